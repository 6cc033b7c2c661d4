import { ConfigError } from '../errors.ts';

/** Hadoop and Spark name S3 by their clients for it, as `s3a://` and `s3n://`. Any other location stays as it is. */
export const withS3Scheme = (location: string) => location.replace(/^s3[an]:\/\//, 's3://');

/** Splits `s3://bucket/key`. The key is taken as written: S3 URLs are not percent-encoded. */
export function parseS3Url(url: string): { bucket: string; key: string } {
  const [, bucket, key = ''] = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(url) ?? [];
  if (bucket === undefined) throw new ConfigError(`${url} is not of the form s3://bucket/key.`);
  return { bucket, key };
}

import { ConfigError } from '../errors.ts';

/** Splits `s3://bucket/key`. The key is taken as written: S3 URLs are not percent-encoded. */
export function parseS3Url(url: string): { bucket: string; key: string } {
  const [, bucket, key = ''] = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(url) ?? [];
  if (bucket === undefined) throw new ConfigError(`${url} is not of the form s3://bucket/key.`);
  return { bucket, key };
}

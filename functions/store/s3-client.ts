import { S3Client } from '@aws-sdk/client-s3';

let client: S3Client | undefined;

/** The process's one S3 client, set up from the standard AWS environment. */
export function s3Client(): S3Client {
  client ??= new S3Client({
    // An S3-compatible server seldom has a host name for each bucket.
    forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL),
    followRegionRedirects: true,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 120_000 },
  });
  return client;
}

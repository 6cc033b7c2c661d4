import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { buildApp } from 'fauxqs';
import { onTestFinished } from 'vitest';

/** An S3 server on loopback with these buckets, stopped when the test ends. `env` points pressrun at it. */
export async function startS3(...buckets) {
  const app = buildApp({ logger: false });
  const endpoint = await app.listen({ host: '127.0.0.1', port: 0 });
  const client = new S3Client({ endpoint, forcePathStyle: true });
  onTestFinished(async () => {
    client.destroy();
    await app.close();
  });
  for (const Bucket of buckets) await client.send(new CreateBucketCommand({ Bucket }));
  return { endpoint, client, stop: () => app.close(), env: { AWS_ENDPOINT_URL_S3: endpoint } };
}

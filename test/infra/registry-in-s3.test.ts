import { once } from 'node:events';
import { createServer } from 'node:http';
import { buildApp } from 'fauxqs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { fetchModel } from '../../functions/inference/pin-models.ts';
import { settingsSchema } from '../../infra/settings.ts';
import { startMlflow } from '../support/mlflow-server.ts';

it("reads a registered model's folder in S3 under a role that may list only the registry's prefix", async () => {
  const s3 = buildApp({ logger: false });
  await s3.inject({ method: 'PUT', url: '/registry' });
  for (const name of ['MLmodel', 'model.onnx']) {
    await s3.inject({ method: 'PUT', url: `/registry/artifacts/1/model/${name}`, payload: name });
  }
  // Only one who may list the whole bucket is told that a key is missing.
  const server = createServer(async ({ method, url }, response) => {
    const { statusCode, headers, rawPayload } = await s3.inject({ method, url });
    if (statusCode === 404) response.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>');
    else response.writeHead(statusCode, headers).end(rawPayload);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const mlflow = await startMlflow();
  vi.stubEnv('AWS_ENDPOINT_URL', `http://127.0.0.1:${server.address().port}`);
  vi.stubEnv('MLFLOW_TRACKING_URI', mlflow.env.MLFLOW_TRACKING_URI);
  onTestFinished(async () => {
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
    await s3.close();
  });

  mlflow.versions = {
    1: 's3://registry/artifacts/1/model',
    2: 's3://registry/artifacts/1/model/model.onnx',
    3: 's3a://registry/artifacts/1/model',
  };
  for (const version of [1, 2, 3]) expect(String(await fetchModel(`models:/products/${version}`))).toBe('model.onnx');
});

it("takes Hadoop's spelling of the registry's prefix as a stack's setting", () => {
  expect(settingsSchema.parse({ mlflowArtifacts: 's3a://registry/a' }).mlflowArtifacts).toBe('s3://registry/a');
});

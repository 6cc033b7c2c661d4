import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { type MlflowClient, mlflowClient } from './mlflow-client.ts';
import { withMlflowSecret } from './mlflow-secret.ts';
import { isModelFile, onlyModel, readStoredModel } from './model-files.ts';
import { parseRegisteredName, type RegisteredName } from './model-name.ts';

const PROXY = '/api/2.0/mlflow-artifacts/artifacts';

const versionSchema = z.object({ version: z.union([z.string(), z.int()]).transform(String) });
const homeSchema = z.object({ artifact_uri: z.string() });
// MLflow leaves an empty list out of its reply.
const latestSchema = z.object({ model_versions: z.array(versionSchema).default([]) });
const listingSchema = z.object({
  files: z.array(z.object({ path: z.string(), is_dir: z.boolean().optional() })).default([]),
});

/** The bytes of the model that a `models:/` name stands for at this moment. */
export async function readRegisteredModel(name: string): Promise<Buffer> {
  const registered = parseRegisteredName(name);
  const mlflow = mlflowClient(await withMlflowSecret(process.env));
  const query = { name: registered.model, version: await findVersion(mlflow, registered) };
  const { artifact_uri } = await mlflow.ask(api(mlflow, 'model-versions/get-download-uri', query), homeSchema);
  return readArtifact(mlflow, await followReference(mlflow, artifact_uri));
}

function api(mlflow: MlflowClient, path: string, query?: Record<string, string>): string {
  return `${mlflow.root}/api/2.0/mlflow/${path}${query ? `?${new URLSearchParams(query)}` : ''}`;
}

async function findVersion(mlflow: MlflowClient, registered: RegisteredName): Promise<string> {
  if ('version' in registered) return registered.version;
  const name = registered.model;
  if ('alias' in registered) {
    const url = api(mlflow, 'registered-models/alias', { name, alias: registered.alias });
    return (await mlflow.ask(url, z.object({ model_version: versionSchema }))).model_version.version;
  }
  const { stages } = registered;
  const latest = await mlflow.ask(api(mlflow, 'registered-models/get-latest-versions'), latestSchema, { name, stages });
  if (latest.model_versions.length === 0) {
    throw new ConfigError(`The registered model "${name}" has no version${stages[0] ? ` in stage ${stages[0]}` : ''}.`);
  }
  return String(Math.max(...latest.model_versions.map(({ version }) => Number(version))));
}

/** A version may point at a run or, since MLflow 3, at a logged model, instead of at its files. */
async function followReference(mlflow: MlflowClient, uri: string): Promise<string> {
  const ownerSchema = z.object({ info: homeSchema });
  const [, runId, path = ''] = /^runs:\/+([^/]+)(\/.*)?$/.exec(uri) ?? [];
  if (runId) {
    const { run } = await mlflow.ask(api(mlflow, 'runs/get', { run_id: runId }), z.object({ run: ownerSchema }));
    return run.info.artifact_uri + path;
  }
  const [, modelId] = /^models:\/(m-\w+)$/.exec(uri) ?? [];
  if (!modelId) return uri;
  const { model } = await mlflow.ask(api(mlflow, `logged-models/${modelId}`), z.object({ model: ownerSchema }));
  return model.info.artifact_uri;
}

function readArtifact(mlflow: MlflowClient, uri: string): Promise<Buffer> {
  const [, host, path] = /^mlflow-artifacts:(?:\/\/([^/]*))?\/(.*)$/.exec(uri) ?? [];
  if (path !== undefined) {
    return readProxied(mlflow, host ? `${new URL(mlflow.root).protocol}//${host}` : mlflow.root, path);
  }
  const [server, proxied] = uri.split(`${PROXY}/`);
  if (server?.startsWith('http') && proxied !== undefined) return readProxied(mlflow, server, proxied);
  if (uri.startsWith('file:')) return readStoredModel(fileURLToPath(uri));
  if (uri.startsWith('s3://') || !/^\w{2,}:/.test(uri)) return readStoredModel(uri);
  throw new ConfigError(`The model's files are at ${uri}. Keep them in S3, on disk or behind MLflow's artifact proxy.`);
}

async function readProxied(mlflow: MlflowClient, server: string, path: string): Promise<Buffer> {
  async function filesUnder(folder: string): Promise<string[]> {
    const { files } = await mlflow.ask(`${server}${PROXY}?${new URLSearchParams({ path: folder })}`, listingSchema);
    const found = files.map((file) => (file.is_dir ? filesUnder(`${folder}/${file.path}`) : `${folder}/${file.path}`));
    return (await Promise.all(found)).flat();
  }
  // A file lists as an empty folder, and a folder's own name may end in .onnx.
  const files = await filesUnder(path.replace(/\/+$/, ''));
  const file = files.length === 0 && isModelFile(path) ? path : onlyModel(files, `mlflow-artifacts:/${path}`);
  return mlflow.download(`${server}${PROXY}/${file.split('/').map(encodeURIComponent).join('/')}`);
}

// Reads a model from MLflow's registry over its REST API: from a name to a version, from the version to where its
// files are, and from there to the one model among them. MLflow has no client for Node.

import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { ConfigError, reasonOf, ServiceError } from '../errors.ts';
import { parseJson } from '../json.ts';
import { withS3Scheme } from '../store/s3-url.ts';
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
  const { artifact_uri } = await mlflow.callApi(api(mlflow, 'model-versions/get-download-uri', query), homeSchema);
  return readArtifact(mlflow, withS3Scheme(await followReference(mlflow, artifact_uri)));
}

function api(mlflow: MlflowClient, path: string, query?: Record<string, string>): string {
  return `${mlflow.root}/api/2.0/mlflow/${path}${query ? `?${new URLSearchParams(query)}` : ''}`;
}

async function findVersion(mlflow: MlflowClient, registered: RegisteredName): Promise<string> {
  if ('version' in registered) return registered.version;
  const name = registered.model;
  if ('alias' in registered) {
    const url = api(mlflow, 'registered-models/alias', { name, alias: registered.alias });
    return (await mlflow.callApi(url, z.object({ model_version: versionSchema }))).model_version.version;
  }
  const { stages } = registered;
  const latest = await mlflow.callApi(api(mlflow, 'registered-models/get-latest-versions'), latestSchema, {
    name,
    stages,
  });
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
    const { run } = await mlflow.callApi(api(mlflow, 'runs/get', { run_id: runId }), z.object({ run: ownerSchema }));
    return run.info.artifact_uri + path;
  }
  const [, modelId] = /^models:\/(m-\w+)$/.exec(uri) ?? [];
  if (!modelId) return uri;
  const { model } = await mlflow.callApi(api(mlflow, `logged-models/${modelId}`), z.object({ model: ownerSchema }));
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
    const { files } = await mlflow.callApi(`${server}${PROXY}?${new URLSearchParams({ path: folder })}`, listingSchema);
    const found = files.map((file) => (file.is_dir ? filesUnder(`${folder}/${file.path}`) : `${folder}/${file.path}`));
    return (await Promise.all(found)).flat();
  }
  // A file lists as an empty folder, and a folder's own name may end in .onnx.
  const files = await filesUnder(path.replace(/\/+$/, ''));
  const file = files.length === 0 && isModelFile(path) ? path : onlyModel(files, `mlflow-artifacts:/${path}`);
  return mlflow.download(`${server}${PROXY}/${file.split('/').map(encodeURIComponent).join('/')}`);
}

const TIMEOUT_MS = 30_000;
/** Pauses between tries. Nothing retries a pin later, and a blip would otherwise cost the run its model. */
const PAUSES_MS = [200, 800];

const errorSchema = z.object({ message: z.string() });

type MlflowClient = ReturnType<typeof mlflowClient>;

/** The MLflow server at `MLFLOW_TRACKING_URI`, with the credentials that MLflow's own client would use. */
function mlflowClient(env: NodeJS.ProcessEnv) {
  const server = URL.parse(env.MLFLOW_TRACKING_URI ?? '');
  if (!server || !/^https?:$/.test(server.protocol)) {
    throw new ConfigError('A models:/ name needs MLFLOW_TRACKING_URI set to the http(s) address of an MLflow server.');
  }
  const credentials = authorization(server, env);
  const root = server.origin + server.pathname.replace(/\/+$/, '');

  async function download(url: string, body?: object): Promise<Buffer> {
    const { origin } = new URL(url);
    const headers = new Headers(body && { 'content-type': 'application/json' });
    // The registry may name any host as the home of a model's files, and only the registry gets the credentials.
    if (credentials && origin === server?.origin) headers.set('authorization', credentials);
    const request = { headers, ...(body && { method: 'POST', body: JSON.stringify(body) }) };
    for (const pause of PAUSES_MS) {
      try {
        return await send(url, request);
      } catch (error) {
        if (!(error instanceof ServiceError)) throw error;
        await sleep(pause);
      }
    }
    return send(url, request);
  }

  async function callApi<T>(url: string, schema: z.ZodType<T>, body?: object): Promise<T> {
    const reply = schema.safeParse(parseJson(String(await download(url, body))));
    if (!reply.success) throw new ConfigError(`${url} did not answer as an MLflow server does.`);
    return reply.data;
  }

  return { root, download, callApi };
}

function authorization(server: URL, env: NodeJS.ProcessEnv): string | undefined {
  const user = env.MLFLOW_TRACKING_USERNAME || decodeURIComponent(server.username);
  const password = env.MLFLOW_TRACKING_PASSWORD || decodeURIComponent(server.password);
  if (user && password) return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  return env.MLFLOW_TRACKING_TOKEN ? `Bearer ${env.MLFLOW_TRACKING_TOKEN.trim()}` : undefined;
}

async function send(url: string, request: RequestInit): Promise<Buffer> {
  const server = `MLflow at ${new URL(url).origin}`;
  const { status, bytes } = await fetch(url, { ...request, signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then(async (response) => ({ status: response.status, bytes: Buffer.from(await response.arrayBuffer()) }))
    .catch((error: unknown) => {
      throw new ServiceError(
        `Could not reach ${server}: ${reasonOf((error instanceof Error && error.cause) || error)}`,
      );
    });
  if (status < 300) return bytes;
  const detail = causeOf(status, String(bytes), new URL(url).host);
  const message = `${server} answered ${status}${detail ? `: ${detail}` : '.'}`;
  throw status === 429 || status >= 500 ? new ServiceError(message) : new ConfigError(message);
}

function causeOf(status: number, body: string, host: string): string | undefined {
  // MLflow 3 refuses a name that it was not told of with the same 403 as wrong credentials.
  if (body.includes('Invalid Host header')) {
    return `it does not accept the Host header "${host}". Start it with --allowed-hosts ${host}, or set MLFLOW_SERVER_ALLOWED_HOSTS.`;
  }
  if (status === 401 || status === 403) {
    return 'check MLFLOW_TRACKING_TOKEN, or MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD.';
  }
  return errorSchema.safeParse(parseJson(body)).data?.message;
}

const secretSchema = z.union([
  z.object({ token: z.string() }).transform(({ token }) => ({ MLFLOW_TRACKING_TOKEN: token })),
  z.object({ username: z.string(), password: z.string() }).transform(({ username, password }) => ({
    MLFLOW_TRACKING_USERNAME: username,
    MLFLOW_TRACKING_PASSWORD: password,
  })),
]);

/** The environment with MLflow's credentials added from a secret, which is where a stack keeps them. */
export async function withMlflowSecret(env: NodeJS.ProcessEnv): Promise<NodeJS.ProcessEnv> {
  if (!env.PRESSRUN_MLFLOW_SECRET) return env;
  const { secretText } = await import('../secrets.ts');
  const credentials = secretSchema.safeParse(parseJson(await secretText(env.PRESSRUN_MLFLOW_SECRET)));
  if (credentials.success) return { ...env, ...credentials.data };
  throw new ConfigError("MLflow's secret must be JSON with a token, or with a username and a password.");
}

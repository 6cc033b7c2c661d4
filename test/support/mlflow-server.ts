import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const PROXY = '/api/2.0/mlflow-artifacts/artifacts';

/**
 * The part of an MLflow server's REST API that resolves the registered model `products`, on loopback. A test fills
 * in and changes its tables. `intercept(url)` sees each request first, and may answer it with a status.
 */
export async function startMlflow() {
  const mlflow = {
    /** Version → artifact URI. */
    versions: {},
    aliases: {},
    stages: {},
    /** Run or logged model id → artifact URI. */
    owners: {},
    /** Path behind the artifact proxy → content. */
    files: {},
    requests: [],
    intercept: (_url) => undefined,
    env: {},
  };

  function listing(folder) {
    const below = Object.keys(mlflow.files).filter((path) => path.startsWith(`${folder}/`));
    const parts = below.map((path) => path.slice(folder.length + 1).split('/'));
    const files = [...new Map(parts.map(([path, deeper]) => [path, { path, is_dir: deeper !== undefined }])).values()];
    return files.length > 0 ? { files } : {};
  }

  function answer(path, query) {
    if (path === PROXY) return listing(query.path);
    if (path.startsWith(PROXY)) return mlflow.files[decodeURIComponent(path.slice(PROXY.length + 1))];
    const route = path.replace('/api/2.0/mlflow/', '');
    if (route === 'runs/get') return { run: { info: { artifact_uri: mlflow.owners[query.run_id] } } };
    if (route.startsWith('logged-models/'))
      return { model: { info: { artifact_uri: mlflow.owners[route.split('/')[1]] } } };
    if (query.name !== 'products') return undefined;
    if (route === 'registered-models/get-latest-versions') {
      const stages = query.stages.length > 0 ? query.stages : Object.keys(mlflow.stages);
      const found = stages.flatMap((stage) => (mlflow.stages[stage] ? { version: mlflow.stages[stage] } : []));
      return found.length > 0 ? { model_versions: found } : {};
    }
    if (route === 'registered-models/alias') {
      return mlflow.aliases[query.alias] && { model_version: { version: mlflow.aliases[query.alias] } };
    }
    return mlflow.versions[query.version] && { artifact_uri: mlflow.versions[query.version] };
  }

  const server = createServer(async (request, response) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    mlflow.requests.push({ path: url.pathname, authorization: request.headers.authorization });
    const status = mlflow.intercept(url);
    if (status) return response.writeHead(status).end();
    const reply = answer(
      url.pathname,
      request.method === 'POST' ? await json(request) : Object.fromEntries(url.searchParams),
    );
    const missing = { error_code: 'RESOURCE_DOES_NOT_EXIST', message: 'Registered Model not found' };
    const isFile = typeof reply === 'string' || reply instanceof Uint8Array;
    response.writeHead(reply ? 200 : 404).end(isFile ? reply : JSON.stringify(reply ?? missing));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  mlflow.env = { MLFLOW_TRACKING_URI: `http://127.0.0.1:${server.address().port}` };
  return mlflow;
}

// Serves `acme/tiny` as the hub does: small files itself, and weights by a redirect to another host. Its state has
// `commits` (the folder of each), `refs`, a `token` that makes the model gated, and `faults`: what goes wrong with each
// of the next downloads of the weights, which is `cut`, `damaged` or a status. With `isMirror`, every refusal is a
// bare 404.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';

async function serve(server, handle) {
  const listener = createServer((request, response) => {
    const { method, url, headers } = request;
    appendFileSync(workerData.log, `${JSON.stringify({ server, method, url, token: headers.authorization })}\n`);
    handle(request, response, JSON.parse(readFileSync(workerData.state, 'utf8')));
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${listener.address().port}`;
}

function answerAsCdn(request, response, state) {
  const [, commit, name] = /\/files\/(\w+)\/(.*)/.exec(request.url);
  const bytes = readFileSync(join(state.commits[commit], name));
  const fault = state.faults?.shift();
  if (fault) writeFileSync(workerData.state, JSON.stringify(state));
  if (typeof fault === 'number') return response.writeHead(fault).end();
  response.writeHead(200, { 'content-length': bytes.length, etag: `"${'f'.repeat(64)}"` });
  if (fault === 'cut') return response.write(bytes.subarray(0, 100), () => response.destroy());
  return response.end(fault === 'damaged' ? bytes.reverse() : bytes);
}

function answerAsHub(request, response, state) {
  const refuse = (status, code) =>
    (state.isMirror ? response.writeHead(404) : response.writeHead(status, { 'x-error-code': code })).end();
  const [, revision, name] = /\/acme\/tiny\/resolve\/([^/]+)\/(.*)/.exec(request.url) ?? [];
  if (!name) return refuse(401, 'RepoNotFound');
  if (state.token && request.headers.authorization !== `Bearer ${state.token}`) return refuse(401, 'GatedRepo');
  const commit = state.refs[decodeURIComponent(revision)] ?? revision;
  if (!state.commits[commit]) return refuse(404, 'RevisionNotFound');
  const path = join(state.commits[commit], name);
  if (!existsSync(path)) return refuse(404, 'EntryNotFound');
  const bytes = readFileSync(path);
  response.setHeader('x-repo-commit', commit);
  if (name.endsWith('.safetensors')) {
    const hash = createHash('sha256').update(bytes).digest('hex');
    return response.writeHead(302, { location: `${cdn}/files/${commit}/${name}`, 'x-linked-etag': `"${hash}"` }).end();
  }
  const hash = createHash('sha1').update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
  return response.writeHead(200, { etag: `"${hash}"` }).end(bytes);
}

const cdn = await serve('cdn', answerAsCdn);
const hub = await serve('hub', answerAsHub);
// A proxy is sent whole addresses. This one answers for the servers behind it.
const proxy = await serve('proxy', (request, ...rest) =>
  (request.url.startsWith(cdn) ? answerAsCdn : answerAsHub)(request, ...rest),
);
parentPort.postMessage({ hub, cdn, proxy });

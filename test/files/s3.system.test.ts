// What a bucket's policy can refuse a file job. A proxy stands before the S3 server and refuses some requests.
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { jsonLines } from '../support/articles.ts';
import { numbered } from '../support/file-job.ts';
import { createProject } from '../support/project.ts';
import { startS3 } from '../support/s3-server.ts';

const DENIED = '<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>';
const config = { jobs: { copy: { source: { path: 'in.jsonl' }, dest: { path: 's3a://data/out' } } } };
const files = { 'in.jsonl': jsonLines(numbered(3)) };

async function runDenying(isDenied) {
  const { endpoint } = await startS3('data');
  let denials = 0;
  const proxy = createServer((request, response) => {
    const { method, url, headers } = request;
    if (isDenied(request) && ++denials)
      return void request.resume().on('end', () => response.writeHead(403).end(DENIED));
    const relay = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    request.pipe(forward(endpoint + url, { method, headers }, relay));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => proxy.close().closeAllConnections());
  const env = { AWS_ENDPOINT_URL_S3: `http://127.0.0.1:${proxy.address().port}` };
  const run = await createProject({ config, files, env }).pressrun(['run', '--json']);
  expect(denials).toBeGreaterThan(0);
  return { code: run.code, ...run.json, written: await (await fetch(`${endpoint}/data/out/part-00000.jsonl`)).text() };
}

const isCopy = ({ headers }) => 'x-amz-copy-source' in headers;

it.each([
  ['write', ({ method }) => method === 'PUT'],
  ['read', isCopy],
  ['delete', ({ url }) => url.includes('?delete')],
])('a dest in which the key may not %s is refused before any work', async (_, isDenied) => {
  const message = expect.stringMatching(/^Cannot .* s3:\/\/data\/out: Access Denied\.$/);
  expect(await runDenying(isDenied)).toMatchObject({ code: 2, waves: 0, error: { message } });
});

it('a part that a scanner has tagged is moved by a key that may not copy tags', async () => {
  const copiesTags = ({ url, headers }) => url.includes('/part-') && headers['x-amz-tagging-directive'] !== 'REPLACE';
  const run = await runDenying((request) => isCopy(request) && copiesTags(request));
  expect(run).toMatchObject({ code: 0, written: files['in.jsonl'] });
});

it('a key that may not list uploads is enough', async () => {
  const run = await runDenying(({ method, url }) => method === 'GET' && /[?&]uploads/.test(url));
  expect(run).toMatchObject({ code: 0, warnings: [], written: files['in.jsonl'] });
});

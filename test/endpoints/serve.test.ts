import { InferenceSession } from 'onnxruntime-node';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadServedModels } from '../../cli/server/models.ts';
import { modelRoutes } from '../../cli/server/routes.ts';
import { listen } from '../../cli/server/server.ts';
import { isLoopback } from '../../cli/server/token.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { loadConfig } from '../../project/config.ts';
import { createProject } from '../support/project.ts';
import { brokenEncoder, modelStep } from './model-step.ts';
import { startServe } from './serving.ts';

const text = 'The home side won the cup final.';

let served;
beforeAll(async () => {
  served = await listen(modelRoutes(await loadServedModels(loadConfig())), { host: '127.0.0.1', port: 0 });
});
afterAll(() => served.server.close().closeAllConnections());

async function post(path, body) {
  const raw = typeof body === 'string' || body instanceof ReadableStream;
  const reply = await fetch(served.url + path, {
    method: 'POST',
    body: raw ? body : JSON.stringify(body),
    duplex: 'half',
  });
  return { status: reply.status, ...(await reply.json()) };
}

describe('pressrun serve', () => {
  it.each(['topic', 'sentiment', 'embedding'])(
    'gives as an endpoint the very %s of the in-process backend',
    async (use) => {
      const encoder = { ...brokenEncoder, compiled: { folder: compileEncoder({}) } };
      const texts = [text, 'The bank reported heavy losses.'];
      const local = await (await modelStep(use, {}, { encoder }))(texts);
      const remote = await (await modelStep(use, { backends: [{ url: served.url, timeoutSeconds: 60 }] }))(texts);
      expect(local.incomplete).toEqual([]);
      expect(remote.rows).toEqual(local.rows);
    },
  );

  it('gives one vector at /embed, the same as in a batch', async () => {
    const about = { status: 200, dimension: 384, model: brokenEncoder.id };
    const { embedding, ...rest } = await post('/embed', { text });
    expect(rest).toEqual(about);
    expect(await post('/embed/batch', { texts: [text] })).toEqual({ ...about, count: 1, embeddings: [embedding] });
  });

  it.each([
    { inputs: [text] },
    { dataframe_records: [{ body: text }] },
    { dataframe_split: { columns: ['text'], data: [[text]] } },
  ])('takes %j at /invocations', async (body) => {
    expect(await post('/invocations', body)).toMatchObject({ predictions: [{ topic: 'Sports' }] });
  });

  it.each(['topic', 'sentiment'])('gives bare labels and its health under /%s', async (name) => {
    const instances = [text, 'The bank reported heavy losses.'];
    const records = (await post('/invocations', { instances })).predictions;
    const predictions = records.map((record) => record[name]);
    expect(new Set(predictions).size).toBe(2);
    expect(await post(`/${name}//invocations`, { instances })).toEqual({ status: 200, predictions });
    const { [name]: model } = await (await fetch(`${served.url}/health`)).json();
    expect(await (await fetch(`${served.url}/${name}/health`)).json()).toEqual({ status: 'healthy', model });
  });

  it("gives the same vectors at OpenAI's route, as numbers and as base64, and counts the tokens", async () => {
    const { embeddings } = await post('/embed/batch', { texts: [text, 'Rain'] });
    expect(await post('/v1/embeddings', { model: 'any', input: [text, 'Rain'], dimensions: 384 })).toEqual({
      status: 200,
      object: 'list',
      model: brokenEncoder.id,
      data: embeddings.map((embedding, index) => ({ object: 'embedding', index, embedding })),
      usage: { prompt_tokens: 13, total_tokens: 13 },
    });
    const { data } = await post('/v1/embeddings', { input: 'Rain', encoding_format: 'base64' });
    expect([...new Float32Array(new Uint8Array(Buffer.from(data[0].embedding, 'base64')).buffer)]).toEqual(
      embeddings[1],
    );
  });

  it.each([
    [{ input: [[101, 102]] }, 'token ids'],
    [{ input: [] }, 'empty'],
    [{ input: '' }, 'blank'],
    [{ input: text, dimensions: 256 }, '384 dimensions'],
    [{ input: text, encoding_format: 'int8' }, 'float or base64'],
  ])("refuses %j in OpenAI's form", async (body, cause) => {
    expect(await post('/v1/embeddings', body)).toMatchObject({
      status: 400,
      error: { type: 'invalid_request_error', message: expect.stringContaining(cause) },
    });
  });

  it.each([
    ['/invocations', (list) => ({ instances: list })],
    ['/topic/invocations', (list) => ({ dataframe_split: { data: list } })],
    ['/embed/batch', (list) => ({ texts: list })],
  ])('counts a list at %s before it looks at any element', async (path, bodyOf) => {
    expect(await post(path, bodyOf(Array(500_000).fill(1)))).toEqual({
      status: 413,
      error: expect.stringContaining('this has 500000'),
    });
  });

  const huge = JSON.stringify({ text: 'a'.repeat(7_000_000) });
  it.each([
    ['a body that is not JSON', '/embed', '{', 400],
    ['a blank text', '/invocations', { instances: [text, ' '] }, 400],
    ['a number for a text', '/embed/batch', { texts: [1] }, 400],
    ['too many texts', '/embed/batch', { texts: Array(101).fill('a') }, 413],
    ['a body over the limit', '/embed', huge, 413],
    ['a body over the limit that does not state its length', '/embed', new Blob([huge]).stream(), 413],
    ['an unknown path', '/constructor', {}, 404],
    ['the wrong method', '/ping', {}, 405],
  ])('refuses %s', async (_, path, body, status) => {
    expect(await post(path, body)).toEqual({ status, error: expect.any(String) });
  });

  it("gives labels but no vectors when the column's encoder is remote", async () => {
    const encoder = { url: 'http://127.0.0.1:1/v1', dialect: 'openai', model: 'large', dimension: 8 };
    const project = createProject({ config: { encoder, jobs: { news: { source: { table: 'news' } } } } });
    const routes = modelRoutes(await loadServedModels(loadConfig(project.path('pressrun.yaml'))));
    const ask = async (path, body) => routes.get(path).answer(body, new AbortController().signal);
    expect(await ask('/topic/invocations', { instances: [text] })).toEqual({ predictions: ['Sports'] });
    await expect(ask('/v1/embeddings', { input: text })).rejects.toThrow('encoder is remote');
  });

  it('loads a shipped model that no job has at its first request, and once', async () => {
    const jobs = { news: { source: { table: 'news' }, steps: ['embedding'] } };
    const config = loadConfig(createProject({ config: { jobs } }).path('pressrun.yaml'));
    // The encoder is shared, and `beforeAll` has loaded it.
    const create = vi.spyOn(InferenceSession, 'create');
    onTestFinished(() => create.mockRestore());
    const routes = modelRoutes(await loadServedModels(config));
    const ask = (path, body?) => routes.get(path).answer(body, new AbortController().signal);
    expect(ask('/entities/health')).toMatchObject({ model: expect.stringMatching(/^tagger@/) });
    expect(create).not.toHaveBeenCalled();

    const replies = await Promise.all([1, 2].map(() => ask('/entities/invocations', { instances: ['Rain in Kenya'] })));
    expect(replies).toMatchObject(Array(2).fill({ predictions: [{ places: ['Kenya'] }] }));
    expect(create).toHaveBeenCalledOnce();
  });

  it("does not start with a step's model that will not load", async () => {
    const jobs = { news: { source: { table: 'news' }, steps: [{ use: 'topic', model: './broken.head' }] } };
    const project = createProject({ config: { jobs }, files: { 'broken.head': '{}' } });
    await expect(loadServedModels(loadConfig(project.path('pressrun.yaml')))).rejects.toThrow('damaged');
  });

  it('says what to do when its port is taken', async () => {
    await expect(listen(new Map(), { host: '127.0.0.1', port: served.server.address().port })).rejects.toMatchObject({
      name: 'ConfigError',
      message: expect.stringContaining('another --port'),
    });
  });

  it('tells loopback from the addresses that it warns of', () => {
    expect(['127.0.0.1', '127.8.0.1', '::1', '::ffff:127.0.0.1'].filter((address) => !isLoopback(address))).toEqual([]);
    expect(['0.0.0.0', '::', '::10', '192.0.2.127'].filter(isLoopback)).toEqual([]);
  });

  it('does not start without the token that it is to ask for', async () => {
    const { code, stderr } = await createProject().pressrun(['serve', '--port', '0', '--token-env', 'UNSET_TOKEN']);
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining('UNSET_TOKEN') });
  });

  it('listens on loopback, reports its health to anyone, asks for its token, and stops cleanly', async () => {
    const { url, child, done } = await startServe(createProject({ env: { KEY: 's3cret' } }), '--token-env', 'KEY');
    const statusWith = async (authorization) =>
      (await fetch(`${url}/embed`, { method: 'POST', headers: { authorization }, body: '{"text": "a"}' })).status;
    const headers = ['', 'Bearer ', 'Bearer s3cre', 'Basic s3cret', 'Bearer s3cret'];
    expect(await Promise.all(headers.map(statusWith))).toEqual([401, 401, 401, 401, 200]);
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    expect((await fetch(`${url}/ping`)).status).toBe(200);
    expect(await (await fetch(`${url}/health`)).json()).toMatchObject({ status: 'healthy', model: brokenEncoder.id });
    child.kill('SIGTERM');
    expect((await done).code).toBe(0);
  });
});

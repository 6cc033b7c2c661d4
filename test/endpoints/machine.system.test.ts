import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ENCODER_FILES } from '../../functions/inference/encoder-folder.ts';
import { cachePath } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { freePort } from '../support/postgres-server.ts';
import { createProject, temporaryFolder } from '../support/project.ts';
import { awsError, modelError } from './aws-replies.ts';
import { startServe } from './serving.ts';

const neutral = predicts('Neutral');
const newsJob = (steps) => ({ jobs: { news: { source: { table: 'newsarticle' }, concurrency: 1, steps } } });
const at = ({ url }, more = {}) => ({ url, timeoutSeconds: 60, ...more });
const isBad = (text) => text.includes('report 42 ');
const deadUrl = async () => `http://127.0.0.1:${await freePort()}`;

const countFilled = async (database, ...columns) =>
  (await database.sql(`SELECT ${columns.map((name) => `count(${name})::int AS ${name}`)} FROM newsarticle`))[0];

/** A cache with a corrupt graph. Its recorded hash matches, or the command would simply compile it again. */
function corruptCache() {
  const [cache, intact] = [temporaryFolder(), compileEncoder({})];
  const path = (name) => join(cache, 'pressrun', relative(cachePath(), intact), name);
  cpSync(intact, path(''), { recursive: true });
  const facts = JSON.parse(readFileSync(path(ENCODER_FILES.facts), 'utf8'));
  const sha256 = { ...facts.sha256, graph: createHash('sha256').update('corrupt').digest('hex') };
  writeFileSync(path(ENCODER_FILES.graph), 'corrupt');
  writeFileSync(path(ENCODER_FILES.facts), JSON.stringify({ ...facts, sha256 }));
  return cache;
}

describe('a run', () => {
  it('fills every row from `pressrun serve` when the model files are corrupt, and says so', async () => {
    const { url } = await startServe();
    const database = await createNewsDatabase(articles(5));
    const env = { CLASSIFICATION_SERVING_URL: url, SENTIMENT_SERVING_URL: url, EMBEDDING_SERVICE_URL: url };
    const project = createProject({ database, env: { ...env, XDG_CACHE_HOME: corruptCache() } });

    const run = await project.pressrun(['run']);
    expect(run.code, run.stderr).toBe(0);
    expect(run.stdout).toMatch(`topic: 5 rows went to ${url}/invocations, as in-process could not answer: The encoder`);
    const filled = await countFilled(database, 'topic', 'sentiment', 'sentiment_score', 'embedding');
    expect(Object.values(filled)).toEqual([5, 5, 5, 5]);

    const { json: status } = await project.pressrun(['status', '--json']);
    expect(status.lastFallback.fallbacks).toHaveLength(3);
    expect(Object.fromEntries(status.models.map(({ column, backend }) => [column, backend]))).toEqual({
      topic: `${url}/invocations`,
      sentiment: `${url}/invocations`,
      embedding: `${url}/embed/batch`,
    });
  });

  it('fills every row in process when the endpoints come first and are down, each in its own way', async () => {
    const hanging = await startServer(() => undefined);
    const html = await startServer(() => reply(200, '<html>Sign in</html>'));
    const more = {
      limited: await startServer(() => reply(429)),
      overloaded: await startServer(() => reply(503)),
      short: await startServer(({ texts }) => ({ predictions: texts.slice(0, 3).map(() => 'neutral') })),
      dying: await startServer((request) =>
        more.dying.rowRequests().length > 1 ? more.dying.stop() : neutral(request),
      ),
    };
    const database = await createNewsDatabase(articles(40));
    await database.sql(`ALTER TABLE newsarticle ${Object.keys(more).map((name) => `ADD ${name} text`)}`);
    const moreSteps = Object.entries(more).map(([into, server]) => ({
      use: 'sentiment',
      into,
      backends: [at(server, { concurrency: 1 }), 'in-process'],
    }));
    const env = {
      USE_MODEL_SERVING: 'true',
      CLASSIFICATION_SERVING_URL: await deadUrl(),
      SENTIMENT_SERVING_URL: hanging.url,
      EMBEDDING_SERVICE_URL: html.url,
    };
    const project = createProject({
      database,
      env,
      config: newsJob(['topic', 'sentiment', 'embedding', ...moreSteps]),
    });

    const { code, json } = await project.pressrun(['run', '--json']);
    expect(code).toBe(0);
    const filled = await countFilled(database, 'topic', 'sentiment', 'embedding', ...Object.keys(more));
    expect(Object.values(filled)).toEqual(Array(7).fill(40));
    expect(json.fallbacks).toMatchObject(
      [
        [/ECONNREFUSED/, 40],
        [/no reply within 4 s/, 40],
        [/not JSON/, 40],
        [/HTTP 429/, 40],
        [/HTTP 503/, 40],
        [/wrong number of predictions/, 40],
        [/ECONNREFUSED/, 24],
      ].map(([reason, rows]) => ({ to: 'in-process', reason: expect.stringMatching(reason), rows })),
    );
  });

  it('lands the other columns while the only endpoint of one is dead, and ten such runs cost no row', async () => {
    const dead = await deadUrl();
    const database = await createNewsDatabase(articles(5));
    const withSentiment = (url) => newsJob(['topic', { use: 'sentiment', backends: [at({ url })] }, 'embedding']);
    const project = createProject({ database, config: withSentiment(dead) });

    const runs = await project.pressrun(['run', ...Array(10).fill('news')]);
    expect(runs.code).toBe(1);
    expect(runs.stdout.split(`No sentiment from ${dead}/invocations`)).toHaveLength(11);
    const columns = ['topic', 'embedding', 'sentiment', 'sentiment_score'];
    expect(Object.values(await countFilled(database, ...columns))).toEqual([5, 5, 0, 0]);

    project.configure(withSentiment((await startServer(neutral)).url));
    expect((await project.pressrun(['run'])).code).toBe(0);
    // This endpoint gives no score, and none is made up.
    expect(Object.values(await countFilled(database, ...columns))).toEqual([5, 5, 5, 0]);
  });

  it('writes 99 rows and names the one that the server rejects, with its token nowhere to be found', async () => {
    const token = 'hunter2secret';
    const server = await startServer((request) =>
      request.texts.some(isBad) ? reply(400, { message: `No, ${request.headers.authorization}` }) : neutral(request),
    );
    const database = await createNewsDatabase(articles(100));
    const config = newsJob([{ use: 'sentiment', backends: [at(server, { token: { env: 'MODEL_TOKEN' } })] }]);
    const project = createProject({ database, config, env: { MODEL_TOKEN: token } });

    const run = await project.pressrun(['run', '--json', '--verbose']);
    expect(run.code).toBe(1);
    const reason = `No sentiment from ${server.url}/invocations (HTTP 400: No, Bearer ***)`;
    expect(run.json).toMatchObject({ processed: 99, failed: 1, deferred: 0, reasons: [{ reason, keys: ['42'] }] });
    expect(await database.sql('SELECT id FROM newsarticle WHERE sentiment IS NULL')).toEqual([{ id: 42 }]);

    const [stored] = await database.sql("SELECT schema_to_xml('pressrun', false, false, '')::text AS xml");
    const files = readdirSync(project.folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'))
      .join();
    for (const kept of [stored.xml, files]) expect(kept).toContain(reason);
    expect([run.stdout, run.stderr, stored.xml, files].join()).not.toContain(token);
  });

  it.each([
    ['refuses', reply(400), {}],
    ['hangs on', undefined, { timeoutSeconds: 1, concurrency: 12 }],
  ])('sets no row aside when the server passes its probe and %s every row', async (_, failure, options) => {
    let healthy = false;
    const server = await startServer((request) => (healthy || request.isProbe ? neutral(request) : failure));
    const database = await createNewsDatabase(articles(12));
    const project = createProject({
      database,
      config: newsJob([{ use: 'sentiment', backends: [at(server, options)] }]),
    });

    const run = await project.pressrun(['run', '--json']);
    expect(run.code).toBe(1);
    expect(run.json).toMatchObject({ processed: 0, deferred: 12 });

    healthy = true;
    expect((await project.pressrun(['run', '--json'])).json).toMatchObject({ processed: 12, failed: 0 });
  });

  it('sets aside thirty rows that the server refuses, though a retry sends them all together', async () => {
    const isRefused = (text) => /report \d*0 /.test(text);
    const server = await startServer((request) => (request.texts.some(isRefused) ? reply(400) : neutral(request)));
    const database = await createNewsDatabase(articles(300));
    const project = createProject({ database, config: newsJob([{ use: 'sentiment', backends: [at(server)] }]) });
    expect((await project.pressrun(['run', '--json'])).json).toMatchObject({ processed: 270, failed: 30, deferred: 0 });

    server.requests.length = 0;
    await project.pressrun(['run']);
    expect(server.rowRequests()).toEqual([]);
  });

  it('calls SageMaker through the SDK, waits for a model that is not ready, and narrows down a ModelError', async () => {
    const server = await startServer((request) => {
      if (server.requests.length === 1) return awsError(429, 'ModelNotReadyException');
      if (request.texts.some(isBad)) return modelError(400, 'index out of range');
      return request.texts.map(() => ({ label: 'LABEL_2', score: 0.5 }));
    });
    const database = await createNewsDatabase(articles(50));
    const backends = [{ sagemaker: 'tone', dialect: 'huggingface', labelMap: { LABEL_2: 'positive' } }];
    const env = { AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME: server.url };
    const project = createProject({ database, env, config: newsJob([{ use: 'sentiment', backends }]) });

    expect((await project.pressrun(['run', '--json'])).json).toMatchObject({
      labels: { sentiment: { positive: 49 } },
      reasons: [
        { kind: 'failed', keys: ['42'], reason: 'No sentiment from sagemaker:tone (HTTP 400: index out of range)' },
      ],
    });
    expect(server.requests[0]).toMatchObject({
      path: '/endpoints/tone/invocations',
      headers: { authorization: expect.stringContaining('/us-east-1/sagemaker/aws4_request') },
    });
  });

  it('ends with exit code 2 and writes no vector when the only embedding endpoint serves another model', async () => {
    const server = await startServer(({ texts }) => ({ embeddings: texts.map(() => Array(384).fill(1)) }));
    const database = await createNewsDatabase(articles(2));
    const project = createProject({ database, config: newsJob([{ use: 'embedding', backends: [at(server)] }]) });
    const { code, stderr } = await project.pressrun(['run']);
    expect(code).toBe(2);
    expect(stderr).toContain("it serves another model than the column's");
    expect(await countFilled(database, 'embedding')).toEqual({ embedding: 0 });
  });
});

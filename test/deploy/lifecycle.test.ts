// One stack from its first deploy to its removal. The tests are one story, in order.
import { expect, test, vi } from 'vitest';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { POLLING, prepareDeployment } from './deployment.ts';

const stack = await prepareDeployment('Fresh', {
  bucket: 'lake',
  jobs: {
    news: { source: { table: 'newsarticle' }, steps: ['./gate.js', 'topic', 'sentiment', 'embedding'], batchSize: 5 },
    lake: { source: { path: 's3://lake/raw/' }, steps: ['clean', './gate.js'], dest: { path: 's3://lake/out' } },
  },
});
const { pressrun, sql, s3 } = stack;
const status = async () => (await pressrun(['status', 'news', '--json'])).json;

test('cdk deploy makes the stack and migrates the database', async () => {
  await stack.deploy();

  expect(await stack.describe()).toMatchObject({ StackStatus: 'CREATE_COMPLETE' });
  expect(await sql("SELECT FROM pg_namespace WHERE nspname = 'pressrun'")).toHaveLength(1);
});

test('import sends articles to the database, and a dry run counts them', async () => {
  const files = { 'news.jsonl': jsonLines(articles(10)) };

  const imported = await pressrun(['import', 'news.jsonl', '--json'], { files });

  expect(imported.json, imported.stderr).toMatchObject({ imported: 10 });
  expect((await pressrun(['run', 'news', '--dry-run', '--json'])).json).toMatchObject({ rows: 10 });
  expect(await stack.executions()).toEqual([]);
});

test("ui serves the stack's articles", async () => {
  const ui = stack.start(['ui', '--port', '0', '--json']);
  await vi.waitUntil(() => ui.output.stdout.endsWith('\n') || ui.child.exitCode !== null, POLLING);
  expect(ui.child.exitCode, ui.output.stderr).toBeNull();

  const reply = await fetch(new URL('/api/stats?by=source', JSON.parse(ui.output.stdout).url));

  expect(await reply.json()).toMatchObject({ groups: [{ articles: 10 }] });
});

test('run does a table job and a file job', async () => {
  await s3.putObject({ Bucket: 'lake', Key: 'raw/a b+c.jsonl', Body: jsonLines([{ text: '<p>Hello</p>' }]) });

  const run = await pressrun(['run', '--json']);

  expect(parseJsonLines(run.stdout), run.stderr).toMatchObject([
    { job: 'news', status: 'succeeded', processed: 10, batches: 2 },
    { job: 'lake', status: 'succeeded', processed: 1 },
  ]);
  expect(await stack.executions()).toMatchObject([{ status: 'SUCCEEDED' }]);
  expect(await stack.partsIn('out')).toMatchObject([{ text: 'Hello' }]);
});

test('export, status, runs, search, stats and retry see what the run did', async () => {
  const rows = parseJsonLines((await pressrun(['export'])).stdout);

  expect(rows.map(({ embedding }) => embedding.length)).toEqual(Array(10).fill(384));
  expect(rows.filter(({ topic, sentiment }) => topic && sentiment)).toHaveLength(10);
  expect(await status()).toMatchObject({ done: 10, pending: 0, claimed: 0 });
  expect((await pressrun(['runs', 'last', '--json'])).json).toMatchObject({ job: 'lake', processed: 1 });
  expect((await pressrun(['search', 'a telescope', '--limit', '1'])).stdout).toContain('A telescope');
  expect((await pressrun(['stats', '--by', 'source', '--json'])).json).toMatchObject({ articles: 10 });
  expect((await pressrun(['retry', '--json'])).json).toMatchObject({ freed: 0 });
});

test('refresh redoes the one row that was edited', async () => {
  await sql("UPDATE newsarticle SET content = 'A correction.' WHERE id = 1");

  const refresh = await pressrun(['refresh', 'news', '--json']);

  expect(refresh.json, refresh.stderr).toMatchObject({ status: 'succeeded', processed: 1 });
});

test("a task's error is caught, recorded and made the execution's own", async () => {
  // The output is there already.
  const run = await pressrun(['run', 'lake', '--json']);

  expect(run.code).not.toBe(0);
  expect(run.json).toMatchObject({ status: 'failed', error: { message: expect.stringContaining('s3://lake/out') } });
  const { name, message } = run.json.error;
  expect((await stack.executions())[0]).toMatchObject({ status: 'FAILED', error: name, cause: message });
});

test('while every executor crashes, a run fails, and no row is blamed', async () => {
  await sql("INSERT INTO newsarticle (title) SELECT 'Story ' || n FROM generate_series(1, 2) n");

  const run = await stack.withFault('crash', () => pressrun(['run', 'news', '--json']));

  expect(run.json, run.stderr).toMatchObject({ status: 'failed', processed: 0, deferred: 2 });
  expect(await status()).toMatchObject({ pending: 2, failed: 0 });
});

test("a file job waits out a service's outage", async () => {
  const { Contents } = await s3.listObjectsV2({ Bucket: 'lake', Prefix: 'out/' });
  for (const { Key } of Contents) await s3.deleteObject({ Bucket: 'lake', Key });

  const run = await stack.withFault('outage', () => pressrun(['run', 'lake', '--json']));

  expect(run.json, run.stderr).toMatchObject({ status: 'succeeded', processed: 1 });
  expect(await stack.partsIn('out')).toMatchObject([{ text: 'Hello' }]);
});

test('Ctrl-C stops the execution, and its claims are released', async () => {
  const run = await stack.atGate(() => stack.start(['run', 'news', '--json']));

  run.child.kill('SIGINT');

  expect((await run.done).json).toMatchObject({ status: 'failed', error: { name: 'Aborted' } });
  run.open();
  expect((await stack.executions())[0]).toMatchObject({ status: 'ABORTED' });
  expect(await status()).toMatchObject({ done: 10, pending: 2, claimed: 0 });
});

test('an update whose migration fails is rolled back, and a start from the console then works', async () => {
  await sql('INSERT INTO pressrun.migrations (version) VALUES (999)');
  // Any change in the functions' environment makes the deploy migrate again.
  await expect(stack.deploy({ databasePort: stack.databasePort })).rejects.toThrow('newer than this pressrun');
  await sql('DELETE FROM pressrun.migrations WHERE version = 999');
  expect(await stack.describe()).toMatchObject({ StackStatus: 'UPDATE_ROLLBACK_COMPLETE' });

  await stack.startExecution({ job: 'news' });

  await vi.waitUntil(async () => (await stack.executions())[0].status !== 'RUNNING', POLLING);
  expect(await status()).toMatchObject({ done: 12, pending: 0 });
});

test('cdk destroy removes the work bucket, and keeps the history and the articles', async () => {
  const bucketOf = async (key) => new URL(await stack.output(key)).host;
  const [work, history] = [await bucketOf('PressrunExchangeStore'), await bucketOf('PressrunHistoryStore')];

  await stack.destroy();

  await expect(s3.headBucket({ Bucket: work })).rejects.toMatchObject({ name: 'NotFound' });
  expect((await s3.listObjectsV2({ Bucket: history })).KeyCount).toBeGreaterThan(0);
  expect(await sql('SELECT FROM newsarticle WHERE embedding IS NOT NULL')).toHaveLength(12);
  expect(await pressrun(['status'])).toMatchObject({ code: 2, stderr: expect.stringContaining('no stack "Fresh"') });
});

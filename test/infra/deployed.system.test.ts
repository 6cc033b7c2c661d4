import { readFileSync } from 'node:fs';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { packagePath } from '../../installation/paths.ts';
import { stackRuntime } from '../../runtime/stack/stack-runtime.ts';
import { FERRY, FERRY_NAMES } from '../names/articles.ts';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { deploy } from './account/account.ts';
import { synthesiseOnce } from './synthesise.ts';

const stack = synthesiseOnce({
  validate: false,
  files: {
    'count.ts': 'export default { run: (rows) => rows.map((row) => ({ ...row, letters: row.title.length })) };',
  },
  config: {
    jobs: {
      news: { source: { table: 'newsarticle' }, steps: ['topic', 'sentiment', 'entities', 'embedding'], batchSize: 4 },
      lake: {
        source: { path: 's3://lake/raw/2026-*.jsonl' },
        steps: ['./count.ts'],
        dest: { path: 's3://lake/out', mode: 'overwrite' },
      },
    },
  },
});
const account = await deploy(stack, { buckets: ['lake'] });
afterAll(account.close);
vi.stubEnv('AWS_ENDPOINT_URL', account.env.AWS_ENDPOINT_URL);

const { sql } = account.database;
await sql('ALTER TABLE newsarticle ADD people text[], ADD organizations text[], ADD places text[]');
const pressrun = (args, files?) => createProject({ files }).pressrun([...args, '--stack', 'Pressrun']);
const addRows = (count) =>
  sql(`INSERT INTO newsarticle (title) SELECT 'Story ' || n FROM generate_series(1, ${count}) n`);
const deployEvent = (RequestType) => account.lambdas.invoke(stack.outputs.PressrunAdminFunction, { RequestType });
const ignoring = { progress() {}, ended() {} };

// These tests are one story, in order, on one deployment. The last ones look back on all that it did.
describe("the synthesised stack's own definition, environment and assets", () => {
  it('migrate the database during the deploy, and leave it alone when the stack is deleted', async () => {
    const schemas = () => sql("SELECT FROM pg_namespace WHERE nspname = 'pressrun'");
    await deployEvent('Delete');
    expect(await schemas()).toHaveLength(0);
    await deployEvent('Create');
    expect(await schemas()).toHaveLength(1);
  });

  it('let a rollback through onto a newer schema, which fails a deploy', async () => {
    await sql('INSERT INTO pressrun.migrations (version) VALUES (999)');
    await expect(deployEvent('Create')).rejects.toThrow('newer than this pressrun');
    for (const undoing of ['Update', 'Delete']) await deployEvent(undoing);
    await sql('DELETE FROM pressrun.migrations WHERE version = 999');
  });

  it('import articles, some too large for a Lambda payload', async () => {
    const rows = [...articles(10), FERRY, { title: 'A long read', content: 'word '.repeat(1_400_000) }];
    const imported = await pressrun(['import', 'news.jsonl', '--json'], { 'news.jsonl': jsonLines(rows) });
    expect(imported).toMatchObject({ code: 0, stderr: '', json: { imported: 12 } });
  });

  it('run every job, after the password has been rotated', async () => {
    await account.database.rotate();
    await account.s3.inject({ method: 'PUT', url: '/lake/raw/2026-01.jsonl', payload: jsonLines(articles(3)) });
    const { code, stdout, stderr } = await pressrun(['run', '--json']);
    expect(parseJsonLines(stdout), stderr).toMatchObject([
      { job: 'news', status: 'succeeded', processed: 12 },
      { job: 'lake', status: 'succeeded', processed: 3 },
    ]);
    expect(code).toBe(0);
    const output = parseJsonLines((await account.s3.inject('/lake/out/part-00000.jsonl')).payload);
    expect(output.map(({ letters }) => letters)).toEqual(articles(3).map(({ title }) => title.length));
  });

  it('export the enriched rows', async () => {
    const rows = parseJsonLines((await pressrun(['export'])).stdout);
    expect(rows.map(({ embedding }) => embedding.length)).toEqual(Array(12).fill(384));
    expect(rows.every(({ topic, sentiment }) => topic && sentiment)).toBe(true);
    expect(rows[10]).toMatchObject(FERRY_NAMES);
    expect(rows[11].content).toHaveLength(7_000_000);
  });

  it('answer status, runs, search and retry', async () => {
    expect((await pressrun(['status', 'news', '--json'])).json).toMatchObject({ done: 12, pending: 0, stale: 0 });
    expect((await pressrun(['runs', 'last', '--json'])).json).toMatchObject({ job: 'lake', processed: 3 });
    expect((await pressrun(['search', 'a telescope', '--limit', '1'])).stdout).toContain('A telescope');
    expect((await pressrun(['retry', '--json'])).json).toMatchObject({ freed: 0 });
  });

  it('refresh a row whose text has changed', async () => {
    await sql("UPDATE newsarticle SET content = 'A correction.' WHERE id = 1");
    expect((await pressrun(['refresh', 'news', '--json'])).json).toMatchObject({ status: 'succeeded', processed: 1 });
  });

  it('fail a wrong input at once, naming the field', async () => {
    const runtime = await stackRuntime('Pressrun');
    await expect(runtime.execute({ limt: 5 }, ignoring, new AbortController().signal)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(/"limt".*"limit"/),
    });
    await expect(runtime.admin('retry', { job: 'lake' })).rejects.toMatchObject({ name: 'ConfigError' });
    await expect(stackRuntime('Other')).rejects.toThrow('There is no stack "Other" in us-east-1');
  });

  it("end with exit code 2 when a task refuses the job's set-up", async () => {
    await account.s3.inject({ method: 'PUT', url: '/lake/out/theirs.parquet', payload: 'x' });
    const error = { name: 'ConfigError', message: expect.stringContaining('theirs.parquet') };
    expect(await pressrun(['run', 'lake', '--json'])).toMatchObject({ code: 2, json: { status: 'failed', error } });
  });

  // EventBridge tells the admin function of the first. It loses the second event, and the command makes up for it.
  it.each([
    ['TimedOut', () => account.states.timeOut(), false],
    ['Aborted', (controller) => controller.abort(), true],
  ])('show progress within a wave, and release and record a run that ends as %s', async (name, stop, losesEvents) => {
    Object.assign(account.states, { losesEvents, delivered: undefined });
    await addRows(8);
    account.states.beforeExecute = (batch) => (batch === 1 ? Promise.resolve() : new Promise(() => {}));
    const [controller, ended] = [new AbortController(), vi.fn()];
    const runtime = await stackRuntime('Pressrun');
    const progress = ({ done }) => done === 4 && stop(controller);
    await runtime.execute({ job: 'news', limit: 8 }, { progress, ended }, controller.signal);
    expect(account.states.delivered === undefined).toBe(losesEvents);
    expect(ended.mock.calls).toMatchObject([[{ status: 'failed', error: { name } }]]);
    expect(await runtime.admin('status', { job: 'news' })).toMatchObject({ claimed: 0, done: 12 });
  });

  it('pass over a job that has a live run when the schedule starts them', async () => {
    const held = new Promise((resolve) => (account.states.beforeExecute = () => new Promise(resolve)));
    const runtime = await stackRuntime('Pressrun');
    const run = (input, ended) => runtime.execute(input, { ...ignoring, ended }, new AbortController().signal);
    const [manual, scheduled] = [vi.fn(), vi.fn()];
    const live = run({ job: 'news', limit: 1 }, manual);
    const release = await held;
    await run({ ...JSON.parse(stack.all('Scheduler::Schedule')[0].Target.Input), job: 'news' }, scheduled);
    release();
    await live;
    expect([manual.mock.calls, scheduled.mock.calls]).toMatchObject([[[{ processed: 1 }]], []]);
  });

  it('made no call that a role forbids, and have no permission that they did not use', () => {
    expect(account.calls.filter(({ allowed }) => !allowed)).toEqual([]);
    for (const [name, { Role }] of Object.entries(stack.functions)) {
      const granted = stack.statementsOf(Role).flatMap(({ Action }) => Action);
      const used = account.calls.filter(({ caller }) => caller === name).map(({ action }) => action);
      const unused = granted.filter((action) => !used.includes(action) && !/^(logs|ec2):/.test(action));
      // These are for a missing batch, an upload that fails or is stopped, a part that is written after its run has
      // ended, and completing a move of parts that was cut short.
      const tagging = ['s3:GetObjectTagging', 's3:PutObjectTagging'];
      const reserved = {
        execute: ['s3:AbortMultipartUpload', 's3:DeleteObject', 's3:ListBucket'],
        finish: ['s3:AbortMultipartUpload', ...tagging],
        admin: ['s3:AbortMultipartUpload', 's3:ListBucketMultipartUploads', ...tagging].sort(),
      };
      expect([...new Set(unused)].sort(), name).toEqual(reserved[name] ?? []);
    }
  });

  it('asked of the user only the permissions that the manual lists', () => {
    const manual = readFileSync(packagePath('docs/deployment.md'), 'utf8');
    const actions = account.calls.filter(({ caller }) => caller === 'test').map(({ action }) => action);
    expect([...new Set(actions)].filter((action) => !manual.includes(action))).toEqual([]);
  });

  it('refuse a database whose certificate no trusted authority signed', async () => {
    const { PRESSRUN_DATABASE_SECRET } = stack.functions.check.Environment.Variables;
    const untrusting = { ...account.addresses, PRESSRUN_DATABASE_SECRET };
    await expect(withDatabase(untrusting, async () => {})).rejects.toThrow(/self-signed certificate/);
  });

  it('logged JSON without a password or an article, and published every metric that an alarm watches', () => {
    const { log } = account.lambdas;
    for (const secret of [...account.database.passwords, 'This is report']) expect(log).not.toContain(secret);
    const published = parseJsonLines(log).flatMap((line) =>
      (line._aws?.CloudWatchMetrics ?? []).flatMap(({ Namespace, Dimensions: [names], Metrics }) => {
        const Dimensions = names.map((Name) => ({ Name, Value: line[Name] }));
        return Metrics.map(({ Name }) => ({ Namespace, MetricName: Name, Dimensions }));
      }),
    );
    const watched = stack
      .all('CloudWatch::Alarm')
      .flatMap((alarm) => alarm.Metrics?.flatMap(({ MetricStat }) => MetricStat?.Metric ?? []) ?? alarm)
      .filter(({ Namespace }) => !Namespace.startsWith('AWS/'));
    expect(watched).toHaveLength(7);
    for (const { Namespace, MetricName, Dimensions } of watched) {
      expect(published).toContainEqual({ Namespace, MetricName, Dimensions });
    }
  });
});

import { afterAll, beforeAll, expect, test } from 'vitest';
import { synthesiseOnce } from '../infra/synthesise.ts';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { deployToMoto } from './moto.ts';
import { sharedFolder } from './shared-folder.ts';

const jobs = {
  news: { source: { table: 'newsarticle' }, batchSize: 4 },
  lake: { source: { path: 's3://lake/raw/' }, steps: ['clean'], dest: { path: 's3://lake/out' } },
};
const stack = synthesiseOnce({ validate: false, context: { schedule: 'off' }, config: { jobs } });
const folder = sharedFolder();
let env;
let s3;
let states;
let database;
let close;

beforeAll(async () => {
  ({ env, s3, states, database, close } = await deployToMoto(stack, folder));
});
afterAll(() => close?.());

const pressrun = (args, files?) => createProject({ env, files }).pressrun([...args, '--stack', 'Pressrun']);

async function lastExecution() {
  const { executions } = await states.listExecutions({ stateMachineArn: stack.outputs.PressrunStateMachine });
  const [{ executionArn }] = executions;
  return states.describeExecution({ executionArn });
}

// These tests are one story, in order, on one deployment.
test('import sends articles to the database through S3', async () => {
  const imported = await pressrun(['import', 'news.jsonl', '--json'], { 'news.jsonl': jsonLines(articles(10)) });

  expect(imported.json, imported.stderr).toMatchObject({ imported: 10 });
});

test("run follows moto's interpreter through a table job and a job over S3", async () => {
  await s3.createBucket({ Bucket: 'lake' });
  await s3.putObject({ Bucket: 'lake', Key: 'raw/a b+c.jsonl', Body: jsonLines([{ text: '<p>Hello</p>' }]) });

  const run = await pressrun(['run', '--json']);

  expect(parseJsonLines(run.stdout), run.stderr).toMatchObject([
    { job: 'news', status: 'succeeded', processed: 10, batches: 3 },
    { job: 'lake', status: 'succeeded', processed: 1 },
  ]);
  expect(await lastExecution()).toMatchObject({ status: 'SUCCEEDED' });
  const { Body } = await s3.getObject({ Bucket: 'lake', Key: 'out/part-00000.jsonl' });
  expect(parseJsonLines(await Body.transformToString())).toMatchObject([{ text: 'Hello' }]);
});

test('export, status, runs, search and retry see what the run did', async () => {
  const rows = parseJsonLines((await pressrun(['export'])).stdout);

  expect(rows.map(({ embedding }) => embedding.length)).toEqual(Array(10).fill(384));
  expect((await pressrun(['status', 'news', '--json'])).json).toMatchObject({ done: 10, pending: 0, claimed: 0 });
  expect((await pressrun(['runs', 'last', '--json'])).json).toMatchObject({ job: 'lake', processed: 1 });
  expect((await pressrun(['search', 'a telescope', '--limit', '1'])).stdout).toContain('A telescope');
  expect((await pressrun(['retry', '--json'])).json).toMatchObject({ freed: 0 });
});

test('refresh redoes the one row that was edited', async () => {
  await database.sql("UPDATE newsarticle SET content = 'A correction.' WHERE id = 1");

  const refresh = await pressrun(['refresh', 'news', '--json']);

  expect(refresh.json, refresh.stderr).toMatchObject({ status: 'succeeded', processed: 1 });
});

test("a task's error is caught, recorded and made the execution's own", async () => {
  const run = await pressrun(['run', 'lake', '--json']);

  expect(run.code, run.stderr).toBe(2);
  expect(run.stdout + run.stderr).toContain('s3://lake/out');
  expect(await lastExecution()).toMatchObject({ status: 'FAILED', error: 'ConfigError' });
});

test('a stack that CloudFormation does not know is named in the error', async () => {
  const status = await createProject({ env }).pressrun(['status', '--stack', 'Absent']);

  expect(status).toMatchObject({ code: 2, stderr: expect.stringContaining('There is no stack "Absent"') });
});

// The stack of pressrun 0.2, used and then updated to this code. The tests are one story, in order.
import { expect, test, vi } from 'vitest';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { POLLING, prepareDeployment } from './deployment.ts';
import { releasedCheckout } from './release.ts';

const checkout = releasedCheckout('0.2');
const stack = await prepareDeployment('Upgraded', {
  bucket: 'archive',
  jobs: {
    news: { source: { table: 'newsarticle' } },
    archive: {
      source: { path: 's3://archive/raw/' },
      steps: ['clean'],
      dest: { path: 's3://archive/out', mode: 'overwrite' },
    },
  },
});
const { pressrun, sql, s3 } = stack;
const filled = () => sql('SELECT * FROM newsarticle WHERE embedding IS NOT NULL ORDER BY id');
const runs = async (options?) => parseJsonLines((await pressrun(['runs', '--json'], options)).stdout);
const putSource = (text) => s3.putObject({ Bucket: 'archive', Key: 'raw/in.jsonl', Body: jsonLines([{ text }]) });
let before;

test('pressrun 0.2 deploys, fills some rows and writes an output', async () => {
  await stack.deploy({ checkout });
  await pressrun(['import', 'news.jsonl'], { checkout, files: { 'news.jsonl': jsonLines(articles(8)) } });
  await putSource('<p>First</p>');

  const run = await pressrun(['run', '--limit', '4', '--json'], { checkout });

  expect(parseJsonLines(run.stdout), run.stderr).toMatchObject([{ processed: 4 }, { processed: 1 }]);
  before = { rows: await filled(), runs: await runs({ checkout }), outputs: (await stack.describe()).Outputs };
  expect([before.rows.length, before.runs.length]).toEqual([4, 2]);
});

// No run is under way here: unlike Lambda, the emulator kills a function that is at work when it is updated.
// test/upgrade has the runs that a deploy meets.
test('the update to this code keeps the buckets, the state machine, the rows, the history and the output', async () => {
  await stack.deploy();

  expect(await stack.describe()).toMatchObject({ StackStatus: 'UPDATE_COMPLETE' });
  expect((await stack.describe()).Outputs).toEqual(expect.arrayContaining(before.outputs));
  expect(await filled()).toEqual(before.rows);
  expect((await pressrun(['status', 'news', '--json'])).json).toMatchObject({ done: 4, pending: 4, stale: 0 });
  expect(await runs()).toMatchObject(before.runs);
  expect(await stack.partsIn('out')).toMatchObject([{ text: 'First' }]);
});

test("the schedule fills the rest, and replaces the release's output", async () => {
  await putSource('<p>Second</p>');

  await stack.deploy({ schedule: 'cron(* * * * ? *)' });

  // On a slow computer a second start may share the work with the first, so wait until none is at work.
  const scheduled = await vi.waitUntil(async () => {
    const executions = (await stack.executions()).filter(({ input }) => JSON.parse(input).scheduled);
    return executions.length > 0 && executions.every(({ status }) => status !== 'RUNNING') && executions;
  }, POLLING);
  expect(scheduled.at(-1)).toMatchObject({ status: 'SUCCEEDED' });
  expect(await filled()).toHaveLength(8);
  expect(await stack.partsIn('out')).toMatchObject([{ text: 'Second' }]);
});

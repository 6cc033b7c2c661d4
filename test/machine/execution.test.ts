import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { HISTORY_LIMIT } from '../../functions/machine/limits.ts';
import { packagePath } from '../../installation/paths.ts';
import { labelMachine } from '../support/label-machine.ts';
import { openMachine } from '../support/machine.ts';

test('the definition uses only what the local engine really runs', () => {
  const text = readFileSync(packagePath('state-machines/enrich.asl.json'), 'utf8');
  const ignored =
    /"(QueryLanguage|Arguments|Output|Assign|ItemReader|ItemBatcher|ResultWriter|ToleratedFailure\w+)":|\{%/;
  expect(text).not.toMatch(ignored);
  expect('"ItemBatcher": {}').toMatch(ignored);
  // It takes such a Result for none.
  expect(text).not.toMatch(/"Result": (false|null|0|"")/);
});

test('a wrong input fails at once, naming the field', async () => {
  const { machine } = await labelMachine(1);
  for (const [input, message] of [
    [{ limit: 'ten' }, /limit: expected number/],
    [{ concurency: 2 }, /"concurency". Did you mean "concurrency"/],
    [{ concurrency: 1001 }, /concurrency: Too big/],
    [{ job: 'nwes' }, /no job "nwes".* news/],
    [[], /expected object/],
  ]) {
    const { threw, tasks } = await machine.run({ input });
    expect(threw).toMatchObject({ name: 'InputError', message: expect.stringMatching(message) });
    expect(tasks).toEqual(['Check', 'Finish']);
  }
});

test("an empty input runs every job in order, and one's failure does not hold up the next", async () => {
  const { project, url, pendingIds } = await labelMachine(2);
  const job = (where) => ({ source: { table: 'newsarticle', where }, steps: ['./label.js'] });
  project.configure({ jobs: { broken: job('nope'), news: job('true') } });
  const run = await (await openMachine(project, url)).run();
  expect(run).toMatchObject({ job: 'news', status: 'succeeded', threw: { name: 'ConfigError' } });
  expect(await pendingIds()).toEqual([]);
});

test('a run that nears the history limit writes both its waves and ends cleanly, and the next continues', async () => {
  const { machine, pendingIds } = await labelMachine(20, { job: { batchSize: 1 } });
  const around = (task, deliver, event) =>
    deliver(task === 'Reduce' ? { ...event, state: { ...event.state, events: HISTORY_LIMIT - 100 } } : event);
  expect(await machine.run({ around })).toMatchObject({
    status: 'succeeded',
    processed: 16,
    warnings: [expect.stringContaining('next run')],
  });
  expect(await machine.run()).toMatchObject({ processed: 4 });
  expect(await pendingIds()).toEqual([]);
});

test('Partition and Reduce stop when time is short, and go on in the next invocation', async () => {
  const { machine, pendingIds } = await labelMachine(4, { job: { batchSize: 1, aggregate: { rows: 'count' } } });
  const around = (task, deliver, event) =>
    ['Partition', 'Reduce'].includes(task) ? machine.hurried(task, event) : deliver();
  const run = await machine.run({ around });
  expect(run).toMatchObject({ status: 'succeeded', processed: 4, waves: 1, aggregates: { rows: 4 } });
  expect(run.tasks.filter((task) => task === 'Reduce')).toHaveLength(4);
  expect(run.tasks.filter((task) => task === 'Partition')).toHaveLength(5);
  expect(await pendingIds()).toEqual([]);
});

test('a task is told how often it has been retried, as on AWS', async () => {
  const { machine } = await labelMachine(1);
  const calls = [];
  function around(task, deliver, { retries }) {
    if (task !== 'Execute') calls.push(`${task} ${retries}`);
    if (task === 'Check' && calls.length < 3) throw Object.assign(new Error('away'), { name: 'StoreError' });
    return deliver();
  }
  expect(await machine.run({ around })).toMatchObject({ status: 'succeeded' });
  expect(calls.slice(0, 4)).toEqual(['Check 0', 'Check 1', 'Check 2', 'Partition 0']);
});

test('a state over 256 KiB fails here as it would on AWS', async () => {
  const { machine } = await labelMachine(1);
  expect((await machine.run({ input: { job: 'x'.repeat(300_000) } })).threw).toMatchObject({
    name: 'States.DataLimitExceeded',
  });
});

test("an executor that a deploy has given another encoder does not take the run's batches", async () => {
  const { machine } = await labelMachine(2);
  const around = (task, deliver, event) => deliver(task === 'Execute' ? { ...event, encoder: 'earlier' } : event);
  expect(await machine.run({ around })).toMatchObject({
    deferred: 2,
    reasons: [{ reason: expect.stringContaining('EncoderChanged') }],
  });
});

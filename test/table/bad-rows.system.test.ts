import { expect, test } from 'vitest';
import { namedError } from '../../functions/errors.ts';
import { workObjects } from '../../functions/store/work-objects.ts';
import { labelMachine } from '../support/label-machine.ts';

const failWith = (name) => (task, deliver) =>
  task === 'Execute' ? Promise.reject(namedError(name, 'gone')) : deliver();

test('a row that crashes its executor is isolated, set aside after three attempts, and freed by retry', async () => {
  const { machine, project, pendingIds } = await labelMachine(40, {
    contents: { 13: 'CRASH' },
    job: { batchSize: 20 },
  });
  const run = await machine.run();
  expect(run).toMatchObject({ status: 'partial', processed: 39, failed: 1, deferred: 0 });
  const crashes = (await machine.history.waves(run.runId))
    .flatMap(({ batches }) => batches)
    .filter(({ error }) => error);
  expect(crashes.map(({ rows }) => rows)).toEqual([20, 3, 1, 1, 1]);
  expect((await machine.run()).tasks).toEqual(['Check', 'Finish']);

  expect((await project.pressrun(['status'])).stdout).toContain(
    '1 row (13): its executor crashed or hung (Runtime.ExitError)',
  );
  project.reconfigure({ harmless: true });
  expect((await project.pressrun(['run', '--json'])).json).toMatchObject({ processed: 0 });
  expect((await project.pressrun(['retry', '--json'])).json).toEqual({ job: 'news', freed: 1 });
  expect(await project.pressrun(['run'])).toMatchObject({ code: 0 });
  expect(await pendingIds()).toEqual([]);
});

test.for(['SPIN', 'STALL'])(
  'a row that makes its executor %s is set aside, and its neighbour finishes',
  async (word) => {
    const { machine, pendingIds } = await labelMachine(2, {
      contents: { 2: word },
      job: { batchSize: 1, timeoutSeconds: 1 },
    });
    expect(await machine.run()).toMatchObject({ processed: 1, failed: 1, deferred: 0 });
    expect(await pendingIds()).toEqual([2]);
    expect((await machine.status()).reasons.failed[0].reason).toMatch(/hung|out of time/);
  },
);

test("a step's error costs only its row, is stored though it holds NUL, and ends with an edit", async () => {
  const { machine, sql, pendingIds } = await labelMachine(10, { contents: { 4: 'THROW' } });
  expect(await machine.run()).toMatchObject({ status: 'partial', processed: 9, failed: 1 });
  expect((await machine.status()).reasons.failed).toEqual([
    { reason: './label.js: cannot cope with \ufffd this', rows: 1, keys: ['4'] },
  ]);

  await sql("UPDATE newsarticle SET summary = 'No change to the text.' WHERE id = 4");
  expect(await machine.run()).toMatchObject({ pending: 0 });
  await sql("UPDATE newsarticle SET content = 'Mended.' WHERE id = 4");
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 1 });
  expect(await pendingIds()).toEqual([]);
  expect(await sql('SELECT FROM pressrun.holds')).toEqual([]);
});

test('a lone bad row is set aside too', async () => {
  const { machine } = await labelMachine(1, { contents: { 1: 'THROW' } });
  expect(await machine.run()).toMatchObject({ failed: 1, deferred: 0 });
  expect(await machine.status()).toMatchObject({ failed: 1, pending: 0 });
});

test('executors that crash on everything cost no row its attempts, and the run gives up early', async () => {
  const { machine, pendingIds } = await labelMachine(200, { job: { batchSize: 2 } });
  const run = await machine.run({ around: failWith('Runtime.OutOfMemory') });
  expect(run).toMatchObject({
    status: 'failed',
    processed: 0,
    error: { message: expect.stringContaining('Runtime.OutOfMemory') },
  });
  expect(run.batches).toBeLessThan(60);
  expect(await machine.status()).toMatchObject({ pending: 200, failed: 0, claimed: 0 });
  await machine.run();
  expect(await pendingIds()).toEqual([]);
});

test('throttling that outlasts the retries leaves the rows pending, with the reason', async () => {
  const { machine } = await labelMachine(1);
  const run = await machine.run({ around: failWith('Lambda.TooManyRequestsException') });
  expect(run).toMatchObject({ deferred: 1, reasons: [{ reason: expect.stringContaining('TooManyRequests') }] });
  expect(await machine.status()).toMatchObject({ pending: 1, failed: 0 });
});

test('a step that cannot start fails the run and costs no row', async () => {
  const files = {
    'label.js':
      "export default { writes: ['topic'], setup() { throw new Error('no licence'); }, run: (rows) => rows };",
  };
  const { machine } = await labelMachine(3, { files });
  expect(await machine.run()).toMatchObject({
    status: 'failed',
    error: { message: expect.stringContaining('no licence') },
  });
  expect(await machine.status()).toMatchObject({ pending: 3, failed: 0 });
});

test('an executor short of time hands back what it has finished, and the rest follows', async () => {
  const { machine, pendingIds } = await labelMachine(120, { step: { msPerRow: 15 }, job: { timeoutSeconds: 2 } });
  const finished = [];
  const around = async (task, deliver) => {
    const result = await deliver();
    if (task === 'Execute') finished.push(result.finished);
    return result;
  };
  expect(await machine.run({ around })).toMatchObject({ status: 'succeeded', processed: 120 });
  expect(finished.filter(Boolean).length).toBeGreaterThan(1);
  expect(await pendingIds()).toEqual([]);
});

test('a value that cannot be added up costs only its row', async () => {
  const setUp = "UPDATE newsarticle SET summary = CASE WHEN id = 2 THEN 'many' ELSE '10' END";
  const { machine } = await labelMachine(3, { setUp, job: { aggregate: { total: { sum: 'summary' } } } });
  expect(await machine.run()).toMatchObject({ processed: 2, failed: 1, aggregates: { total: 20 } });
});

test('a sum is rounded only once, whatever its batches', async () => {
  const setUp = "UPDATE newsarticle SET summary = CASE id WHEN 1 THEN '1e17' WHEN 6 THEN '-1e17' ELSE '0.25' END";
  const { machine } = await labelMachine(6, { setUp, job: { batchSize: 2, aggregate: { total: { sum: 'summary' } } } });
  expect(await machine.run()).toMatchObject({ batches: 3, aggregates: { total: 1 } });
});

test('several bad rows are set aside again after retry, though no good row is pending', async () => {
  const { machine } = await labelMachine(4, { contents: { 2: 'THROW', 3: 'THROW' } });
  expect(await machine.run()).toMatchObject({ processed: 2, failed: 2, deferred: 0 });
  await machine.admin('retry', { job: 'news' });
  expect(await machine.run()).toMatchObject({ processed: 0, failed: 2, deferred: 0 });
});

test('a service that breaks in the middle of a wave costs no row, nor a lone one later', async () => {
  const step = `import { existsSync } from 'node:fs';
    export default { writes: ['topic'], run(rows) {
      if (existsSync(process.env.STEP_LOG + '.down')) throw new Error('fetch failed');
      return rows.map((row) => ({ ...row, topic: 'World' })); } };`;
  const { machine, project } = await labelMachine(12, { files: { 'label.js': step }, job: { batchSize: 3 } });
  const around = (task, deliver) => deliver().finally(() => task === 'Execute' && project.write('step.log.down', ''));
  expect(await machine.run({ around })).toMatchObject({ processed: 3, deferred: 9 });
  expect(await machine.run({ input: { limit: 1 } })).toMatchObject({ deferred: 1 });
  expect(await machine.status()).toMatchObject({ pending: 9, failed: 0 });
});

test.for(['CRASH', 'THROW'])('a row with %s that is mended during its last attempt is not set aside', async (word) => {
  const { machine, sql, pendingIds } = await labelMachine(2, { contents: { 2: word }, job: { batchSize: 1 } });
  const around = async (task, deliver, event) => {
    const isLast = task === 'Reduce' && event.state.run.wave === 3;
    if (isLast) await sql("UPDATE newsarticle SET content = 'Mended.' WHERE id = 2");
    return deliver();
  };
  expect(await machine.run({ around })).toMatchObject({ processed: 1, failed: 0, postponed: 1 });
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 1 });
  expect(await pendingIds()).toEqual([]);
});

test('a run whose executors all crash has failed, though it runs out of rows before it gives up', async () => {
  const { machine } = await labelMachine(80);
  const error = { name: 'ServiceError', message: expect.stringMatching(/^No row could be done.*Runtime.ExitError/) };
  expect(await machine.run({ around: failWith('Runtime.ExitError') })).toMatchObject({
    status: 'failed',
    deferred: 80,
    error,
    threw: error,
  });
  expect(await machine.status()).toMatchObject({ pending: 80, failed: 0, claimed: 0 });
});

test('a wave after those that a service failed waits, and is marked as a retry', async () => {
  const { machine } = await labelMachine(40, { job: { batchSize: 1 } });
  const waits = [];
  const retries = new Set();
  const onEvent = ({ type, state }) =>
    type === 'StateEntered' && state.type === 'Wait' && waits.push(state.input.waitSeconds);
  const around = async (task, deliver, { runId, batch }) => {
    if (task !== 'Execute') return deliver();
    if ((await workObjects(machine.work, runId).getBatch(batch)).retry) retries.add(batch);
    return { batch, error: 'Lambda.TooManyRequestsException' };
  };
  expect(await machine.run({ around, onEvent })).toMatchObject({ status: 'failed', processed: 0 });
  // The second wave was claimed before the first had failed.
  expect(waits).toEqual([4]);
  expect(Math.min(...retries)).toBe(17);
});

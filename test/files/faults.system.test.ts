import { describe, expect, it } from 'vitest';
import { StoreError } from '../../functions/errors.ts';
import { executeFileTask } from '../../functions/executor/execute-file-task.ts';
import { runObjects } from '../../functions/files/checkpoint.ts';
import { MAX_SERVICE_TRIES } from '../../functions/run/blame.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';

const ROWS = 30;
const source = { path: 'in/' };
const settings = {
  source,
  batchSize: 8,
  aggregate: { ids: { sum: 'id' } },
  dest: { path: 'out', mode: 'overwrite', partitions: 20 },
};
const files = {
  'in/a.jsonl': jsonLines(numbered(ROWS).slice(0, 11)),
  'in/b.jsonl': jsonLines(numbered(ROWS).slice(11)),
  'picky.js': `export default {
    setup: (options) => options,
    run(rows, { from, to, name = 'Error' }) {
      if (rows.some(({ id }) => id >= from && id <= to)) throw Object.assign(new Error('not this one'), { name });
      return rows;
    },
  };`,
};
const picky = (options) => ({ steps: [{ use: './picky.js', ...options }] });

const failing =
  (which, error) =>
  ({ kind, run }) =>
    kind === which ? error : run();

function expectEveryRowOnce(job, tally) {
  expect(tally).toMatchObject({
    processed: ROWS,
    failed: 0,
    halt: undefined,
    aggregates: { ids: (ROWS * (ROWS + 1)) / 2 },
  });
  expect(job.rows()).toEqual(numbered(ROWS));
  expect(job.written().filter((name) => !name.startsWith('part-'))).toEqual(['_SUCCESS']);
}

describe('every row is counted and written once, in order', () => {
  it('when each task is always short of time', async () => {
    // More parts than are moved at once, so that the commit has to stop and go on.
    const job = createFileJob({ ...settings, dest: { ...settings.dest, partitions: 49 } }, files);
    let stoppedInTheMove = false;
    function task(call) {
      stoppedInTheMove ||= job.written().includes('part-00000.jsonl') && !job.written().includes('_SUCCESS');
      return call();
    }
    expectEveryRowOnce(job, await job.run({ shortOfTime: true, task }));
    expect(stoppedInTheMove).toBe(true);
  });

  it('when each task runs twice at once, and all earlier ones again after it', async () => {
    const job = createFileJob({ ...settings, dest: { ...settings.dest, partitions: 2 } }, files);
    const earlier = [];
    async function task(call) {
      const [answer] = await Promise.all([call(), call().catch(() => undefined)]);
      for (const late of earlier) await late();
      earlier.push(call);
      return answer;
    }
    expectEveryRowOnce(job, await job.run({ task, execute: ({ run }) => run({ most: 5 }) }));
  });

  it('when each task is cut off at each of its writes in turn', async () => {
    const job = createFileJob({ ...settings, dest: { ...settings.dest, partitions: 2 } }, files);
    let cutOff = 0;
    async function task(call, work) {
      for (let allowed = 0; ; allowed++) {
        let writes = 0;
        const put = (...given) => (writes++ < allowed ? work.put(...given) : Promise.reject(new StoreError('killed')));
        try {
          return await call({ ...work, put });
        } catch (error) {
          if (error.message !== 'killed') throw error;
          cutOff += 1;
        }
      }
    }
    expectEveryRowOnce(job, await job.run({ task }));
    expect(cutOff).toBeGreaterThan(10);
  });

  it('when executors run out of time, and late ones then write fuller results', async () => {
    const job = createFileJob(settings, files);
    const late = [];
    async function execute({ rows, run }) {
      if (rows.length < 6) for (const again of late.splice(0)) await again();
      late.push(run);
      await run({ most: 3 });
    }
    const tally = await job.run({ execute });
    expectEveryRowOnce(job, tally);
    expect(tally.batches.some(({ retry }) => retry)).toBe(true);
  });

  it.each(['Runtime.ExitError', 'Lambda.TooManyRequestsException', undefined])(
    'when batches end in %s at first',
    async (error) => {
      const job = createFileJob(settings, files);
      const tally = await job.run({ execute: async ({ batch, run }) => (batch % 2 && batch < 5 ? error : run()) });
      expectEveryRowOnce(job, tally);
      const failed = tally.tasks.filter((report) => report.error === (error ?? 'ResultMissing'));
      expect(failed.map(({ task }) => task ?? 'steps')).toEqual(['read', 'steps']);
    },
  );
});

describe('a row that fails', () => {
  it('costs only itself, is set aside with its place, and withholds _SUCCESS', async () => {
    const job = createFileJob({ ...settings, ...picky({ from: 13, to: 13 }) }, files);
    expect(await job.run()).toMatchObject({ processed: ROWS - 1, failed: 1, halt: undefined });
    expect(job.rows()).toEqual(numbered(ROWS).filter(({ id }) => id !== 13));
    expect(parseJsonLines(job.read('out/_rejected.jsonl'))).toEqual([
      { file: 'b.jsonl', line: 2, problem: './picky.js: not this one', row: { id: 13, text: 'row 13' } },
    ]);
    expect(job.written()).not.toContain('_SUCCESS');

    expectEveryRowOnce(job, await job.run({ changes: { steps: [] } }));
  });

  it("leaves its batch's output for the Reduce of version 0.2, which a deploy may replace after the executor", async () => {
    const job = createFileJob({ ...settings, ...picky({ from: 13, to: 13 }) }, files);
    const outputs = [];
    async function execute({ batch, kind, run, work }) {
      if (kind !== 'steps') return run();
      const objects = runObjects(work, 'run1');
      const { isLastAttempt: _, ...task } = await objects.getTask(batch);
      if (task.retry) return run();
      await objects.putTask(batch, task);
      await run();
      outputs.push((await objects.getResult(batch)).gain);
    }
    expect(await job.run({ execute })).toMatchObject({ processed: ROWS - 1, failed: 1 });
    // Version 0.2 takes every first try as it is, and adds up `sums`.
    const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
    expect(total(outputs.flatMap(({ output }) => output.map(({ rows }) => rows)))).toBe(ROWS - 1);
    expect(total(outputs.flatMap(({ sums }) => sums.get('ids')))).toBe((ROWS * (ROWS + 1)) / 2 - 13);
  });

  it('is found by bisection if it kills its executor', async () => {
    const job = createFileJob(settings, files);
    const execute = async ({ rows, run }) => (rows.some(({ id }) => id === 13) ? 'Runtime.OutOfMemory' : run());
    const tally = await job.run({ execute });
    expect(tally).toMatchObject({
      processed: ROWS - 1,
      failed: 1,
      reasons: [{ kind: 'failed', keys: ['b.jsonl, line 2'] }],
    });
    expect(job.rows()).toEqual(numbered(ROWS).filter(({ id }) => id !== 13));
  });

  it('is allowed in a successful output by onBadRecord: skip', async () => {
    const job = createFileJob(settings, files);
    await job.run();
    await job.run({ changes: { ...picky({ from: 1, to: 2 }), source: { ...source, onBadRecord: 'skip' } } });
    expect(job.rows()).toHaveLength(ROWS - 2);
    expect(job.written()).toEqual(expect.arrayContaining(['_SUCCESS', '_rejected.jsonl']));
  });
});

describe('executors that crash whatever the row', () => {
  const crashingFrom = (first, last = Infinity) => {
    let calls = 0;
    return ({ kind, run }) => (kind === 'steps' && ++calls >= first && calls <= last ? 'Runtime.ExitError' : run());
  };

  it('fail the run and no row, even if they begin in the middle of it', async () => {
    const tally = await createFileJob(settings, files).run({ execute: crashingFrom(3) });
    expect(tally).toMatchObject({ processed: 16, failed: 0, halt: { message: expect.stringContaining('crashed') } });
  });

  it('cost nothing if they recover', async () => {
    const job = createFileJob(settings, files);
    const tally = await job.run({ execute: crashingFrom(3, 70) });
    expectEveryRowOnce(job, tally);
    expect(tally.batches.filter(({ error }) => error)).toHaveLength(68);
  });
});

describe('a run that has committed succeeds', () => {
  const hasCommitted = (job) => job.everything().some((name) => name.startsWith('_pressrun-run2.wrote'));
  async function replacing(options, partitions = 2) {
    const job = createFileJob({ ...settings, dest: { ...settings.dest, partitions } }, files);
    await job.run({ limit: 1, changes: { dest: { ...settings.dest, partitions: 1 } } });
    let struck = false;
    /** Whether to strike now. */
    const strikes = () => (struck ||= hasCommitted(job));
    expectEveryRowOnce(job, await job.run(options(strikes)));
    expect(struck).toBe(true);
  }

  it.each([
    ['after the move', 2],
    ['in the middle of the move', 49],
  ])('when the work store is emptied %s', (_, partitions) =>
    replacing(
      (strikes) => ({
        shortOfTime: true,
        async task(call, work) {
          if (strikes()) await work.clear('');
          return call();
        },
      }),
      partitions,
    ),
  );

  it('when the work store takes no more writes', () =>
    replacing((strikes) => ({
      task(call, work) {
        const put = (...given) => (strikes() ? Promise.reject(new StoreError('full')) : work.put(...given));
        return call({ ...work, put });
      },
    })));
});

describe('the earlier output stays whole', () => {
  it.each([
    ['a row fails', { changes: picky({ from: 13, to: 13 }) }, /1 of 30 rows failed/],
    [
      'every row fails',
      { changes: { ...picky({ from: 1, to: ROWS }), source: { ...source, onBadRecord: 'skip' } } },
      /no row is known to be to blame.*not this one/,
    ],
    [
      'a service stays down',
      { changes: picky({ from: 13, to: 13, name: 'ServiceError' }) },
      /not this one/,
      1 + MAX_SERVICE_TRIES,
    ],
    ['every step crashes', { execute: failing('steps', 'Runtime.ExitError') }, /got nowhere.*Runtime.ExitError/],
    ['every reader crashes', { execute: failing('read', 'Runtime.ExitError') }, /Reading a.jsonl to b.jsonl gave no/],
    ['no part is written in time', { execute: failing('write', 'Sandbox.Timedout') }, /timeoutSeconds.*partitions/],
    ['no executor starts', { execute: () => 'Lambda.ServiceException' }, /no result 7 times/, MAX_SERVICE_TRIES],
  ])('when %s', async (_, trouble, message, mostWaves = 5) => {
    const job = createFileJob(settings, files);
    const earlier = await job.run();
    const { halt, waves } = await job.run(trouble);
    expect(halt.message).toMatch(message);
    expect(waves).toBeLessThanOrEqual(mostWaves);
    expectEveryRowOnce(job, earlier);
  });

  it.each([
    ['read', { steps: [{ use: 'filter', mentions: 'row 1' }] }],
    ['steps', { aggregate: { ids: 'count' } }],
    ['write', { dest: { ...settings.dest, partitions: 1 } }],
  ])('when a deploy gives the executors of %s another job', async (phase, changes) => {
    const job = createFileJob({ ...settings, dest: { ...settings.dest, partitions: 2 } }, files);
    const earlier = await job.run();
    const { job: deployed } = job.plan(changes);
    const execute = async ({ kind, batch, run, work }) =>
      kind === phase
        ? void (await executeFileTask(deployed, { runId: 'run2', batch }, { work, remainingMs: () => 600_000 }))
        : run();
    await expect(job.run({ execute, limit: 9 })).rejects.toThrow('A deploy changed job "test" during this run');
    expectEveryRowOnce(job, earlier);
  });

  it('when the run fails with half of the new parts written', async () => {
    const job = createFileJob(settings, files);
    const earlier = await job.run();
    let calls = 0;
    const execute = ({ kind, run }) =>
      kind === 'write' && ++calls > 10 ? Promise.reject(new Error('aborted')) : run();
    await expect(job.run({ execute, limit: 25 })).rejects.toThrow('aborted');
    expectEveryRowOnce(job, earlier);
  });
});

// The fault harness for file jobs. It picks its seeds as harness.system.test.ts does.
import { readFileSync } from 'node:fs';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';
import { fatalFaults, passingFaults } from './file-faults.ts';
import { picker, seedsFor } from './seeds.ts';

const faults = { ...passingFaults, ...fatalFaults };
const data = numbered(9).map(({ text }) => `${text} of Parquet`);
const files = {
  // No ids, a broken record, and fields whose lines look like records.
  'in/a.csv': `n,text\n${numbered(14)
    .map(({ id }) => (id === 9 ? '1,2,3\n' : `${id},"row ${id}\n1,a\n2,b"\n`))
    .join('')}`,
  'in/b.jsonl': jsonLines(numbered(12).map(({ id, text }) => ({ id: `given:${id}`, n: id, text }))),
  'in/c.parquet': Buffer.from(
    parquetWriteBuffer({
      columnData: [
        { name: 'text', data },
        { name: 'n', data: data.map((_, n) => n) },
      ],
      rowGroupSize: 3,
    }),
  ),
  'picky.js': `export default { run: (rows) => rows.map((row) => (row.n === 7 ? row.no.such : { ...row, seen: true })) };`,
  'out/part-00000.jsonl': '{"id":"earlier"}\n',
  'out/_SUCCESS': '',
};
const filter = { use: 'filter', mentions: 'row 5', not: true };
const JOBS = [
  [[filter], 'jsonl'],
  [[filter], 'parquet'],
  [[filter, './picky.js'], 'csv'],
].map(([steps, format]) => ({
  source: { path: 'in/', onBadRecord: 'skip' },
  steps,
  aggregate: { rows: 'count', sum: { sum: 'n' } },
  dest: { path: 'out', mode: 'overwrite', format, partitions: 3 },
}));

function createScene(settings) {
  const job = createFileJob(settings, files);
  return {
    run: (options) => job.run({ splitBytes: 170, ...options }),
    output: () => job.written().map((name) => [name, readFileSync(job.path(`out/${name}`), 'latin1')]),
  };
}

const figuresOf = ({ processed, skipped, failed, aggregates, halt }) => ({
  processed,
  skipped,
  failed,
  aggregates,
  halt,
});

const undisturbed = new Map();
test.for(JOBS)('an undisturbed run to $dest.format accounts for every record', async (settings) => {
  const scene = createScene(settings);
  let calls = 0;
  const outcome = await scene.run({ task: (call) => ++calls && call() });
  const failed = settings.steps.length > 1 ? 2 : 0;
  expect(outcome).toMatchObject({ processed: 31 - failed, skipped: 4, failed, halt: undefined });
  undisturbed.set(settings, {
    figures: figuresOf(outcome),
    output: scene.output(),
    tasks: outcome.tasks.length,
    calls,
  });
});

test.for(seedsFor(Object.keys(faults)))('seed %i: when %s, an output is whole', async ([seed, name]) => {
  const pick = picker(seed);
  const settings = JOBS[pick(JOBS.length) - 1];
  const { figures, output, tasks, calls } = undisturbed.get(settings);
  const scene = createScene(settings);
  const earlier = scene.output();
  let strikes = 0;
  const running = faults[name]({ ...scene, tasks, calls, pick, struck: () => ++strikes });
  let outcome = await running.catch((halt) => (halt.name === 'StoreError' ? { halt } : Promise.reject(halt)));
  expect(strikes).toBeGreaterThan(0);

  if (name in fatalFaults && outcome.halt) {
    expect(scene.output()).toEqual(earlier);
    outcome = await scene.run();
  }
  expect(figuresOf(outcome)).toEqual(figures);
  expect(scene.output()).toEqual(output);
});

import type { BatchResult, Row } from '../../job/batch.ts';
import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { wordsOf } from '../../job/row.ts';
import { countIncompleteRows, MAX_EXAMPLES, MAX_KEYS, type Tally } from '../../job/tally.ts';
import { exampleOf, labelColumns, startTally } from '../../run/batch-tally.ts';
import { packIncomplete } from '../../store/packing.ts';
import { parentNamer } from '../parent-columns.ts';
import { placeOf } from '../read/file-record.ts';
import { type Sums, sumsOf } from '../sums.ts';
import { type Block, placeAt } from './block.ts';

/** A result, or what stands in for one when a row kills every executor that takes it. */
export type Taken = BatchResult | Pick<BatchResult, 'finished' | 'items' | 'incomplete'>;

/** Sorts a block's result into its tally, its output and its rejects. A row that failed is rejected as it was read. */
export function takeResult(
  job: FileJob,
  block: Block,
  result: Taken,
): { tally: Tally; sums: Sums; output: Row[]; rejects: Row[] } {
  const { finished, items, incomplete } = result;
  const kinds = new Map(items.length > 0 ? incomplete.map(({ origin, kind }) => [origin, kind]) : []);
  const done = items.filter(({ origin }) => !kinds.has(origin)).map(({ row }) => row);
  const tally = startTally(job, 'aggregates' in result ? result : undefined, done);
  tally.processed = finished - incomplete.length;
  const shown = job.dest || labelColumns(job).length > 0 ? done.slice(0, MAX_EXAMPLES) : [];
  tally.examples = shown.map((row) => exampleOf(job, wordsOf(row[FILE_KEY]), row));

  for (const { kind, reason, origins } of packIncomplete(incomplete)) {
    const first = origins.slice(0, MAX_KEYS).map((origin) => placeAt(block, origin));
    const keys = first.map(({ file, line }) => placeOf({ name: file }, line));
    countIncompleteRows(tally, { kind, reason, rows: origins.length, keys });
  }

  const counted = items.filter(({ origin }) => (kinds.get(origin) ?? 'skipped') === 'skipped');
  const sums = sumsOf(
    job,
    counted.map(({ row }) => row),
  );
  for (const name of sums.keys()) tally.aggregates[name] = 0;
  if (!job.dest) return { tally, sums, output: [], rejects: [] };

  const ownRow = parentNamer(job);
  const output = counted.map((item) =>
    ownRow(kinds.has(item.origin) ? { ...item, row: withNulls(job, item.row) } : item),
  );
  const rejects = incomplete
    .filter(({ kind }) => kind === 'failed')
    .sort((a, b) => a.origin - b.origin)
    .map(({ origin, reason }) => ({ ...placeAt(block, origin), problem: reason, row: block.rows[origin] }));
  return { tally, sums, output, rejects };
}

/** A row that a model had no text for is still written, and says what it lacks. */
function withNulls(job: FileJob, row: Row): Row {
  const columns = job.steps.flatMap(({ models, writes }) => (models && writes) || []);
  return { ...row, ...Object.fromEntries(columns.map((column) => [column, row[column] ?? null])) };
}

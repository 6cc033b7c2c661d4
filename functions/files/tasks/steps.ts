import type { BatchResult, Row } from '../../job/batch.ts';
import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { wordsOf } from '../../job/row.ts';
import { countIncompleteRows, MAX_EXAMPLES, MAX_KEYS, sumTallies, type Tally } from '../../job/tally.ts';
import { withoutTokens } from '../../job/usage.ts';
import { exampleOf, labelColumns, nameColumns, startTally } from '../../run/batch-tally.ts';
import { packIncomplete } from '../../store/packing.ts';
import { parentNamer } from '../columns.ts';
import { placeOf } from '../read/file-record.ts';
import type { StepsTask, TaskAnswer } from '../work.ts';
import { accumulator } from './accumulator.ts';
import { type Block, identifiedRows, loadBlock, placeAt } from './blocks.ts';
import type { TaskContext } from './context.ts';

// The executor's half of the steps phase. It runs the steps on some rows of a block, and sorts the result into a tally,
// output rows and rejects. The rows are spilled to the work store, and only their keys go back to Reduce.

/** Runs the steps on some rows of a stored block, and stores what comes of them. */
export async function runStoredRows(context: TaskContext, task: StepsTask): Promise<TaskAnswer> {
  const { job, objects } = context;
  const block = await loadBlock(objects, task.key, task.rank[2], task.rows);
  const accumulated = accumulator(objects);
  if (task.failure) {
    const failed: Taken = { finished: 1, items: [], incomplete: [{ origin: 0, kind: 'failed', reason: task.failure }] };
    const rows = identifiedRows(job, block, task.before.records);
    await accumulated.add(task.rank, takeResult(job, { ...block, rows }, failed));
    return { gain: await accumulated.close() };
  }

  const rows = identifiedRows(job, block, task.before.records);
  const earlier = task.partial === undefined ? undefined : await objects.get<BatchResult>(task.partial);
  const origins = earlier
    ? unsettledIn(earlier)
        .map(({ origin }) => origin)
        .sort((a, b) => a - b)
    : [...rows.keys()];
  const tried = await context.runSteps({
    rows: origins.map((origin) => rows[origin]).filter((row) => row !== undefined),
    returns: returnedColumns(job),
    retry: task.retry,
  });
  const told = task.isCanary ? tried.incomplete : unsettledIn(tried);
  const problem = told.find(({ kind }) => kind === 'deferred') ?? told[0];
  const steps = { ...tried, items: [], incomplete: problem ? [problem] : [], aggregates: {}, sums: [] };
  const answer: TaskAnswer = { steps, passed: passedRow(tried, origins) };
  if (task.isCanary) return answer;

  const result = earlier ? withRetried(job, earlier, tried, origins) : tried;
  const produced = takeResult(job, { ...block, rows }, result);
  if (produced.tally.failed > 0) {
    const { key } = await objects.addData(result);
    answer.unsettled = { partial: key, tally: produced.tally, triedAll: !earlier || tried.finished === origins.length };
    // A task of version 0.2 does not say. Its Reduce may still be deployed, and would drop a batch that has no output.
    if (task.isLastAttempt === false) return answer;
  }
  await accumulated.add(task.rank, produced);
  return { ...answer, gain: await accumulated.close() };
}

const unsettledIn = ({ incomplete }: BatchResult) => incomplete.filter(({ kind }) => kind !== 'skipped');

/** Of the rows that passed, the one that models gave the most values. `origins` are the rows' places in the batch. */
function passedRow({ finished, items, incomplete }: BatchResult, origins: number[]): TaskAnswer['passed'] {
  const values = new Map(items.map(({ origin, credits = {} }) => [origin, Object.keys(credits).length]));
  const notPassed = new Set(incomplete.map(({ origin }) => origin));
  let best: TaskAnswer['passed'];
  for (const [index, row] of origins.slice(0, finished).entries()) {
    const own = values.get(index) ?? 0;
    if (!notPassed.has(index) && own > (best?.values ?? -1)) best = { row, values: own };
  }
  return best;
}

/** A batch's earlier result, with the rows at `origins` as they came out of a retry. Only the retry's tokens are new. */
function withRetried(job: FileJob, earlier: BatchResult, retry: BatchResult, origins: number[]): BatchResult {
  const redone = new Set(origins.slice(0, retry.finished));
  const merge = <T extends { origin: number }>(kept: T[], added: T[]) =>
    kept
      .filter(({ origin }) => !redone.has(origin))
      .concat(added.map((each) => ({ ...each, origin: origins[each.origin] ?? each.origin })))
      .sort((a, b) => a.origin - b.origin);
  const { aggregates, sums, backends, fallbacks } = sumTallies([
    startTally(job, { ...earlier, backends: earlier.backends?.map(withoutTokens) }, []),
    startTally(job, retry, []),
  ]);
  return {
    ...retry,
    ...{ aggregates, sums, backends, fallbacks },
    finished: earlier.finished,
    items: merge(earlier.items, retry.items),
    incomplete: merge(earlier.incomplete, retry.incomplete),
  };
}

/** Runs the steps on a block. `before` records of its file come before its split. */
export async function runBlock({ job, runSteps }: TaskContext, block: Block, before: number) {
  const rows = identifiedRows(job, block, before);
  const result = await runSteps({ rows, returns: returnedColumns(job) });
  return { result, produced: takeResult(job, { ...block, rows }, result) };
}

/** With nothing to write, rows come back only for the summary's labels, names and examples. */
function returnedColumns(job: FileJob): string[] | undefined {
  if (job.dest) return undefined;
  const labels = [...labelColumns(job), ...nameColumns(job)];
  return labels.length > 0 ? [FILE_KEY, ...job.text, ...labels] : [];
}

/** A result, or what stands in for one when a row kills every executor that takes it. */
type Taken = BatchResult | Pick<BatchResult, 'finished' | 'items' | 'incomplete'>;

/** Sorts a block's result into its tally, its output and its rejects. A row that failed is rejected as it was read. */
function takeResult(job: FileJob, block: Block, result: Taken): { tally: Tally; output: Row[]; rejects: Row[] } {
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

  if (!job.dest) return { tally, output: [], rejects: [] };

  const counted = items.filter(({ origin }) => (kinds.get(origin) ?? 'skipped') === 'skipped');
  const ownRow = parentNamer(job);
  const output = counted.map((item) =>
    ownRow(kinds.has(item.origin) ? { ...item, row: withNulls(job, item.row) } : item),
  );
  const rejects = incomplete
    .filter(({ kind }) => kind === 'failed')
    .sort((a, b) => a.origin - b.origin)
    .map(({ origin, reason }) => ({ ...placeAt(block, origin), problem: reason, row: block.rows[origin] }));
  return { tally, output, rejects };
}

/** A row that a model had no text for is still written, and says what it lacks. */
function withNulls(job: FileJob, row: Row): Row {
  const columns = job.steps.flatMap(({ models, writes }) => (models && writes) || []);
  return { ...row, ...Object.fromEntries(columns.map((column) => [column, row[column] ?? null])) };
}

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { IN_PROCESS } from '../backends/order.ts';
import { ConfigError, messageOf, reasonOf, StoreError } from '../errors.ts';
import { aggregate } from '../job/aggregate.ts';
import type { Batch, BatchResult, IncompleteRow, Item } from '../job/batch.ts';
import { type Job, usesEncoder } from '../job/job.ts';
import { addFallback, addFigures } from '../job/tally.ts';
import { addUsage, type Usage } from '../job/usage.ts';
import type { Invocation } from '../run/invocation.ts';
import { inheritedColumns, textOf } from '../steps/step.ts';
import { memoryRunState } from '../store/run-state.ts';
import { type OpenStep, openSteps, sliceRunner } from './run-steps.ts';

/** Names this process, for the timeline. */
export const EXECUTOR = randomBytes(3).toString('hex');

// A batch goes through the steps in slices, so that there is something to hand back when time runs out.
const FIRST_SLICE_ROWS = 32;
/** Less than the encoder reads of that many articles, and about 250 long headlines. */
const FIRST_SLICE_CHARACTERS = 26_000;
/** What a row costs the encoder beyond its text. */
const ROW_CHARACTERS = 10;
const FIRST_SLOW_SLICE_ROWS = 4;
const SLICE_GROWTH = 16;
/** Where small slices cost nothing, one lasts about this long, so that progress is heard of often. */
const SLICE_MS = 2000;
/** The most time kept back for writing the result. */
const MAX_MARGIN_MS = 15_000;

/** Runs a job's steps on as much of a batch as there is time for. Only a failure of the store is thrown. */
export async function executeBatch(
  job: Job,
  batch: Batch,
  invocation: Invocation,
  runState = memoryRunState(),
): Promise<BatchResult> {
  const startedAt = Date.now();
  const allowed = Math.min(invocation.remainingMs(), job.timeoutSeconds * 1000);
  const deadline = startedAt + allowed - Math.min(allowed / 5, MAX_MARGIN_MS);
  const clock = new AbortController();
  const timer = setTimeout(() => clock.abort(), deadline - startedAt);
  const timeUp = once(clock.signal, 'abort').then(() => undefined);

  const backends: Usage[] = [];
  const notes = rowNotes();
  const result: BatchResult = {
    ...{
      finished: 0,
      items: [],
      incomplete: [],
      tags: batch.tags,
      ...aggregate(job.aggregate, []),
      fallbacks: [],
      backends,
    },
    ...{ executor: EXECUTOR, startedAt, endedAt: startedAt },
  };
  try {
    const steps = await Promise.race([openSteps(job, invocation), timeUp]);
    if (!steps) throw new Error(`The steps did not start within timeoutSeconds (${job.timeoutSeconds}).`);
    const runSlice = sliceRunner([...steps, ...sumCheck(job)], {
      pins: batch.pins,
      signal: clock.signal,
      runState,
      retry: batch.retry,
      noteFallback: (fallback, item) =>
        notes.add(item, () => addFallback(result.fallbacks, { ...fallback, reason: reasonOf(fallback.reason) })),
      noteUsage: (note, item) => notes.add(item, () => addUsage(backends, note)),
    });
    const firstSize = firstSliceSize(job, batch);
    const report = (justFinished: number, size: number, msPerRow?: number) => {
      const rowsLeft = batch.rows.length - result.finished;
      const slice = { justFinished, msPerRow, nextSlice: Math.min(size, rowsLeft), rowsLeft };
      invocation.reportProgress?.({ executor: EXECUTOR, retry: batch.retry ?? false, ...slice });
    };
    report(0, firstSize);
    for (let size = firstSize; size > 0 && result.finished < batch.rows.length; ) {
      const sliceStart = Date.now();
      const input = itemsOf(batch, result.finished, size);
      const output = await Promise.race([runSlice(input), timeUp]);
      if (!output || clock.signal.aborted) break;
      keep(job, batch, output, result);
      notes.countExcept(unsettledOrigins(batch.wholeRowsOnly ? output.incomplete : []));
      result.finished += input.length;
      const msPerRow = (Date.now() - sliceStart + 1) / input.length;
      size = Math.min(size * SLICE_GROWTH, Math.floor((deadline - Date.now()) / 2 / msPerRow));
      if (onlyComputes(job, backends))
        size = Math.min(size, Math.max(FIRST_SLICE_ROWS, Math.floor(SLICE_MS / msPerRow)));
      report(input.length, size, msPerRow);
    }
  } catch (error) {
    if (error instanceof StoreError) throw error;
    // A step that gives up because time ran out is not at fault.
    if (!(clock.signal.aborted && error instanceof Error && error.name === 'AbortError')) {
      result.fault = { name: error instanceof ConfigError ? error.name : 'ServiceError', message: messageOf(error) };
    }
  } finally {
    clearTimeout(timer);
  }
  return { ...result, endedAt: Date.now() };
}

/**
 * Holds back what the steps note about single rows until their slice has ended. A row whose values are thrown away is
 * computed again, and would then be counted twice. A note about no row, such as tokens spent, counts at once.
 */
function rowNotes() {
  const held: { origin: number; count(): void }[] = [];
  return {
    add(item: Item | undefined, count: () => void): void {
      if (item) held.push({ origin: item.origin, count });
      else count();
    },
    countExcept(discarded: Set<number>): void {
      for (const { origin, count } of held.splice(0)) if (!discarded.has(origin)) count();
    },
  };
}

const unsettledOrigins = (incomplete: IncompleteRow[]) =>
  new Set(incomplete.filter(({ kind }) => kind !== 'skipped').map(({ origin }) => origin));

/** The encoder batches the texts of a slice that have the same length, and among 32 headlines few do. */
function firstSliceSize(job: Job, { rows }: Batch): number {
  if (job.steps.some(({ slow }) => slow)) return FIRST_SLOW_SLICE_ROWS;
  if (!usesEncoder(job) || !onlyComputes(job, []) || job.steps.some(({ calls }) => calls?.length))
    return FIRST_SLICE_ROWS;
  const columns = [...new Set([...job.text, ...job.steps.flatMap(({ reads }) => reads ?? [])])];
  let characters = 0;
  const fitting = rows.findIndex((row) => {
    characters += ROW_CHARACTERS + textOf(row, columns).length;
    return characters > FIRST_SLICE_CHARACTERS;
  });
  return Math.max(FIRST_SLICE_ROWS, fitting < 0 ? rows.length : fitting);
}

/** Whether no step waits for a server or runs a user's code, either of which may be faster on many rows at once. */
const onlyComputes = ({ steps }: Job, usage: Usage[]) =>
  steps.every(({ code, use }) => !code && use !== 'lambda') && usage.every(({ backend }) => backend === IN_PROCESS);

/** A last step that tries the job's sums, so that a value which is no number costs only its row. */
function sumCheck({ aggregate: measures }: Job): OpenStep[] {
  if (!Object.values(measures).some((measure) => typeof measure === 'object' && 'sum' in measure)) return [];
  const run = (items: Item[]) => {
    aggregate(
      measures,
      items.map(({ row }) => row),
    );
    return items;
  };
  return [{ name: 'aggregate', run }];
}

function itemsOf({ rows, filled }: Batch, start: number, size: number): Item[] {
  return rows
    .slice(start, start + size)
    .map((row, index) => ({ origin: start + index, row, filled: filled?.[start + index] }));
}

function keep(
  job: Job,
  { returns }: Batch,
  output: { items: Item[]; incomplete: IncompleteRow[] },
  result: BatchResult,
): void {
  // These rows are tried again, and would then be counted twice.
  const uncounted = unsettledOrigins(output.incomplete);
  const complete = output.items.filter(({ origin }) => !uncounted.has(origin)).map(({ row }) => row);
  Object.assign(result, addFigures([result, aggregate(job.aggregate, complete)]));
  result.incomplete = result.incomplete.concat(output.incomplete);
  if (returns?.length === 0) return;
  for (const item of output.items) {
    const { origin, row, credits } = item;
    const wanted = returns ? Object.fromEntries(returns.map((column) => [column, row[column]])) : row;
    result.items.push({ origin, row: wanted, credits, inherited: inheritedColumns(item) });
  }
}

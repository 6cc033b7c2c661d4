import { namedError } from '../errors.ts';
import { judgeBatch } from '../run/retry-policy.ts';
import { takeRows } from './accept-reads.ts';
import type { FileWork, ReadWork } from './checkpoint.ts';
import type { FileRun } from './file-run.ts';
import type { Gains } from './gains.ts';
import { noResult, type Settlement, settleBatch, tryAgain } from './settle-batch.ts';
import { joinSplits, nameOf } from './splits.ts';
import type { TaskResult } from './work.ts';

const DOING = { ids: 'Checking the ids', fit: "Checking a part's types", write: 'Writing a part' };

/** Takes what one executor did, and says what is left to do of its work. */
export async function settleTask(
  context: FileRun,
  gains: Gains,
  work: FileWork,
  result: TaskResult | undefined,
  error: string | undefined,
): Promise<Settlement> {
  const { checkpoint } = context;
  if (work.kind === 'read' && (!result || result.gaveUp)) return readAgain(context, work, result, error);
  if (work.kind === 'read' && !work.before && result?.reading) {
    checkpoint.held.set(work.first, result);
    checkpoint.settled += work.runs ? result.reading.rows : 0;
    return { again: [] };
  }
  if (result?.error) throw namedError(result.error.name, result.error.message);

  if (work.kind === 'steps') {
    const settlement = settleBatch(work, result, error);
    if (settlement.take && result?.gain) {
      gains.add(result.gain, work.rank, work.before.lines);
      checkpoint.settled += result.gain.tally.processed + result.gain.tally.skipped;
    }
    return settlement;
  }
  if (work.kind === 'read') {
    if (result && work.before) takeRows(checkpoint, gains, work, result, work.before);
    return { again: [] };
  }
  if (result) {
    for (const column of result.outgrown ?? []) checkpoint.declared.set(column, null);
    return { again: [] };
  }
  const { name, message } = noResult(DOING[work.kind], error);
  const advice = work.kind !== 'ids' && /Timed?out/.test(error ?? '') ? ' Or raise dest.partitions.' : '';
  return tryAgain(work, { name, message: message + advice });
}

async function readAgain(context: FileRun, work: ReadWork, result?: TaskResult, error?: string): Promise<Settlement> {
  // A row may be to blame. Once the rows are stored, it can be found and costs only itself.
  if (work.runs && (result || judgeBatch(undefined, error)?.crash)) {
    return { again: [{ ...work, runs: false, tries: 0, retry: true }] };
  }
  const name = nameOf(joinSplits(await context.splits(), work.first, work.last));
  const message =
    `${name} could not be read within timeoutSeconds (${context.job.timeoutSeconds}). ` +
    'Raise that, or store the rows in smaller files, or in a form that can be read in ranges.';
  return tryAgain(work, result ? { name: 'InputError', message } : noResult(`Reading ${name}`, error));
}

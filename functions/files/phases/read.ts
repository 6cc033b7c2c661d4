import pMap from 'p-map';
import { InputError, namedError } from '../../errors.ts';
import { type FileJob, MAX_WAVE_BATCHES } from '../../job/job.ts';
import { blameForBatch } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { batchRows, blockSize, MAX_BATCHES, runsAsItReads } from '../batch-size.ts';
import type {
  FileRun,
  IdsSlice,
  OutputSlice,
  ReadSlice,
  ReadWork,
  RunObjects,
  StepsSlice,
  WaveSlice,
} from '../checkpoint.ts';
import { addOutputs, type PlacedOutput } from '../output.ts';
import { type SourceFile, shiftPlace } from '../read/file-record.ts';
import { openFileSystem } from '../read/file-system.ts';
import { listFiles } from '../read/list-files.ts';
import { joinSplits, planSplits, type SourceSplit, splitName, totalBytes } from '../splits.ts';
import type { Offset, SplitReading, TaskResult } from '../work.ts';
import { addDeclared } from '../write/column-types.ts';
import {
  judgeRemainders,
  type Phase,
  type PlannedWork,
  type Remainder,
  type ReturnedWork,
  retryUnanswered,
  throwIfRefused,
  tryAgain,
} from './phase.ts';

// Executors read the splits in parallel, but their results are accepted in the source's order. A range of a text file
// only guesses where its first record starts, and counts its lines from there. Not until the range before it is
// accepted is it known that the guess was right, what its line numbers are, and that its error is the source's first.
//
// A job whose steps are all quick runs them as it reads. Any other job stores its rows in blocks for the steps phase.

const LOOK_UPS_AT_ONCE = 32;

/** Besides its own slice, this phase fills those of the later phases. */
type ReadRun = FileRun<
  ReadSlice & IdsSlice & StepsSlice & OutputSlice & Pick<WaveSlice, 'outcome' | 'serviceFailures'>
>;

export const readPhase: Phase<ReadRun['checkpoint']> = {
  async plan(context) {
    const { unread, held, accepted, rows } = context.checkpoint;
    const { limit } = context.run;
    // With a limit, the waves start at one split and double, so that little more is read than is needed.
    const most = limit === null ? MAX_WAVE_BATCHES : Math.min(accepted + 1, MAX_WAVE_BATCHES);
    const reads = unread.filter(({ first }) => !held.has(first)).slice(0, most);
    for (const read of reads) read.limit = (limit ?? Infinity) - rows;
    return pMap(reads, (work) => planRead(context, work));
  },

  async accept(context, wave) {
    const { checkpoint } = context;
    const remainders: Remainder<ReadWork>[] = [];
    for (const { work, result, ...failure } of wave) {
      if (work.kind !== 'read') continue;
      if (!result || result.gaveUp) remainders.push(await readAgain(context, { work, result, ...failure }));
      else if (!result.reading) throwIfRefused(result);
      else checkpoint.held.set(work.first, result);
    }
    const retries = new Map(remainders.flatMap(({ again }) => again).map((work) => [work.first, work]));
    checkpoint.unread = checkpoint.unread.map((work) => retries.get(work.first) ?? work);
    await acceptInOrder(context);
    return judgeRemainders(checkpoint, remainders);
  },

  isDone: ({ unread }) => unread.length === 0,
  end: checkSource,
};

/** Lists the source and cuts it into splits, opening no file. */
export async function listSource(job: FileJob, run: Run, objects: RunObjects, splitBytes?: number) {
  const files = await listFiles([job.source.path].flat());
  const splits = planSplits(job, files, run.concurrency, splitBytes);
  await noteVersions(splits);
  const work = { kind: 'read', runs: runsAsItReads(job, run.limit), limit: Infinity, tries: 0 } as const;
  return {
    splits: await objects.addSplits(splits),
    sourceBytes: totalBytes(files),
    unread: splits.map((_, number) => ({ ...work, first: number, last: number })),
  };
}

/** Notes the version of each file that is read in ranges. Were it replaced meanwhile, the rows would be a mixture. */
async function noteVersions(splits: SourceSplit[]): Promise<void> {
  const cut = new Set(splits.flatMap(({ files, range }) => (range ? files : [])));
  const versionOf = async (file: SourceFile) =>
    [file, await (await openFileSystem(file.location)).versionOf(file.location)] as const;
  const versions = new Map(await pMap(cut, versionOf, { concurrency: LOOK_UPS_AT_ONCE }));
  for (const split of splits) split.version = split.files[0] && versions.get(split.files[0]);
}

export async function planRead(
  { job, checkpoint, splits }: FileRun<Pick<ReadSlice, 'sourceBytes'>>,
  work: ReadWork,
): Promise<PlannedWork> {
  const { kind, first, last, runs, limit, before } = work;
  const split = joinSplits(await splits(), first, last);
  const block = blockSize(job, checkpoint.sourceBytes, runs);
  return { work, task: { kind, number: first, split, runs, limit, before, block } };
}

/** Decides what follows when an executor did not get through a split. */
export async function readAgain(
  { job, splits }: FileRun<unknown>,
  returned: ReturnedWork<ReadWork>,
): Promise<Remainder<ReadWork>> {
  const { work, result, error } = returned;
  // A row may be to blame. Once the rows are stored, it can be found and costs only itself.
  if (work.runs && (result || blameForBatch(undefined, error)?.blame === 'unknown')) {
    return { again: [{ ...work, runs: false, tries: 0, retry: true }] };
  }
  const name = splitName(joinSplits(await splits(), work.first, work.last));
  const message =
    `${name} could not be read within timeoutSeconds (${job.timeoutSeconds}). ` +
    'Raise that, or store the rows in smaller files, or in a form that can be read in ranges.';
  return result
    ? tryAgain(work, 'unknown', { name: 'InputError', message })
    : retryUnanswered(returned, `Reading ${name}`);
}

/** Accepts the held results in the source's order, as far as they go without a gap. */
async function acceptInOrder(context: ReadRun): Promise<void> {
  const { run, checkpoint } = context;
  const splits = await context.splits();
  const outputs: PlacedOutput[] = [];
  let taken = 0;
  for (const work of checkpoint.unread) {
    const result = checkpoint.held.get(work.first);
    const left = (run.limit ?? Infinity) - checkpoint.rows;
    if (!result?.reading || left === 0) break;
    const { reading, error } = result;
    // The run's limit falls inside this split, which must be read again to stop exactly there.
    if (reading.rows >= left && work.limit !== left) {
      checkpoint.held.delete(work.first);
      break;
    }
    const split = joinSplits(splits, work.first, work.last);
    const before = split.range?.start ? checkpoint.offset : { lines: 0, records: 0 };
    if (error) throw namedError(error.name, shiftPlace(error.message, splitName(split), before.lines));
    if (reading.torn) break;

    countSplit(checkpoint, work, reading, split, before);
    if (reading.lacksOffset) checkpoint.again.push({ ...work, before, tries: 0 });
    else outputs.push(...takeRows(checkpoint, work, result, before));
    checkpoint.held.delete(work.first);
    taken += 1;
  }
  const rest = checkpoint.unread.slice(taken);
  checkpoint.unread = checkpoint.rows === run.limit ? [] : joinAtBadBoundaries(checkpoint, rest, splits);
  if (checkpoint.unread.length === 0) checkpoint.held.clear();
  await addOutputs(context, outputs);
}

function countSplit(
  checkpoint: ReadRun['checkpoint'],
  { first, last }: ReadWork,
  reading: SplitReading,
  split: SourceSplit,
  before: Offset,
): void {
  const { lines, records, rows, ids, firstBad } = reading;
  if (checkpoint.rows === 0) checkpoint.sourceColumns = reading.sourceColumns;
  checkpoint.accepted += 1;
  checkpoint.offset = { lines: before.lines + lines, records: before.records + records };
  checkpoint.rows += rows;
  checkpoint.badRecords += records - rows;
  checkpoint.firstBad ??= firstBad && shiftPlace(firstBad, splitName(split), before.lines);
  if (ids.made.length + ids.given.length > 0) checkpoint.ids.push({ ...ids, first, last, before });
  for (const [name, column] of reading.declared) addDeclared(checkpoint.declared, name, column);
}

/** Queues a split's stored blocks for the steps, and gives the output of whatever was settled as it was read. */
export function takeRows(
  { stored }: StepsSlice,
  { first }: ReadWork,
  result: TaskResult,
  before: Offset,
): PlacedOutput[] {
  const { gain: output, reading } = result;
  if (reading?.blocks.length) stored.push({ split: first, next: 0, blocks: reading.blocks, before });
  return output ? [{ output, position: [first, 0, 0], lines: before.lines }] : [];
}

/**
 * Joins each range that ended mid-record to the ranges after it, to be read again as one. Its length at least doubles,
 * so that a field of any length takes few waves.
 */
function joinAtBadBoundaries({ held }: ReadSlice, unread: ReadWork[], splits: SourceSplit[]): ReadWork[] {
  const joined: ReadWork[] = [];
  let wanted = 0;
  for (const work of unread) {
    const previous = joined.at(-1);
    if (previous && wanted > 0 && splits[work.first]?.range?.start) {
      wanted -= work.last - previous.last;
      Object.assign(previous, { last: work.last, tries: 0, retry: true });
      held.delete(previous.first);
      held.delete(work.first);
    } else {
      joined.push(work);
      wanted = held.get(work.first)?.reading?.torn ? work.last - work.first + 1 : 0;
    }
  }
  return joined;
}

/** Refuses a source, now that all of it is read, that has no good record or more batches than an execution can take. */
function checkSource({ job, run, checkpoint: { rows, badRecords, firstBad, stored } }: ReadRun): void {
  // Skipping is for a few bad records. If all are bad, the source is not what the job takes it for.
  if (rows === 0 && badRecords > 0) {
    throw new InputError(
      `No record of the source could be read (${badRecords} bad), so nothing was written. ${firstBad}.`,
    );
  }
  const size = batchRows(job, run.concurrency, rows);
  const batches = stored.flatMap(({ blocks }) => blocks).reduce((sum, block) => sum + Math.ceil(block.rows / size), 0);
  if (batches <= MAX_BATCHES) return;
  const advice = `${job.batchSize ? 'Raise batchSize, or divide' : 'Divide'} the source between jobs.`;
  throw new InputError(`The source makes ${batches} batches, and one execution can take ${MAX_BATCHES}. ${advice}`);
}

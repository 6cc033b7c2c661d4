import pMap, { pMapSkip } from 'p-map';
import { MAX_WAVE_BATCHES } from '../../job/job.ts';
import { blameForBatch, MAX_ATTEMPTS, sizeAfterCrash } from '../../run/blame.ts';
import { batchRows } from '../batch-size.ts';
import type { FileRun, FileWork, OutputSlice, ReadSlice, StepsSlice, StepsWork, WaveSlice } from '../checkpoint.ts';
import { addOutputs, type PlacedOutput, reportAggregates } from '../output.ts';
import type { Halt, RowPosition } from '../work.ts';
import {
  noResult,
  type Phase,
  type Remainder,
  type ReturnedWork,
  requeueWork,
  takeWaiting,
  throwIfRefused,
  tryAgain,
} from './phase.ts';
import { planRead, readAgain, takeRows } from './read.ts';

// The steps run on batches that are cut from the stored blocks. Only now is the number of rows known, so only now can
// batches be sized to keep every executor busy. A batch is a range of a block's rows, so it can be cut smaller without
// reading or writing any row. The splits that must be read a second time, to give their rows ids, are done here too.

const MAX_REMAINDER_BATCHES = 32;
/** Finding one row that kills its executor costs about six stalls. Beyond these limits the job is at fault. */
const MAX_STALLS = 200;
const MAX_STALLS_BEFORE_ANY_ROW = 8;

type StepsRun = FileRun<WaveSlice & StepsSlice & OutputSlice & Readonly<Pick<ReadSlice, 'rows' | 'sourceBytes'>>>;

export const stepsPhase: Phase<StepsRun['checkpoint']> = {
  async begin({ checkpoint }) {
    checkpoint.waiting = checkpoint.again.splice(0);
    return undefined;
  },

  plan(context) {
    cutBlocks(context);
    return pMap(takeWaiting(context.checkpoint), (work) => {
      if (work.kind === 'read') return planRead(context, work);
      return work.kind === 'steps' ? { work, task: work } : pMapSkip;
    });
  },

  async accept(context, wave) {
    const { checkpoint } = context;
    const outputs: PlacedOutput[] = [];
    const remainders: Remainder[] = [];
    let lastStall: string | undefined;
    for (const { work, result, error } of wave) {
      throwIfRefused(result);
      if (work.kind === 'read') {
        if (!result || result.gaveUp) remainders.push(await readAgain(context, { work, result, error }));
        else if (work.before) outputs.push(...takeRows(checkpoint, work, result, work.before));
      } else if (work.kind === 'steps') {
        const { counts, stall, ...remainder } = settleBatch({ work, result, error });
        remainders.push(remainder);
        if (counts && result?.gain) {
          outputs.push({ output: result.gain, position: work.rank, lines: work.before.lines });
          checkpoint.settled += result.gain.tally.processed + result.gain.tally.skipped;
        }
        if (stall) checkpoint.stalls += 1;
        lastStall = stall ?? lastStall;
      }
    }
    await addOutputs(context, outputs);
    const halt = requeueWork(checkpoint, remainders);
    releaseBlocks(checkpoint, wave);
    return halt ?? (lastStall ? tooManyStalls(checkpoint, lastStall) : undefined);
  },

  isDone: ({ waiting, stored }) => waiting.length === 0 && stored.length === 0,
  end: ({ checkpoint }) => reportAggregates(checkpoint),
};

/** Cuts stored blocks into batches until there are enough for a wave. */
function cutBlocks({ job, run, checkpoint }: StepsRun): void {
  const { stored, waiting } = checkpoint;
  const size = batchRows(job, run.concurrency, checkpoint.rows);
  for (let split = stored[0]; split && waiting.length < MAX_WAVE_BATCHES; split = stored[0]) {
    const block = split.blocks.shift();
    for (let start = 0; block && start < block.rows; start += size) {
      const rank: RowPosition = [split.split, split.next, start];
      const rows = Math.min(size, block.rows - start);
      waiting.push({ kind: 'steps', key: block.key, rank, rows, before: split.before, tries: 0 });
    }
    split.next += 1;
    if (split.blocks.length === 0) stored.shift();
  }
}

/** Marks for deletion the wave's blocks that no waiting batch needs. */
function releaseBlocks({ waiting, spent }: WaveSlice, wave: ReturnedWork[]): void {
  const blocksOf = (works: FileWork[]) => new Set(works.flatMap((work) => (work.kind === 'steps' ? work.key : [])));
  const needed = blocksOf(waiting);
  for (const key of blocksOf(wave.map(({ work }) => work))) if (!needed.has(key)) spent.push(key);
}

interface SettledBatch extends Remainder {
  /** Whether the batch's output counts. */
  counts?: boolean;
  /** Why its executor got nowhere, if a row may be the cause. */
  stall?: string;
}

/** Decides which of a batch's rows are settled, and which go round again. */
function settleBatch({ work, result: answer, error }: ReturnedWork<StepsWork>): SettledBatch {
  if (work.failure) return answer ? { counts: true, again: [] } : tryAgain(work, noResult('A batch', error));
  const result = answer?.steps;
  const failure = blameForBatch(result, error);
  if (failure?.blame === 'unknown') return stalled(work, failure.reason);
  if (result?.fault?.name === 'ConfigError') return { again: [], halt: result.fault };
  if (failure || !result) return tryAgain(work, result?.fault ?? noResult('A batch', error));

  // No later run takes up a file job's deferred rows. The whole batch goes again, as its aggregates cannot be divided.
  const deferred = result.incomplete.find(({ kind }) => kind === 'deferred');
  if (deferred) {
    const remainder = tryAgain(work, { name: 'ServiceError', message: deferred.reason });
    return { ...remainder, counts: remainder.halt !== undefined };
  }

  const size = Math.max(result.finished, Math.ceil((work.rows - result.finished) / MAX_REMAINDER_BATCHES));
  return { counts: true, again: cut(work, result.finished, work.rows, size) };
}

function stalled(work: StepsWork, stall: string): SettledBatch {
  const { rows, tries } = work;
  // The first row goes alone: if that gets nowhere either, no batch size will help.
  if (rows > 1) return { stall, again: [...cut(work, 0, 1, 1), ...cut(work, 1, rows, sizeAfterCrash(rows))] };
  const next = tries + 1 < MAX_ATTEMPTS ? { tries: tries + 1 } : { tries: 0, failure: stall };
  return { stall, again: [{ ...work, ...next, retry: true }] };
}

/** The rows of a batch from `from` to before `to`, in batches of `size`. */
function cut(work: StepsWork, from: number, to: number, size: number): StepsWork[] {
  const [split, block, start] = work.rank;
  const batches: StepsWork[] = [];
  for (let at = from; at < to; at += size) {
    batches.push({ ...work, rank: [split, block, start + at], rows: Math.min(size, to - at), tries: 0, retry: true });
  }
  return batches;
}

function tooManyStalls({ outcome, settled, stalls }: StepsRun['checkpoint'], stall: string): Halt | undefined {
  const retried = outcome.batches.filter(({ retry }) => retry).length;
  const hopeless = settled === 0 && retried >= MAX_STALLS_BEFORE_ANY_ROW;
  if (!hopeless && stalls <= MAX_STALLS) return undefined;
  const advice =
    'Look for a step that exits, never returns or runs out of memory; or lower batchSize, or raise timeoutSeconds.';
  return { name: 'ServiceError', message: `${stalls} batches got nowhere: ${stall}. ${advice}` };
}

import pMap, { pMapSkip } from 'p-map';
import { MAX_WAVE_BATCHES } from '../../job/job.ts';
import { emptyTally, noCounts, type Tally } from '../../job/tally.ts';
import { onlyTokens } from '../../job/usage.ts';
import {
  type Blame,
  blameForBatch,
  blameForSuspects,
  canaryOutcome,
  MAX_ATTEMPTS,
  sizeAfterCrash,
} from '../../run/blame.ts';
import { batchRows } from '../batch-size.ts';
import type { FileRun, FileWork, OutputSlice, ReadSlice, StepsSlice, StepsWork, WaveSlice } from '../checkpoint.ts';
import { addOutputs, addTally, type PlacedOutput, reportAggregates } from '../output.ts';
import type { Halt, RowPosition, TaskOutput, TaskResult } from '../work.ts';
import {
  type Phase,
  type Remainder,
  type ReturnedWork,
  requeueWork,
  retryUnanswered,
  throwIfRefused,
  tryAgain,
} from './phase.ts';
import { planRead, readAgain, takeRows } from './read.ts';

// The steps run on batches that are cut from the stored blocks. Only now is the number of rows known, so only now can
// batches be sized to keep every executor busy. A batch is a range of a block's rows, so it can be cut smaller without
// reading or writing any row. The splits that must be read a second time, to give their rows ids, are done here too.
//
// A batch in which some rows fail or are deferred keeps its other rows in a partial result, and only the unsettled rows
// are run again. Its output counts once all its rows are settled, which keeps the rows in order. A wave with suspects
// also carries a canary, and `run/blame.ts` then decides whether the rows or a service were at fault.

const MAX_REMAINDER_BATCHES = 32;
/** The size of a wave while nothing passes. A full one could cost a thousand time-outs to learn the same. */
const SAMPLE_BATCHES = 32;

type StepsRun = FileRun<WaveSlice & StepsSlice & OutputSlice & Readonly<Pick<ReadSlice, 'rows' | 'sourceBytes'>>>;

type ReturnedBatch = ReturnedWork<StepsWork>;

export const stepsPhase: Phase<StepsRun['checkpoint']> = {
  async begin({ checkpoint }) {
    checkpoint.waiting = checkpoint.again.splice(0);
    return undefined;
  },

  plan(context) {
    cutBlocks(context);
    const { waiting, canary, isFailing } = context.checkpoint;
    const works = waiting.splice(0, isFailing ? SAMPLE_BATCHES : MAX_WAVE_BATCHES - 1);
    if (canary && works.some(hasSuspects)) works.push(canary.work);
    return pMap(works, (work) => {
      if (work.kind === 'read') return planRead(context, work);
      if (work.kind !== 'steps') return pMapSkip;
      return { work, task: { ...work, isLastAttempt: isLastAttempt(work) } };
    });
  },

  async accept(context, wave) {
    const { checkpoint } = context;
    const outputs: PlacedOutput[] = [];
    const remainders: Remainder[] = [];
    const batches: ReturnedBatch[] = [];
    for (const { work, result, ...failure } of wave) {
      throwIfRefused(result);
      if (work.kind === 'steps') batches.push({ work, result, ...failure });
      if (work.kind !== 'read') continue;
      if (!result || result.gaveUp) remainders.push(await readAgain(context, { work, result, ...failure }));
      else if (work.before) outputs.push(...takeRows(checkpoint, work, result, work.before));
    }

    const blame = blameForWave(batches);
    for (const batch of batches) {
      const { work, result } = batch;
      const { output, ...remainder }: SettledBatch = work.isCanary ? { again: [] } : settleBatch(batch, blame);
      remainders.push(remainder);
      if (output) outputs.push({ output, position: work.rank, lines: work.before.lines });
      else if (result) addTally(checkpoint, tallyWithoutOutput(result, 'halt' in remainder), work.before.lines);
    }
    await addOutputs(context, outputs);

    const halt = requeueWork(checkpoint, remainders);
    const earlierCanary = checkpoint.canary?.work;
    chooseCanary(checkpoint, batches);
    checkpoint.isFailing = batches.length > 0 && outputs.length === 0 && !batches.some(({ result }) => result?.passed);
    releaseObjects(checkpoint, [...batches.map(({ work }) => work), ...(earlierCanary ? [earlierCanary] : [])]);
    return halt;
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

/** Marks for deletion the blocks and partial results of some batches, unless waiting work or the canary needs them. */
function releaseObjects({ waiting, canary, spent }: WaveSlice & StepsSlice, done: StepsWork[]): void {
  const keysOf = (works: FileWork[]) =>
    new Set(works.flatMap((work) => (work.kind === 'steps' ? [work.key, work.partial ?? work.key] : [])));
  const needed = keysOf(canary ? [...waiting, canary.work] : waiting);
  for (const key of keysOf(done)) if (!needed.has(key)) spent.push(key);
}

/** Takes the latest row that passed. One that came with its values shows nothing of a model, so most values win. */
function chooseCanary(checkpoint: StepsSlice, batches: ReturnedBatch[]): void {
  for (const { work, result } of batches) {
    if (!result?.passed || result.passed.values < (checkpoint.canary?.values ?? 0)) continue;
    const { row, values } = result.passed;
    checkpoint.canary = { work: { ...rowsOf(work, row, 1), isCanary: true }, values };
  }
}

const hasSuspects = (work: FileWork) => work.kind === 'steps' && work.attempts !== undefined;
const isLastAttempt = ({ attempts = 0 }: StepsWork) => attempts + 1 >= MAX_ATTEMPTS;

/** Whose fault it is that rows failed alone in this wave. */
function blameForWave(batches: ReturnedBatch[]): Blame {
  const canary = batches.find(({ work }) => work.isCanary);
  const outcome = canary && canaryOutcome(canary.result?.steps, 1);
  let suspects = 0;
  for (const { work, result, error } of batches) {
    if (work.isCanary || work.failure) continue;
    const { failed, deferred } = result?.unsettled?.tally ?? noCounts;
    const crashedAlone = work.rows === 1 && blameForBatch(result?.steps, error)?.blame === 'unknown';
    suspects += failed - deferred + Number(crashedAlone);
  }
  const othersPassed = batches.some(({ result }) => result?.passed);
  return blameForSuspects({ suspects, othersPassed, canary: outcome });
}

interface SettledBatch extends Remainder {
  /** The batch's output, if it counts. */
  output?: TaskOutput;
}

/** Decides whether a batch's output counts, and which of its rows go round again. */
function settleBatch(batch: ReturnedBatch, blame: Blame): SettledBatch {
  const { work, result: answer, error } = batch;
  if (work.failure) return answer ? { output: answer.gain, again: [] } : retryUnanswered(batch, 'A batch');
  const result = answer?.steps;
  const failure = blameForBatch(result, error);
  if (result?.fault?.name === 'ConfigError') return { again: [], halt: result.fault };
  if (failure?.blame === 'unknown') return afterCrash(work, blame, failure.reason);
  if (!result) return retryUnanswered(batch, 'A batch');
  if (result.fault) return tryAgain(work, 'service', result.fault);
  if (answer.unsettled?.triedAll === false) return bisect(work);

  // Time may have run out. The rows that were not reached become batches of a size that there is time for.
  const reached = work.partial ? work.rows : result.finished;
  const size = Math.max(reached, Math.ceil((work.rows - reached) / MAX_REMAINDER_BATCHES));
  const settled = settleRows({ ...work, rows: reached }, answer, blame);
  return { ...settled, again: [...settled.again, ...cut(work, reached, work.rows, size)] };
}

function settleRows(before: StepsWork, { gain: output, unsettled, steps }: TaskResult, blame: Blame): SettledBatch {
  const [problem] = steps?.incomplete ?? [];
  const left = unsettled?.tally.failed ?? 0;
  // A service that has answered for more rows is not the same failure again.
  const tries = left < (before.left ?? 0) ? 0 : before.tries;
  const work = { ...before, partial: unsettled?.partial, left, tries };
  if (problem?.kind === 'deferred') return tryAgain(work, 'service', noRowToBlame(problem.reason));
  if (!unsettled) return { output, again: [] };
  if (blame === 'row' && isLastAttempt(work)) return { output, again: [] };
  return retrySuspects(work, blame, problem?.reason ?? '');
}

function afterCrash(work: StepsWork, blame: Blame, reason: string): Remainder {
  if (work.rows > 1 && !(hasSuspects(work) && blame === 'service')) return bisect(work);
  // Its last task runs no step, and only sets the row aside.
  if (blame === 'row' && isLastAttempt(work)) return { again: [{ ...rowsOf(work, 0, 1), failure: reason }] };
  const advice = 'Look for a step that exits, never returns or runs out of memory, or raise timeoutSeconds.';
  return retrySuspects(work, blame, `${reason}. ${advice}`);
}

/** A first failure is not judged: until the rows have been tried beside a canary, nothing is known of them. */
function retrySuspects(work: StepsWork, blame: Blame, reason: string): Remainder {
  if (hasSuspects(work) && blame !== 'row') return tryAgain({ ...work, attempts: 0 }, blame, noRowToBlame(reason));
  return { again: [{ ...work, attempts: (work.attempts ?? 0) + 1, retry: true }] };
}

/** Cuts a batch that got nowhere. The first row goes alone: if that gets nowhere either, no batch size will help. */
function bisect(work: StepsWork): Remainder {
  const smaller = [rowsOf(work, 0, 1), ...cut(work, 1, work.rows, sizeAfterCrash(work.rows))];
  return { again: smaller.map((each) => ({ ...each, attempts: 0 })) };
}

const noRowToBlame = (reason: string): Halt => ({
  name: 'ServiceError',
  message: `The steps got nowhere, and no row is known to be to blame: ${reason}`,
});

/**
 * What a canary or a try adds although its output does not count: its tokens are paid for. Its rows are counted with
 * their batch's output, or here if the run halts.
 */
function tallyWithoutOutput({ steps, unsettled }: TaskResult, halts: boolean): Tally {
  if (!halts || !unsettled) return { ...emptyTally(), backends: steps?.backends?.map(onlyTokens) };
  const { failed, reasons } = unsettled.tally;
  const unblamed = reasons.map((each) => (each.kind === 'failed' ? { ...each, kind: 'deferred' as const } : each));
  return { ...unsettled.tally, deferred: failed, reasons: unblamed };
}

/** The rows of a batch from `from` to before `to`, in batches of `size`. */
function cut(work: StepsWork, from: number, to: number, size: number): StepsWork[] {
  const batches: StepsWork[] = [];
  for (let at = from; at < to; at += size) batches.push(rowsOf(work, at, Math.min(size, to - at)));
  return batches;
}

/** Some rows of a batch, as a retry that starts afresh. */
function rowsOf({ key, rank: [split, block, start], before }: StepsWork, from: number, rows: number): StepsWork {
  return { kind: 'steps', key, rank: [split, block, start + from], rows, before, tries: 0, retry: true };
}

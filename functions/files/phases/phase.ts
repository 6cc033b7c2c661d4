import { namedError } from '../../errors.ts';
import { MAX_WAVE_BATCHES } from '../../job/job.ts';
import { MAX_ATTEMPTS } from '../../run/blame.ts';
import type { FileRun, FileWork, WaveSlice } from '../checkpoint.ts';
import type { Halt, PlannedTask, TaskResult } from '../work.ts';

/** One phase of a file job's run, which sees only some slices of the checkpoint. Its executors' half is in `tasks/`. */
export interface Phase<Slices> {
  /** Queues the phase's first work, or says why the run must fail instead. */
  begin?(context: FileRun<Slices>): Promise<Halt | undefined>;
  /** Takes the next wave's work, each with the task to give an executor. */
  plan(context: FileRun<Slices>): Promise<PlannedWork[]>;
  /** Takes a wave's results into the checkpoint, queues what is left to do, and says if the run must fail. */
  accept(context: FileRun<Slices>, wave: ReturnedWork[]): Promise<Halt | undefined>;
  isDone(checkpoint: Slices): boolean;
  /** Is called once the phase is done, even if it had no work. */
  end?(context: FileRun<Slices>): void;
}

export interface PlannedWork {
  work: FileWork;
  task: PlannedTask;
}

/** What came back for some work: its executor's result, or else the name of the error that the Map caught. */
export interface ReturnedWork<Work = FileWork> {
  work: Work;
  result?: TaskResult;
  error?: string;
}

/** What is left to do of one batch's work, or why the run must fail. */
export interface Remainder<Work = FileWork> {
  again: Work[];
  halt?: Halt;
}

/** Takes a wave's worth of the waiting work. */
export const takeWaiting = ({ waiting }: WaveSlice) => waiting.splice(0, MAX_WAVE_BATCHES);

/** Queues what is left of a wave. It goes first, so that a job which cannot work fails in a few waves whatever its size. */
export function requeueWork(checkpoint: WaveSlice, remainders: Remainder[]): Halt | undefined {
  checkpoint.waiting = remainders.flatMap(({ again }) => again).concat(checkpoint.waiting);
  return firstHalt(remainders);
}

export const firstHalt = (remainders: Remainder[]) => remainders.find(({ halt }) => halt)?.halt;

/** Throws the error with which an executor refused the source or the job, if it did. */
export function throwIfRefused(result: TaskResult | undefined): void {
  if (result?.error) throw namedError(result.error.name, result.error.message);
}

export function tryAgain<Work extends FileWork>(work: Work, halt: Halt): Remainder<Work> {
  const tries = work.tries + 1;
  return tries < MAX_ATTEMPTS ? { again: [{ ...work, tries, retry: true }] } : { again: [], halt };
}

export function noResult(what: string, error = 'ResultMissing'): Halt {
  const advice = /Timed?out/.test(error) ? 'Raise timeoutSeconds.' : "The executor's log says why.";
  return { name: 'ServiceError', message: `${what} gave no result ${MAX_ATTEMPTS} times (${error}). ${advice}` };
}

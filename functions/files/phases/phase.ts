import { namedError } from '../../errors.ts';
import { MAX_WAVE_BATCHES } from '../../job/job.ts';
import { type BatchFailure, blameForBatch, MAX_ATTEMPTS, MAX_SERVICE_TRIES } from '../../run/blame.ts';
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

/** What came back for some work: its executor's result, or else the name and cause of its error. */
export interface ReturnedWork<Work = FileWork> {
  work: Work;
  result?: TaskResult;
  error?: string;
  cause?: string;
}

/** What is left to do of one batch's work, or why the run must fail. */
export interface Remainder<Work = FileWork> {
  again: Work[];
  halt?: Halt;
  /** How often in a row a service has now failed this work. */
  serviceFailures?: number;
}

/** Takes a wave's worth of the waiting work. */
export const takeWaiting = ({ waiting }: WaveSlice) => waiting.splice(0, MAX_WAVE_BATCHES);

/** Queues what is left of a wave. It goes first, so that a job which cannot work fails in a few waves whatever its size. */
export function requeueWork(checkpoint: WaveSlice, remainders: Remainder[]): Halt | undefined {
  checkpoint.waiting = remainders.flatMap(({ again }) => again).concat(checkpoint.waiting);
  return judgeRemainders(checkpoint, remainders);
}

/** Notes how long the next wave must wait, and says if the run must fail. */
export function judgeRemainders(
  checkpoint: Pick<WaveSlice, 'serviceFailures'>,
  remainders: Remainder[],
): Halt | undefined {
  checkpoint.serviceFailures = Math.max(0, ...remainders.map(({ serviceFailures = 0 }) => serviceFailures));
  return remainders.find(({ halt }) => halt)?.halt;
}

/** Throws the error with which an executor refused the source or the job, if it did. */
export function throwIfRefused(result: TaskResult | undefined): void {
  if (result?.error) throw namedError(result.error.name, result.error.message);
}

/** Sends work round again, for as long as the policy in `run/blame.ts` allows a failure that no row is blamed for. */
export function tryAgain<Work extends FileWork>(work: Work, blame: BatchFailure['blame'], halt: Halt): Remainder<Work> {
  const tries = work.tries + 1;
  if (tries >= (blame === 'service' ? MAX_SERVICE_TRIES : MAX_ATTEMPTS)) return { again: [], halt };
  return { again: [{ ...work, tries, retry: true }], serviceFailures: blame === 'service' ? tries : 0 };
}

/** Sends work round again whose executor handed nothing back. `doing` names the work, and `ifSlow` is further advice. */
export function retryUnanswered<Work extends FileWork>(
  returned: ReturnedWork<Work>,
  doing: string,
  ifSlow = '',
): Remainder<Work> {
  const { work, error = 'ResultMissing', cause } = returned;
  const advice = /Timed?out/.test(error) ? ` Raise timeoutSeconds${ifSlow}.` : '';
  const message = `${doing} gave no result ${work.tries + 1} times (${cause ?? error}).${advice}`;
  return tryAgain(work, blameForBatch(undefined, error)?.blame ?? 'service', { name: 'ServiceError', message });
}

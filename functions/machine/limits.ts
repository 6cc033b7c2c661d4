// Step Functions fails an execution at 25,000 history events or at its time-out, and no Catch sees either. So every
// task counts the events that it adds and watches the clock, and a run ends by itself while there is still room.
import { findJob, type Manifest } from '../job/manifest.ts';
import type { State } from '../run/state.ts';
import { currentRun } from './run.ts';

export const HISTORY_LIMIT = 25_000;

/** Entered, scheduled, started, succeeded and exited; then the Choice's entered and exited. */
const TASK_EVENTS = 7;
/** Scheduled, started and failed. */
const RETRY_EVENTS = 3;
/** What the definition's two retriers allow together. */
const MAX_RETRIES = 17;

/**
 * A round is one pass through the Wave state. Beside its tasks it has the Parallel's four events and two for each of
 * three Choices and two Passes; then the Map's four and its Map run's two, or another Pass. A Map's children have
 * histories of their own.
 */
export const ROUND_EVENTS = { withMap: 20, withoutMap: 16 };

/** Entered and exited, in a round that backs off before its Map. */
export const WAIT_EVENTS = 2;

export function taskEvents(retries: number): number {
  return TASK_EVENTS + retries * RETRY_EVENTS;
}

/** A wave that overlaps no other, if nothing is retried: a round for its Map, and one for its two tasks. */
export const WAVE_EVENTS = ROUND_EVENTS.withMap + ROUND_EVENTS.withoutMap + 2 * TASK_EVENTS;

/** The most that a task which failed has left uncounted. */
export const FAILURE_EVENTS = taskEvents(MAX_RETRIES) + ROUND_EVENTS.withoutMap;

/** A last Partition, Reduce for two waves, Finish, and the execution's own first and last events, at their longest. */
const RESERVE = 4 * taskEvents(MAX_RETRIES) + ROUND_EVENTS.withMap + ROUND_EVENTS.withoutMap + 10;

/** Twice the reserve leaves room for a job that has only just been started. */
export const USABLE_EVENTS = HISTORY_LIMIT - 2 * RESERVE;

/** The definition's time-out, which nothing can catch. No run outlives it. */
export const EXECUTION_MS = 24 * 3_600_000;

/** No wave starts later than this, which leaves a long one the time to end. */
const LAST_START_MS = 21 * 3_600_000;
/** A table's wave at its longest: eight batches of 900 s for each executor. */
const WAVE_MS = 2 * 3_600_000;

/** Whether the execution is too close to a limit of Step Functions to start anything more, now or after a wait. */
export function nearExecutionLimit({ events, execution }: State, waitMs = 0): boolean {
  return events > USABLE_EVENTS || Date.now() + waitMs - Date.parse(execution.startedAt) > LAST_START_MS;
}

/** What to do while the executors have the run's newest wave: claim the next if that may be done, or else wait. */
export function besideMap(state: State): State {
  const { overlap, halt } = currentRun(state);
  const ahead = state.parallel && overlap && !halt && !nearExecutionLimit(state, WAVE_MS);
  return { ...state, next: ahead ? 'Partition' : 'Map' };
}

/** Goes on to a task if there is room. If not, a table's run ends cleanly; files cannot be continued, and theirs fails. */
export function goOn(state: State, next: 'Partition' | 'Reduce', manifest: Manifest): State {
  if (!nearExecutionLimit(state)) return { ...state, next };
  const run = currentRun(state);
  // There is still room to write the wave that the executors have.
  if (next === 'Partition' && run.batches.length > 0) return { ...state, next: 'Map' };

  const ending: State = { ...state, results: undefined, next: 'Finish' };
  const stopped = 'The run stopped short of the time or history that Step Functions allows an execution.';
  if (findJob(manifest, run.job).kind === 'files') {
    const Cause = `${stopped} Raise batchSize or concurrency, or split the source between jobs.`;
    return { ...ending, caught: { Error: 'OutOfRoom', Cause } };
  }
  return { ...ending, run: { ...run, warnings: [...run.warnings, `${stopped} The next run continues.`] } };
}

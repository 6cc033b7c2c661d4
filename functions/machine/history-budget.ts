// Step Functions fails an execution at 25,000 history events, and nothing can catch that. So every task counts the
// events that it stands for, and a run ends by itself while there is still room.

export const HISTORY_LIMIT = 25_000;

/** Entered, scheduled, started, succeeded and exited; then the Choice's entered and exited. */
const TASK_EVENTS = 7;
/** Scheduled, started and failed. */
const RETRY_EVENTS = 3;
/** Entered, started, succeeded and exited, and the Map run's started and succeeded. Its children have their own. */
export const MAP_EVENTS = 6;
/** What the definition's two retriers allow together. */
export const MAX_RETRIES = 17;

export function taskEvents(retries: number): number {
  return TASK_EVENTS + retries * RETRY_EVENTS;
}

/** A wave's two tasks and Map, Finish, and the execution's own first and last events, all at their longest. */
const RESERVE = 3 * taskEvents(MAX_RETRIES) + MAP_EVENTS + 10;

/** Whether to go straight to Finish. Twice the reserve leaves room for a job that has only just been started. */
export function nearHistoryLimit(events: number): boolean {
  return events > HISTORY_LIMIT - 2 * RESERVE;
}

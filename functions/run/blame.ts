// Whose fault a failure is, and what follows from that. Table jobs and file jobs both decide here.
//
// A backend or an executor sees one batch, and from there thirty bad rows look the same as a broken service. So they
// only report what they saw: an error that no row can cause (the row is `deferred`), or a row that failed on its own
// (`failed`, which makes it a suspect). The run then tries the suspects again beside a canary, a row that the job has
// processed before.
//
//   row       It loses an attempt, and fails for good after MAX_ATTEMPTS.
//   service   No row loses an attempt. A later try waits `backoffSeconds`, and its endpoints are probed anew.
//   unknown   No row loses an attempt. Rows that crashed together are tried in smaller batches, to find out more.
//
// A table leaves the rows of a broken service to its next run, and goes on to fill what it can. It waits only after a
// wave whose suspects were not to blame, or that reached no executor. Files have no next run, so their rows are tried
// again until MAX_SERVICE_TRIES.
import { ServiceError } from '../errors.ts';
import type { BatchResult } from '../job/batch.ts';

export type Blame = 'row' | 'service' | 'unknown';

/** How often a row fails alone before it is given up. */
export const MAX_ATTEMPTS = 3;

/** 90 s in all, which outlasts a server's restart or a minute's outage. */
const BACKOFF_SECONDS = [2, 4, 8, 16, 30, 30];

/** How often work that no later run would take up is tried against a broken service. */
export const MAX_SERVICE_TRIES = BACKOFF_SECONDS.length + 1;

/** How long to wait after a service has failed this many times in a row. No wait for none. */
export const backoffSeconds = (failures: number) => BACKOFF_SECONDS[Math.min(failures, BACKOFF_SECONDS.length) - 1];

/** The size of the batches in which the rows of a crashed one are tried again, until the bad row is alone. */
export const sizeAfterCrash = (rows: number) => Math.ceil(rows / 8);

/** Judges what a step threw. Only a `ServiceError` rules the rows out. */
export const blameForError = (error: unknown): Exclude<Blame, 'row'> =>
  error instanceof ServiceError ? 'service' : 'unknown';

/** Why a batch got nowhere. The blame is `unknown` after a crash or a time-out, which one row can cause. */
export interface BatchFailure {
  blame: Exclude<Blame, 'row'>;
  reason: string;
}

const CRASH = /^(Runtime\.|Sandbox\.|Lambda\.Unknown$|States\.Timeout$)/;

/** Judges a batch by its result, or by the Map's error in its place. Undefined if its executor finished any row. */
export function blameForBatch(result: BatchResult | undefined, error: string | undefined): BatchFailure | undefined {
  if (result?.fault) return { blame: 'service', reason: result.fault.message };
  if (result) {
    if (result.finished > 0) return undefined;
    return { blame: 'unknown', reason: 'its executor ran out of time, as the steps took longer than timeoutSeconds' };
  }
  if (CRASH.test(error ?? '')) return { blame: 'unknown', reason: `its executor crashed or hung (${error})` };
  const cause = error ?? 'missing from the work store';
  return { blame: 'service', reason: `its batch came back without a result (${cause})` };
}

export type CanaryOutcome = 'passed' | 'failed';

/**
 * How a canary's batch of one row fared. Undefined if the row has been deleted or a step now drops it, as that shows
 * nothing. A deferred canary has failed: the broken service may be the one that failed the suspects.
 */
export function canaryOutcome(result: BatchResult | undefined, rows: number): CanaryOutcome | undefined {
  const problem = result?.incomplete[0];
  if (result && (rows === 0 || problem?.kind === 'skipped')) return undefined;
  return result && result.finished > 0 && !problem ? 'passed' : 'failed';
}

/** What one try of some suspects has shown. */
export interface Evidence {
  /** How many rows failed alone. */
  suspects: number;
  /** Whether any other row was processed beside them. */
  othersPassed: boolean;
  /** Undefined if there was none, as before a job's first processed row. */
  canary: CanaryOutcome | undefined;
}

/**
 * Judges rows that failed alone. With no good row to compare them to, several are not known to be bad. A single one is
 * blamed all the same, or a job's only row would be tried for ever.
 */
export function blameForSuspects({ suspects, othersPassed, canary }: Evidence): Blame {
  // Other rows may have passed before the service broke, or without needing it. The canary runs last, and does need it.
  if (canary) return canary === 'passed' ? 'row' : 'service';
  return othersPassed || suspects <= 1 ? 'row' : 'unknown';
}

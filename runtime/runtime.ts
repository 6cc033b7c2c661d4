import type { Admin } from '../functions/admin/operations.ts';
import type { History } from '../functions/history/history.ts';
import type { RunSummary } from '../functions/history/records.ts';
import type { Manifest } from '../functions/job/manifest.ts';
import type { ExecutionInput } from '../functions/run/state.ts';

/** Hears of an execution while it goes on. */
export interface Watcher {
  /** `done` of about `total` rows have been through the executors, the busiest of which needs `busySeconds` more. */
  progress(run: { job: string; done: number; total: number | null; busySeconds?: number }): void;
  ended(summary: RunSummary): void;
}

/** Also hears of what happens between the executions of `watch`. */
export interface LastingWatcher extends Watcher {
  started(warnings: string[]): void;
  /** Why no work can be done for now, or undefined once that has passed. */
  reportError(message: string | undefined): void;
}

/** A place where the state machine runs: this computer, or a deployed stack. */
export interface Runtime {
  manifest(): Promise<Manifest>;
  /**
   * Runs one execution to its end, which `signal` brings forward. A failed run is reported to the watcher; only an
   * execution that fails outside any run throws.
   */
  execute(input: ExecutionInput, watcher: Watcher, signal: AbortSignal): Promise<void>;
  /**
   * Runs table jobs whenever they have work, until `signal` aborts. It throws only if they cannot start. A stack has its
   * schedule instead.
   */
  watch?(input: ExecutionInput, watcher: LastingWatcher, signal: AbortSignal): Promise<void>;
  admin: Admin;
  history: History;
  close(): Promise<void>;
}

/** A run's summary as `--json` gives it. */
export function summaryJson({ version: _version, aggregates, ...summary }: RunSummary) {
  const { runId, job, status, processed, skipped, failed, seconds, ...rest } = summary;
  const figures = Object.keys(aggregates).length > 0 ? { aggregates } : {};
  return { runId, job, status, processed, skipped, failed, seconds, ...figures, ...rest };
}

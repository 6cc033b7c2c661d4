import type { RunSummary } from '../functions/history/records.ts';
import { withRuntime } from './open-runtime.ts';
import { summaryJson } from './runtime.ts';

export interface RunJobOptions {
  /** The configuration file. By default `pressrun.yaml` in the working folder, if there is one. */
  config?: string;
  /** The name of a deployed stack to run on, in place of this computer. */
  stack?: string;
  /** The most rows to take. */
  limit?: number;
  /** The most executors at once. */
  concurrency?: number;
  /** Stops the run and releases its claims. */
  signal?: AbortSignal;
}

/** What came of a run: the fields of `pressrun run --json`. */
export interface RunJobResult {
  runId: string;
  job: string;
  status: 'succeeded' | 'partial' | 'failed';
  processed: number;
  skipped: number;
  failed: number;
  seconds: number;
  aggregates?: Record<string, number | Record<string, number>>;
  /** Why the run failed. */
  error?: { name: string; message: string };
}

/** Runs one job, as `pressrun run JOB` does. A run that fails is a result; one that cannot start throws. */
export function runJob(job = 'news', options: RunJobOptions = {}): Promise<RunJobResult> {
  const { config, stack, limit, concurrency, signal = new AbortController().signal } = options;
  return withRuntime({ config, stack }, async (runtime) => {
    const ended: RunSummary[] = [];
    await runtime.execute(
      { job, limit, concurrency },
      { progress: () => {}, ended: (summary) => ended.push(summary) },
      signal,
    );
    if (!ended[0]) throw signal.reason ?? new Error(`The execution ended without a run of "${job}".`);
    return summaryJson(ended[0]);
  });
}

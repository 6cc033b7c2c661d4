import { z } from 'zod';
import { messageOf } from '../../functions/errors.ts';
import { runIdPrefix } from '../../functions/history/run-id.ts';
import { findJob } from '../../functions/job/manifest.ts';
import { abandonRuns } from '../../functions/machine/finish.ts';
import type { Resources } from '../../functions/run/invocation.ts';
import { type ExecutionInput, type State, stateSchema } from '../../functions/run/state.ts';
import type { Watcher } from '../runtime.ts';
import { type Invoke, runStateMachine, type TaskName } from './engine.ts';
import type { FunctionPool, ProgressListener } from './function-pool.ts';
import { trackProgress } from './progress.ts';
import { localExecution } from './recovery.ts';

const CONTROL_TIMEOUT_MS = 900_000;
/** An executor enforces `timeoutSeconds` itself. One that overruns by this much has hung, and is killed. */
const GRACE_MS = 1000;
/** Partition shares pending rows out evenly, so with this many for each executor, all of them will get a batch. */
const ROWS_FOR_AN_EXECUTOR = 100;

const taskEventSchema = z.object({ state: stateSchema });
const executeEventSchema = z.object({ job: z.string(), batch: z.int() });
const executeResultSchema = z.object({ finished: z.int().default(0) });

export interface Pools {
  control: FunctionPool;
  executors: FunctionPool;
}

/** Hands each task of the state machine to a process of its pool. */
export function invokeIn(pools: Pools, { manifest }: Resources) {
  return (task: TaskName, event: unknown, onProgress?: ProgressListener) => {
    if (task !== 'Execute') return pools.control.invoke(task.toLowerCase(), event, CONTROL_TIMEOUT_MS);
    const { timeoutSeconds } = findJob(manifest, executeEventSchema.parse(event).job);
    return pools.executors.invoke('handler', event, timeoutSeconds * 1000 + GRACE_MS, onProgress);
  };
}

/** Runs one execution and tells the watcher of it. Whatever stops it, its runs are ended and its claims released. */
export async function execute(
  input: ExecutionInput,
  pools: Pools,
  resources: Resources,
  watcher: Watcher,
  signal: AbortSignal,
) {
  const invoke = invokeIn(pools, resources);
  let state: State | undefined;
  const progress = trackProgress(watcher, resources.history);

  async function report(next: State): Promise<void> {
    const ended = next.runs.length > (state?.runs.length ?? 0) ? next.runs.at(-1) : undefined;
    state = next;
    if (ended) progress.setRun(undefined);
    const summary = ended && (await resources.history.run(ended.runId));
    if (summary && summary.status !== 'running') watcher.ended(summary);
    if (!next.run || next.next === 'Finish') return;
    const { concurrency, batches, pending } = next.run;
    // The executors that are sure to get work load their bundles while Partition reads the rows.
    const expected = Math.floor((pending ?? 0) / ROWS_FOR_AN_EXECUTOR);
    pools.executors.warm(Math.min(concurrency, Math.max(1, expected, batches.length)));
    progress.setRun(next.run);
  }

  async function executeTracked(event: unknown): Promise<unknown> {
    const batch = progress.startBatch(executeEventSchema.parse(event).batch);
    let result: unknown = {};
    try {
      result = await invoke('Execute', event, batch.hear);
      return result;
    } finally {
      batch.end(executeResultSchema.parse(result).finished);
    }
  }

  const watched: Invoke = async (task, event) => {
    if (task === 'Execute') return executeTracked(event);
    if (task === 'Check') state = taskEventSchema.parse(event).state;
    const result = await invoke(task, event);
    await report(stateSchema.parse(result));
    return result;
  };

  try {
    await runStateMachine({ arn: localExecution(), input, invoke: watched, signal });
  } catch (error) {
    await progress.stop();
    if (state?.next === 'Fail' && state.runs.length > 0) return;
    await Promise.all([pools.control.close(), pools.executors.close()]);
    const cause = signal.aborted
      ? { name: 'Aborted', message: 'The run was stopped. What it had written is kept.' }
      : { name: error instanceof Error ? error.name : 'Error', message: messageOf(error) };
    const prefix = state && runIdPrefix(state.execution.arn, new Date(state.execution.startedAt));
    const ended = prefix ? await abandonRuns(resources, prefix, cause) : [];
    for (const summary of ended) watcher.ended(summary);
    if (ended.length === 0 && !signal.aborted) throw error;
  } finally {
    await progress.stop();
  }
}

import { runObjects } from '../files/run-objects.ts';
import { doTask } from '../files/tasks/do-task.ts';
import type { TaskContext } from '../files/tasks/task-context.ts';
import type { TaskResult } from '../files/work.ts';
import type { FileJob } from '../job/job.ts';
import type { Invocation } from '../run/invocation.ts';
import { storedRunState } from '../store/run-state.ts';
import { EXECUTOR, executeBatch } from './execute-batch.ts';

/** The share of an executor's time that is kept back for saying that it gave up. */
const MARGIN = 0.05;

/** Does one task of a file job and stores its result. Undefined if the task is gone, as it is once it has been done. */
export async function executeFileTask(
  job: FileJob,
  { runId, batch }: { runId: string; batch: number },
  invocation: Invocation,
  execute = executeBatch,
): Promise<TaskResult | undefined> {
  const startedAt = Date.now();
  const allowed = Math.min(invocation.remainingMs(), job.timeoutSeconds * 1000);
  const remainingMs = () => startedAt + allowed - Date.now();
  const objects = runObjects(invocation.work, runId);
  const task = await objects.getTask(batch);
  if (!task) return undefined;

  const runState = storedRunState(invocation.work, runId);
  const context: TaskContext = {
    job,
    objects,
    runSteps: (rows) => execute(job, { ...rows, pins: task.pins }, { ...invocation, remainingMs }, runState),
    outOfTime: () => remainingMs() < allowed * MARGIN,
  };
  const result = {
    ...(await doTask(context, task, batch)),
    listing: task.listing,
    work: { executor: EXECUTOR, startedAt, endedAt: Date.now() },
  };
  await objects.putResult(batch, result);
  return result;
}

import { isUsageError, reasonOf } from '../errors.ts';
import { checkJobVersion, runObjects } from '../files/checkpoint.ts';
import type { TaskContext } from '../files/tasks/context.ts';
import { runStoredRows } from '../files/tasks/steps.ts';
import type { FileTask, TaskAnswer, TaskResult } from '../files/work.ts';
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
    runSteps: (rows) =>
      execute(job, { ...rows, wholeRowsOnly: true, pins: task.pins }, { ...invocation, remainingMs }, runState),
    outOfTime: () => remainingMs() < allowed * MARGIN,
  };
  const answer = await doTask(context, task, batch).catch(async (error: unknown) => {
    // If the work store is what failed, this fails too, and the run's message has only the error's name.
    await objects.putCause(batch, reasonOf(error)).catch(() => {});
    throw error;
  });
  const result = {
    ...answer,
    listing: task.listing,
    work: { executor: EXECUTOR, startedAt, endedAt: Date.now() },
  };
  await objects.putResult(batch, result);
  return result;
}

/** Loads only the code that the task needs. An error that is the user's to correct is part of the answer. */
async function doTask(context: TaskContext, task: FileTask, batch: number): Promise<TaskAnswer> {
  try {
    checkJobVersion(context.job, task.jobVersion);
    if (task.kind === 'steps') return await runStoredRows(context, task);
    if (task.kind === 'read') return await (await import('../files/tasks/read.ts')).readSplit(context, task);
    if (task.kind === 'ids') return await (await import('../files/tasks/ids.ts')).checkIds(context, task);
    const { fitPart, writePart } = await import('../files/tasks/write.ts');
    return await (task.kind === 'fit' ? fitPart(context, task) : writePart(context, task, batch));
  } catch (error) {
    if (!(error instanceof Error && isUsageError(error.name))) throw error;
    return { error: { name: error.name, message: error.message } };
  }
}

import { isUsageError } from '../../errors.ts';
import { checkJobVersion } from '../job-version.ts';
import type { FileTask, TaskAnswer } from '../work.ts';
import { runStoredRows } from './run-rows.ts';
import type { TaskContext } from './task-context.ts';

/** An executor's side of a file job. A refusal is part of the result, and any other error is thrown. */
export async function doTask(context: TaskContext, task: FileTask, batch: number): Promise<TaskAnswer> {
  try {
    checkJobVersion(context.job, task.jobVersion);
    if (task.kind === 'steps') return await runStoredRows(context, task);
    if (task.kind === 'read') return await (await import('./read-split.ts')).readSplit(context, task);
    if (task.kind === 'ids') return await (await import('./check-ids.ts')).checkIds(context, task);
    const { fitPart, writePart } = await import('./write-part.ts');
    return await (task.kind === 'fit' ? fitPart(context, task) : writePart(context, task, batch));
  } catch (error) {
    if (!(error instanceof Error && isUsageError(error.name))) throw error;
    return { error: { name: error.name, message: error.message } };
  }
}

import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { labelColumns } from '../../run/batch-tally.ts';
import { summedColumns } from '../sums.ts';
import type { StepsTask, TaskAnswer } from '../work.ts';
import { type Block, identifiedRows, loadBlock } from './block.ts';
import { gainKeeper } from './gain-keeper.ts';
import { type Taken, takeResult } from './take-result.ts';
import type { TaskContext } from './task-context.ts';

/** Runs the steps on some rows of a stored block, and stores what comes of them. */
export async function runStoredRows(context: TaskContext, task: StepsTask): Promise<TaskAnswer> {
  const { job, objects } = context;
  const block = await loadBlock(objects, task.key, task.rank[2], task.rows);
  const keeper = gainKeeper(objects);
  if (task.failure) {
    const failed: Taken = { finished: 1, items: [], incomplete: [{ origin: 0, kind: 'failed', reason: task.failure }] };
    const rows = identifiedRows(job, block, task.before.records);
    await keeper.add(task.rank, takeResult(job, { ...block, rows }, failed));
    return { gain: await keeper.close() };
  }

  const { result, gained } = await runBlock(context, block, task.before.records);
  await keeper.add(task.rank, gained);
  const incomplete = result.incomplete.filter(({ kind }) => kind === 'deferred').slice(0, 1);
  return { steps: { ...result, items: [], incomplete, aggregates: {} }, gain: await keeper.close() };
}

/** Runs the steps on a block. `before` records of its file come before its split. */
export async function runBlock({ job, runSteps }: TaskContext, block: Block, before: number) {
  const rows = identifiedRows(job, block, before);
  const result = await runSteps({ rows, returns: returnedColumns(job) });
  return { result, gained: takeResult(job, { ...block, rows }, result) };
}

/** With nothing to write, rows come back only for the sums, and the summary's labels and examples. */
function returnedColumns(job: FileJob): string[] | undefined {
  if (job.dest) return undefined;
  const labels = labelColumns(job);
  const summed = summedColumns(job).map(([, column]) => column);
  return labels.length > 0 ? [FILE_KEY, ...job.text, ...labels, ...summed] : summed;
}

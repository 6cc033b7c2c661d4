import { pMapIterable } from 'p-map';
import type { Row } from '../../job/batch.ts';
import { openStore } from '../../store/store.ts';
import type { PartTask, TaskAnswer } from '../work.ts';
import { outgrownColumns } from '../write/column-types.ts';
import { FLAG } from '../write/commit.ts';
import { encodeFile } from '../write/encode.ts';
import { REJECTED, stagingFolder } from '../write/output-names.ts';
import { loadSpill } from './accumulator.ts';
import type { TaskContext } from './context.ts';

// The executor's half of the write phase. A task streams slices of spill files into one staged file of the output.

const SPILLS_AHEAD = 2;

/** Finds the columns whose declared types cannot hold a part's values, before any part is written with those types. */
export async function fitPart(context: TaskContext, task: PartTask): Promise<TaskAnswer> {
  const outgrown = new Set<string>();
  for await (const rows of rowsOf(context, task)) {
    for (const column of await outgrownColumns(task.declared, rows)) outgrown.add(column);
  }
  return { outgrown: [...outgrown] };
}

/** Stages one file of the output. Its rows and types are settled, so a repeat writes the same bytes. */
export async function writePart(context: TaskContext, task: PartTask, batch: number): Promise<TaskAnswer> {
  const { job, objects } = context;
  if (!job.dest) throw new Error(`Job "${job.name}" has no dest to write to.`);
  const folder = await openStore(job.dest.path, 'output');
  const staging = stagingFolder(objects.runId);
  const form = task.name === REJECTED ? ({ format: 'jsonl', compression: 'none' } as const) : job.dest;
  await folder.put(staging + task.name, await encodeFile(rowsOf(context, task), task.types, form, task.declared));
  // If the run has ended meanwhile, nothing else will clear this away. Parts beside a lock may be committed ones.
  const hasEnded = !(await objects.getTask(batch));
  if (hasEnded && !(await folder.names(staging)).some((name) => name.startsWith(FLAG))) await folder.clear(staging);
  return {};
}

function rowsOf({ objects }: TaskContext, { slices }: PartTask): AsyncIterable<Row[]> {
  return pMapIterable(
    slices,
    async ({ piece: spill, from, to }) => {
      const rows = (await loadSpill(objects, spill)).slice(from, to);
      return spill.lines > 0 ? rows.map((reject) => ({ ...reject, line: Number(reject.line) + spill.lines })) : rows;
    },
    { concurrency: SPILLS_AHEAD },
  );
}

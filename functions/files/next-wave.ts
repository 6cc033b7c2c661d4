import pMap from 'p-map';
import { MAX_WAVE_BATCHES } from '../job/job.ts';
import { batchRows, blockSize } from './batch-size.ts';
import type { FileWork, ReadWork } from './checkpoint.ts';
import type { FileRun } from './file-run.ts';
import { joinSplits } from './splits.ts';
import type { IdsTask, PartTask, ReadTask, StepsTask } from './work.ts';
import { partPlanner } from './write/parts.ts';

const WRITES_AT_ONCE = 32;

/** Takes the next wave from the work that waits, and stores a task for each of its batches. */
export async function nextWave(context: FileRun): Promise<number[]> {
  const { run, checkpoint, objects } = context;
  if (checkpoint.phase === 'steps') cutBlocks(context);
  const works = checkpoint.phase === 'read' ? nextReads(context) : checkpoint.waiting.splice(0, MAX_WAVE_BATCHES);
  checkpoint.wave = works.map((work) => ({ batch: ++checkpoint.batches, work }));

  const planPart = partPlanner(context);
  await pMap(
    checkpoint.wave,
    async ({ batch, work }) =>
      objects.putTask(batch, {
        ...(await taskOf(context, work, planPart)),
        pins: run.pins,
        jobVersion: checkpoint.jobVersion,
        listing: checkpoint.splits,
      }),
    { concurrency: WRITES_AT_ONCE },
  );
  return checkpoint.wave.map(({ batch }) => batch);
}

/** With a limit, the waves start at one split and double, so that little more is read than is needed. */
function nextReads({ run, checkpoint: { unread, held, accepted, rows } }: FileRun): ReadWork[] {
  const most = run.limit === null ? MAX_WAVE_BATCHES : Math.min(accepted + 1, MAX_WAVE_BATCHES);
  const reads = unread.filter(({ first }) => !held.has(first)).slice(0, most);
  for (const read of reads) read.limit = (run.limit ?? Infinity) - rows;
  return reads;
}

/** Cuts stored blocks into batches until there are enough for a wave. */
function cutBlocks({ job, run, checkpoint }: FileRun): void {
  const { stored, waiting } = checkpoint;
  const size = batchRows(job, run.concurrency, checkpoint.rows);
  for (let split = stored[0]; split && waiting.length < MAX_WAVE_BATCHES; split = stored[0]) {
    const block = split.blocks.shift();
    for (let start = 0; block && start < block.rows; start += size) {
      const rows = Math.min(size, block.rows - start);
      waiting.push({
        kind: 'steps',
        key: block.key,
        rank: [split.split, split.next, start],
        rows,
        before: split.before,
        tries: 0,
      });
    }
    split.next += 1;
    if (split.blocks.length === 0) stored.shift();
  }
}

async function taskOf(
  { job, checkpoint, splits }: FileRun,
  work: FileWork,
  planPart: ReturnType<typeof partPlanner>,
): Promise<ReadTask | StepsTask | IdsTask | PartTask> {
  if (work.kind === 'steps') return work;
  if ('part' in work) return { kind: work.kind, ...(await planPart(work.part)) };
  const all = await splits();
  if (work.kind === 'ids') {
    return {
      kind: 'ids',
      splits: checkpoint.ids.map((ids) => ({ ...ids, split: joinSplits(all, ids.first, ids.last) })),
    };
  }
  const { kind, first, last, runs, limit, before } = work;
  const split = joinSplits(all, first, last);
  return { kind, number: first, split, runs, limit, before, block: blockSize(job, checkpoint.sourceBytes, runs) };
}

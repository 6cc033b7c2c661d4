import { InputError } from '../errors.ts';
import { batchRows, MAX_BATCHES } from './batch-size.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { FileRun, Halt } from './file-run.ts';
import { roundSums } from './sums.ts';
import { countParts } from './write/parts.ts';
import { checkOutput } from './write/publish.ts';

const hasWork = ({ phase, unread, waiting, stored }: Checkpoint) =>
  phase === 'read' ? unread.length > 0 : waiting.length > 0 || (phase === 'steps' && stored.length > 0);

/**
 * Once a phase has no work left, goes on to the next that has some. The whole source is read and its ids are checked
 * before any stored row reaches a step, and every row has been through the steps before the output's columns are fixed.
 */
export async function nextPhase(context: FileRun): Promise<Halt | undefined> {
  const { job, checkpoint } = context;
  const { dest } = job;
  const isOver = (phase: Checkpoint['phase']) => checkpoint.phase === phase && !hasWork(checkpoint);

  function begin(phase: Checkpoint['phase'], files = 0): void {
    checkpoint.phase = phase;
    if (phase !== 'fit' && phase !== 'write') return;
    for (let part = 0; part < files; part++) checkpoint.waiting.push({ kind: phase, part, tries: 0 });
  }

  if (isOver('read')) {
    checkSource(context);
    const has = (kind: 'made' | 'given') => checkpoint.ids.some((lists) => lists[kind].length > 0);
    if (has('made') && has('given')) checkpoint.waiting.push({ kind: 'ids', tries: 0 });
    begin('ids');
  }
  if (isOver('ids')) {
    checkpoint.waiting = checkpoint.again.splice(0);
    begin('steps');
  }
  if (isOver('steps')) reportAggregates(checkpoint);
  if (!dest && isOver('steps')) begin('done');
  if (!dest) return undefined;

  const parts = countParts(dest, checkpoint.outputBytes);
  if (isOver('steps')) {
    const halt = await checkOutput(context, dest);
    if (halt) return halt;
    begin('fit', dest.format === 'parquet' && checkpoint.declared.size > 0 ? parts : 0);
  }
  if (isOver('fit')) begin('write', parts + Number(checkpoint.hasRejects));
  if (isOver('write')) begin('commit');
  return undefined;
}

/** Moves the aggregates into the wave's outcome. Spread over the waves, the sums would be rounded in each. */
export function reportAggregates(checkpoint: Checkpoint): void {
  checkpoint.outcome.tally.aggregates = { ...checkpoint.aggregates, ...roundSums(checkpoint.sums) };
  checkpoint.aggregates = {};
  checkpoint.sums.clear();
}

function checkSource({ job, run, checkpoint: { rows, badRecords, firstBad, stored } }: FileRun): void {
  // Skipping is for a few bad records. If all are bad, the source is not what the job takes it for.
  if (rows === 0 && badRecords > 0) {
    throw new InputError(
      `No record of the source could be read (${badRecords} bad), so nothing was written. ${firstBad}.`,
    );
  }
  const size = batchRows(job, run.concurrency, rows);
  const batches = stored.flatMap(({ blocks }) => blocks).reduce((sum, block) => sum + Math.ceil(block.rows / size), 0);
  if (batches <= MAX_BATCHES) return;
  const advice = `${job.batchSize ? 'Raise batchSize, or divide' : 'Divide'} the source between jobs.`;
  throw new InputError(`The source makes ${batches} batches, and one execution can take ${MAX_BATCHES}. ${advice}`);
}

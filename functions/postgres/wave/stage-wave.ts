import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { workObjects } from '../../store/work-objects.ts';
import type { Table } from '../table/table.ts';
import type { Cursor } from './cursor.ts';
import { countLanes, inLanes } from './lanes.ts';
import { readBatch, readCanary } from './read-batch.ts';

/** The server reads one batch while we decode another. That takes us as long, so a third connection would wait. */
const MAX_LANES = 2;
/** How many batches are on their way to the work store, in all lanes together. */
const IN_FLIGHT = 4;

/** Reads batches into the work store, and returns how many of them, from the first, are there when time runs out. */
export async function stageWave(
  table: Table,
  run: Run,
  { witness }: Cursor,
  batches: number[],
  invocation: Invocation,
) {
  const objects = workObjects(invocation.work, run.id);
  const done = new Set<number>();
  const left = () => batches.filter((batch) => !done.has(batch));

  async function lane(own: Table, queue: number[], inFlight: number): Promise<void> {
    const puts: Promise<unknown>[] = [];
    try {
      for (let next = queue.shift(); next !== undefined; next = queue.shift()) {
        const batch = next;
        const content = await (batch === witness?.batch
          ? readCanary(own, run, witness.key)
          : readBatch(own, run, batch));
        const put = objects.putBatch(batch, content).then(() => done.add(batch));
        // Its failure is thrown between two reads, so that a lane never ends with its connection in a transaction.
        put.catch(() => {});
        puts.push(put);
        await puts.at(-inFlight);
        if (invocation.shortOfTime()) break;
      }
      await Promise.all(puts);
    } finally {
      await Promise.allSettled(puts);
    }
  }

  const lanes = await countLanes(table.db, batches.length, MAX_LANES);
  if (lanes > 1) {
    const queue = left();
    await inLanes(table, invocation.env, lanes, (own) => lane(own, queue, IN_FLIGHT / lanes));
  }
  const staged = () => (left().length === 0 ? batches.length : batches.findIndex((batch) => !done.has(batch)));
  if (staged() === 0 || !invocation.shortOfTime()) await lane(table, left(), IN_FLIGHT);
  return staged();
}

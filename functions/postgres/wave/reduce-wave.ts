import { pMapIterable } from 'p-map';
import type { BatchErrors } from '../../run/connector.ts';
import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { workObjects } from '../../store/work-objects.ts';
import { receipts } from '../ledger/runs.ts';
import type { Table } from '../table/table.ts';
import { judgeCanary } from './canary.ts';
import type { Cursor } from './cursor.ts';
import { countLanes, inLanes } from './lanes.ts';
import { BATCH_TASK, type BatchReceipt, batchReceiptSchema, type Delivery } from './receipt.ts';
import { reduceBatch } from './reduce-batch.ts';

/** Connections that write at once. */
const MAX_LANES = 4;

/** Reduces the batches of a wave that have no receipt yet. Returns all its receipts, or undefined if time ran out. */
export async function reduceWave(table: Table, run: Run, cursor: Cursor, errors: BatchErrors, invocation: Invocation) {
  const earlier = await receipts(table.db, run.id, run.wave, BATCH_TASK, batchReceiptSchema);
  const done = new Map(earlier.map(({ answer }): [number, BatchReceipt] => [answer.report.batch, answer]));
  const objects = workObjects(invocation.work, run.id);
  const deliver = async (batch: number): Promise<Delivery> => {
    return { batch, retry: cursor.retry, result: await objects.getResult(batch), error: errors.get(batch) };
  };
  const left = () => run.batches.filter((batch) => !done.has(batch) && batch !== cursor.witness?.batch);
  // Results are fetched ahead while the database works. Lanes share one iterator, and any that stops ends it for all.
  const deliveries = () => pMapIterable(left(), deliver, { concurrency: 2 * MAX_LANES })[Symbol.asyncIterator]();

  async function lane(own: Table, queue: AsyncIterator<Delivery>): Promise<void> {
    for await (const delivery of { [Symbol.asyncIterator]: () => queue }) {
      done.set(delivery.batch, await reduceBatch(own, run, delivery));
      if (invocation.shortOfTime()) return;
    }
  }

  const lanes = await countLanes(table.db, left().length, MAX_LANES);
  if (lanes > 1) {
    const queue = deliveries();
    await inLanes(table, invocation.env, lanes, (own) => lane(own, queue));
  }
  if (done.size === earlier.length || !invocation.shortOfTime()) await lane(table, deliveries());
  if (left().length > 0) return undefined;

  if (cursor.witness) {
    const refused = [...done.values()].some((receipt) => receipt.refused);
    done.set(cursor.witness.batch, await judgeCanary(table, run, await deliver(cursor.witness.batch), refused));
  }
  return run.batches.flatMap((batch) => done.get(batch) ?? []);
}

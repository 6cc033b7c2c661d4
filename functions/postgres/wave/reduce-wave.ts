import { pMapIterable } from 'p-map';
import sql from 'sql-template-tag';
import type { BatchErrors } from '../../run/connector.ts';
import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { workObjects } from '../../store/work-objects.ts';
import { type Database, withDatabase } from '../connection.ts';
import { receipts } from '../ledger/runs.ts';
import type { Table } from '../table/table.ts';
import { judgeCanary } from './canary.ts';
import type { Cursor } from './cursor.ts';
import { BATCH_TASK, type BatchReceipt, batchReceiptSchema, type Delivery } from './receipt.ts';
import { reduceBatch } from './reduce-batch.ts';

/** Connections that write at once. One is limited by a single core of the server, and idles while we encode. */
const MAX_LANES = 4;
/** Fewer batches than this do not pay for another connection. */
const BATCHES_PER_LANE = 4;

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

  async function lane(db: Database, queue: AsyncIterator<Delivery>): Promise<void> {
    for await (const delivery of { [Symbol.asyncIterator]: () => queue }) {
      done.set(delivery.batch, await reduceBatch({ ...table, db }, run, delivery));
      if (invocation.shortOfTime()) return;
    }
  }

  const lanes = Math.min(MAX_LANES, Math.floor(left().length / BATCHES_PER_LANE));
  if (lanes > 1 && !(await isEmbedded(table.db))) {
    // Lanes only hurry. Whatever stops them, such as a deadlock in a user's trigger, the rest is written in turn below.
    const queue = deliveries();
    const others = Array.from({ length: lanes - 1 }, () => withDatabase(invocation.env, (db) => lane(db, queue)));
    await Promise.allSettled([lane(table.db, queue), ...others]);
  }
  if (done.size === earlier.length || !invocation.shortOfTime()) await lane(table.db, deliveries());
  if (left().length > 0) return undefined;

  if (cursor.witness) {
    const refused = [...done.values()].some((receipt) => receipt.refused);
    done.set(cursor.witness.batch, await judgeCanary(table, run, await deliver(cursor.witness.batch), refused));
  }
  return run.batches.flatMap((batch) => done.get(batch) ?? []);
}

/** All connections to PGlite share one session. */
async function isEmbedded(db: Database): Promise<boolean> {
  return (await db.query(sql`SELECT WHERE version() ~* 'pglite|emscripten|wasm'`)).length > 0;
}

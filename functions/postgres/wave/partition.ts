// A table's Partition: claims a wave of rows, and writes each batch to the work store.
//
// A wave of fresh rows may be claimed while the executors still have the one before, so that they never wait for the
// database. A retry wave overlaps no other, as its verdict decides what comes next. So the cursor's `retry` and
// `witness` are true of both waves whenever two are in flight.
import { pMapIterable } from 'p-map';
import { z } from 'zod';
import { usesEncoder } from '../../job/job.ts';
import { backoffSeconds } from '../../run/blame.ts';
import type { Connector } from '../../run/connector.ts';
import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { workObjects } from '../../store/work-objects.ts';
import { claim, countWaiting, lastKey, nextFree } from '../ledger/claims.ts';
import { BATCHES_PER_EXECUTOR, once } from '../ledger/runs.ts';
import { sweep } from '../ledger/sweep.ts';
import type { Table } from '../table/table.ts';
import { batchSizeOf, deal, evenSize, regroupByLength, textLimitOf, waveBatches, waveRows } from './batching.ts';
import { type Cursor, cursorSchema, type PlannedWave, readCursor } from './cursor.ts';
import { readBatch, readCanary } from './read-batch.ts';
import { recordInputs, waitingRows } from './retries.ts';

/** How many batches travel to the work store while the database reads the next. */
const IN_FLIGHT = 4;

export async function partitionTable(
  table: Table,
  run: Run,
  invocation: Invocation,
): ReturnType<Connector['partition']> {
  const before = readCursor(run.cursor);
  const { cursor, batches } = await claimWave(table, run, before);
  const canary = cursor.witness;
  const retry = cursor.retry || cursor.fruitless > 0;
  const objects = workObjects(invocation.work, run.id);

  async function* read() {
    for (const batch of batches.slice(before.staged)) {
      if (cursor.retry) await recordInputs(table, run, batch);
      const content = batch === canary?.batch ? readCanary(table, run, canary.key) : readBatch(table, run, batch);
      yield { batch, content: { ...(await content), retry } };
      if (invocation.shortOfTime()) return;
    }
  }
  let { staged } = before;
  const written = pMapIterable(read(), ({ batch, content }) => objects.putBatch(batch, content), {
    concurrency: IN_FLIGHT,
  });
  for await (const _ of written) staged += 1;
  if (staged < batches.length) return { cursor: { ...before, staged }, batches: 'unfinished' };
  return { cursor, batches, overlap: mayOverlap(run, cursor), waitSeconds: backoffSeconds(cursor.fruitless) };
}

const planSchema = z.object({ cursor: cursorSchema, batches: z.array(z.int()) });

/**
 * Claims the run's next wave: the rows that it is trying again if there are any, or else fresh ones. While the last
 * wave is still unwritten it claims only fresh ones, or none.
 */
function claimWave(table: Table, run: Run, cursor: Cursor): Promise<z.infer<typeof planSchema>> {
  const ahead = run.batches.length > 0;
  // A wave that could not be claimed ahead is asked for again, and that must not find this answer.
  return once(table.db, run, ahead ? 'claim ahead' : 'claim', planSchema, async () => {
    if (ahead && !(await mayClaimAhead(table, run, cursor))) return { cursor, batches: [] };
    const wave = (ahead ? undefined : await waitingRows(table, run, cursor)) ?? (await freshRows(table, run, cursor));
    const batches = wave.batches.map((keys, index) => ({ batch: cursor.nextBatch + index, keys }));
    if (batches.length > 0) await claim(table, run.id, batches);
    const numbers = batches.map(({ batch }) => batch);
    const canary = wave.canary === undefined ? null : { key: wave.canary, batch: cursor.nextBatch + numbers.length };
    if (canary) numbers.push(canary.batch);
    const nextBatch = cursor.nextBatch + numbers.length;
    return { cursor: { ...cursor, ...wave.changes, witness: canary, nextBatch, staged: 0 }, batches: numbers };
  });
}

async function freshRows(table: Table, run: Run, cursor: Cursor): Promise<PlannedWave> {
  const batchSize = batchSizeOf(table.job);
  const wanted = Math.min(waveRows(batchSize, run.concurrency), (run.limit ?? Number.POSITIVE_INFINITY) - cursor.taken);
  const upTo = cursor.upTo ?? (await lastKey(table));
  const free = upTo === null || wanted === 0 ? [] : await nextFree(table, run, { ...cursor, upTo }, wanted);
  if (free.length === 0) return { batches: [], changes: {} };

  const size = evenSize(free.length, batchSize, run.concurrency);
  const mostBytes = textLimitOf(table.job) ?? Number.POSITIVE_INFINITY;
  const batches = deal(
    free.map(({ key, bytes }) => ({ key, bytes: Math.min(bytes, mostBytes), size })),
    waveBatches(run.concurrency),
  );
  // The cursor goes by the order in which the rows were dealt, and not by their regrouping.
  const keys = batches.flat();
  await sweep(table, keys.length);
  const afterDate = free[keys.length - 1]?.date ?? null;
  return {
    batches: usesEncoder(table.job) ? regroupByLength(batches, free, run.concurrency) : batches,
    changes: { after: keys.at(-1), afterDate, upTo, taken: cursor.taken + keys.length, retry: false },
  };
}

/** A row waits this many waves at most for another try, so that a run which is stopped has not put them all off. */
const MAX_WAVES_BEFORE_RETRY = 16;

/** Whether a wave may follow the newest before that is written. After the last row there is none to look for. */
export function mayOverlap({ limit }: Run, { retry, probe, fruitless, after, upTo, taken }: Cursor): boolean {
  return !retry && !probe && fruitless === 0 && after !== upTo && taken !== limit;
}

/**
 * Whether fresh rows go before those that wait for another try. Executors idle around every wave of retries, so
 * a few bad rows are saved up. Many may mean a broken service, which must be found out before more rows meet it.
 */
export async function mayClaimAhead(table: Table, run: Run, cursor: Cursor): Promise<boolean> {
  if (!mayOverlap(run, cursor)) return false;
  const waiting = await countWaiting(table, run.id);
  const many = waveRows(batchSizeOf(table.job), run.concurrency) / BATCHES_PER_EXECUTOR;
  return waiting === 0 || (waiting < many && (run.wave - 1) % MAX_WAVES_BEFORE_RETRY !== 0);
}

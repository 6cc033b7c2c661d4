import { pMapIterable } from 'p-map';
import { backoffSeconds, MAX_ATTEMPTS } from '../../run/blame.ts';
import type { BatchErrors, Connector } from '../../run/connector.ts';
import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { storedRunState } from '../../store/run-state.ts';
import { workObjects } from '../../store/work-objects.ts';
import { keepProbes } from '../ledger/vector-columns.ts';
import type { Table } from '../table/table.ts';
import { claimWave } from './claim-wave.ts';
import { readCursor } from './cursor.ts';
import { mayOverlap } from './overlap.ts';
import { readBatch, readCanary } from './read-batch.ts';
import { outcomeOf } from './receipt.ts';
import { reduceWave } from './reduce-wave.ts';
import { settleWave } from './settle-wave.ts';

/** How many batches travel to the work store while the database reads the next. */
const IN_FLIGHT = 4;

export async function partition(table: Table, run: Run, invocation: Invocation): ReturnType<Connector['partition']> {
  const before = readCursor(run.cursor);
  const { cursor, batches } = await claimWave(table, run, before);
  const canary = cursor.witness;
  const retry = cursor.retry || cursor.fruitless > 0;
  const objects = workObjects(invocation.work, run.id);

  async function* read() {
    for (const batch of batches.slice(before.staged)) {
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

export async function reduce(
  table: Table,
  run: Run,
  errors: BatchErrors,
  invocation: Invocation,
): ReturnType<Connector['reduce']> {
  const before = readCursor(run.cursor);
  const objects = workObjects(invocation.work, run.id);
  const { encoder } = invocation.manifest;
  if (encoder?.remote) await keepProbes(table, storedRunState(invocation.work, run.id), encoder.id);
  const done = await reduceWave(table, run, before, errors, invocation);
  if (!done) return { cursor: before, outcome: 'unfinished' };
  const { cursor, tally } = await settleWave(table, run, before, done);
  await Promise.all([objects.deleteBatches(run.batches), objects.deleteResults(run.batches)]);

  const outcome = outcomeOf(done, [tally]);
  const reason = outcome.tally.reasons.find(({ kind }) => kind === 'deferred')?.reason;
  const message = `The run gave up, as every row fails and none is to blame: ${reason}`;
  // After so many fruitless waves in a row, the rest of the table would fare no better.
  const hopeless = cursor.fruitless >= MAX_ATTEMPTS ? { name: 'ServiceError', message } : undefined;
  const halt = done.find(({ fault }) => fault)?.fault ?? hopeless;
  return { cursor, outcome, halt, partlyFilled: done.some(({ partlyFilled }) => partlyFilled) };
}

import sql from 'sql-template-tag';
import { ConfigError } from '../errors.ts';
import type { TableJob } from '../job/job.ts';
import type { Connector } from '../run/connector.ts';
import type { Invocation } from '../run/invocation.ts';
import type { Run } from '../run/state.ts';
import { storedRunState } from '../store/run-state.ts';
import { examine } from './check/examine.ts';
import { withDatabase } from './connection.ts';
import { countPending } from './ledger/claims.ts';
import { quarantineOfRow } from './ledger/quarantine.ts';
import { closeRun, lockRun, openRun, receipts } from './ledger/runs.ts';
import { inspectLedger } from './ledger/schema.ts';
import { putProbes } from './ledger/vector-columns.ts';
import { inTableTransaction, withTable } from './table/open.ts';
import type { Table } from './table/table.ts';
import { BATCH_TASK, batchReceiptSchema, outcomeOf, SETTLE_TASK, settlementSchema } from './wave/cursor.ts';
import { findEditedRows, withdrawValues } from './withdraw.ts';

/**
 * The connector of a job that reads a table, and fills it or a table beside it. Partition and Reduce are loaded only when they
 * are needed, as most scheduled runs find nothing to do.
 */
export function tableConnector(job: TableJob, invocation: Invocation): Connector {
  return {
    check: (run) => inTableTransaction(job, invocation, 'COMMIT', (table) => check(table, run, invocation)),
    count: (run) =>
      inTableTransaction(job, invocation, 'ROLLBACK', async (table) => (await countPending(table, run)).free),
    partition: (run) =>
      withTable(job, invocation, async (table) =>
        (await import('./wave/partition.ts')).partitionTable(table, run, invocation),
      ),
    reduce: (run, errors) =>
      withTable(job, invocation, async (table) =>
        (await import('./wave/reduce.ts')).reduceTable(table, run, errors, invocation),
      ),
    release: (runId) => release(runId, invocation),
  };
}

async function check(table: Table, run: Run, { manifest, work }: Invocation): ReturnType<Connector['check']> {
  for (const pin of Object.values(run.pins)) {
    if ('error' in pin)
      throw new ConfigError(`A refresh needs every model, to tell which rows are stale: ${pin.error}`);
  }
  const { pending, warnings } = await examine(table, run, manifest.encoder);
  if (run.refresh) {
    // A row may have been locked when it was quarantined, and so still have the values of an earlier text.
    await withdrawValues(table, (await findEditedRows(table, sql`EXISTS (${quarantineOfRow(table, run)})`)).rows);
  }
  if (pending === 0) return { pending, warnings };
  if (manifest.encoder?.remote) await putProbes(table, storedRunState(work, run.id));
  await openRun(table, run.id, run.execution);
  return { pending, warnings };
}

function release(runId: string, { env }: Invocation): ReturnType<Connector['release']> {
  return withDatabase(env, (db) =>
    db.transaction(async () => {
      if ((await inspectLedger(db)).version === 0) return undefined;
      // A batch that was written between the reading and the closing would be in no run's counts.
      await lockRun(db, runId);
      const batches = await receipts(db, runId, undefined, BATCH_TASK, batchReceiptSchema);
      const settled = await receipts(db, runId, batches[0]?.wave, SETTLE_TASK, settlementSchema);
      await closeRun(db, runId);
      const outcome = outcomeOf(
        batches.map(({ answer }) => answer),
        settled.map(({ answer }) => answer.tally),
      );
      return batches[0] && { wave: batches[0].wave, ...outcome };
    }),
  );
}

// A canary is a row that the job has processed before. It goes along with rows that are being tried again, in a
// batch of its own whose result is not kept. If it fails too, the others are not to blame.
import sql from 'sql-template-tag';
import type { Row } from '../../job/batch.ts';
import { pick } from '../../job/row.ts';
import { emptyTally } from '../../job/tally.ts';
import { reportOf } from '../../run/batch-tally.ts';
import { canaryOutcome } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { once } from '../ledger/runs.ts';
import { asKey, cell, inScope, source } from '../table/expressions.ts';
import { isPending, isStale, outputsOf } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';
import { targetFields } from '../table/table.ts';
import type { Cursor } from './cursor.ts';
import { BATCH_TASK, type BatchReceipt, batchReceiptSchema, type Delivery } from './receipt.ts';
import { writeRows } from './write-rows.ts';

const CANDIDATES = 1000;

/** A row that this run has processed, or else one that the same steps have made of the same text before. */
export async function findCanary(table: Table, run: Run, { processed }: Cursor): Promise<string | undefined> {
  if (processed !== null) return processed;
  const entries = outputsOf(table).map(({ entry }) => entry);
  const [row] = await table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key FROM ${source(table)}
    WHERE ${cell(table.key)} = ANY (ARRAY(
        SELECT ${asKey(table, sql`p.key`)} FROM pressrun.provenance p
        WHERE p.table_id = ${table.tableId} AND p.entries ?| ${entries} LIMIT ${CANDIDATES}))
      AND ${inScope(table)} AND NOT ${isPending(table)} AND NOT ${isStale(table, run.pins)}
    LIMIT 1`);
  return row?.key;
}

/** Records how the canary fared. If the table has `refused` other rows, it must accept this one's values too. */
export function judgeCanary(table: Table, run: Run, { batch, result, error }: Delivery, refused: boolean) {
  async function outcome(): Promise<BatchReceipt['witness']> {
    const tag = result?.tags?.[0];
    const inSteps = canaryOutcome(result, tag ? 1 : 0);
    if (inSteps !== 'passed' || !refused || !tag) return inSteps;
    const rows = result.items.map(({ row }) => row);
    return (await isAccepted(table, tag.key, rows)) ? 'passed' : 'failed';
  }
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => ({
    tally: emptyTally(),
    report: reportOf({ batch, rows: 1, retry: true }, result, error),
    blamed: 0,
    refused: false,
    witness: await outcome(),
    fault: result?.fault,
  }));
}

async function isAccepted(table: Table, key: string, rows: Row[]): Promise<boolean> {
  const { db, targets, chunks } = table;
  const values = pick(
    rows[0] ?? {},
    targetFields(targets).map(({ name }) => name),
  );
  await db.script('SAVEPOINT canary');
  const outcome = (await writeRows(table, [{ key, values, parts: chunks && rows }])).get(key);
  await db.script('ROLLBACK TO canary');
  return outcome !== undefined && 'hashes' in outcome && outcome.hashes.every((hash) => hash !== null);
}

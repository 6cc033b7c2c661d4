import sql, { raw } from 'sql-template-tag';
import { isRejection } from '../connection.ts';
import { relationSql } from '../table/catalog.ts';
import { asKey, cell, source } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';

const SPARE_ROWS = 1000;

/**
 * Forgets rows that the user has deleted. Each call looks at more of our rows than its wave can add, going round
 * from where the last one stopped, so our tables follow the size of the user's at a cost that follows the work.
 */
export async function sweep(table: Table, rowsAdded: number): Promise<void> {
  const count = Math.ceil(rowsAdded * 1.25) + SPARE_ROWS;
  const { db, chunks, key } = table;
  await db.script('SAVEPOINT sweep');
  try {
    await sweepLedger(table, 'holds', count);
    const gone = await sweepLedger(table, 'provenance', count);
    if (chunks && gone.length > 0) {
      await db.query(
        sql`DELETE FROM ${relationSql(chunks.relation)} WHERE source_id = ANY (${gone}::${raw(key.cast)}[])`,
      );
    }
  } catch (error) {
    // Keys from before the table was made again with another key type cannot be cast. That must not stop the run.
    if (!isRejection(error)) throw error;
    await db.script('ROLLBACK TO sweep');
  }
}

async function sweepLedger(table: Table, name: 'holds' | 'provenance', count: number): Promise<string[]> {
  const ledger = raw(`pressrun.${name}`);
  const [owners, owner, id] =
    name === 'holds'
      ? [raw('pressrun.jobs'), raw('job_id'), table.jobId]
      : [raw('pressrun.tables'), raw('table_id'), table.tableId];
  const gone = await table.db.query<{ key: string }>(sql`
    WITH seen AS MATERIALIZED (
      SELECT key FROM ${ledger}
      WHERE ${owner} = ${id} AND key > (SELECT swept_to FROM ${owners} WHERE id = ${id}) ORDER BY key LIMIT ${count}
    ), moved AS (
      UPDATE ${owners} SET swept_to = (SELECT CASE WHEN count(*) < ${count} THEN '' ELSE max(key) END FROM seen) WHERE id = ${id}
    )
    DELETE FROM ${ledger} WHERE ${owner} = ${id} AND key = ANY (ARRAY(
      SELECT key FROM seen
      WHERE NOT EXISTS (SELECT FROM ${source(table)} WHERE ${cell(table.key)} = ${asKey(table, sql`seen.key`)} OFFSET 0)))
    RETURNING key`);
  return gone.map(({ key }) => key);
}

import sql, { raw, type Sql } from 'sql-template-tag';
import { withoutWaiting } from '../give-way.ts';
import { relationSql } from '../table/catalog.ts';
import { asKey, cell, source } from '../table/expressions.ts';
import { isIndexed } from '../table/key.ts';
import type { Table } from '../table/table.ts';

const SPARE_ROWS = 1000;

/** A table whose rows each belong to a row of the user's table, and must go when that row does. */
interface DependentTable {
  /** Names its cursor in `pressrun.sweeps`. */
  name: string;
  from: Sql;
  scope: Sql;
  key: Sql;
  keyType: Sql;
  /** Whether the rows with the key `seen.key` must stay for now, though the user's row is gone. */
  isNeeded?: Sql;
}

/**
 * Forgets rows that the user has deleted. Each call looks at more keys than its wave can add, going round from
 * where the last one stopped, so what we keep follows the size of the user's table at a cost that follows the work.
 */
export async function sweep(table: Table, rowsAdded: number): Promise<void> {
  // A row that a policy hides from us would pass for a deleted one.
  if (table.relation.rowSecurity) return;
  const ours = { key: raw('key'), keyType: raw('text') };
  // Without its provenance, a side table's row would pass for a person's values if the key came back before the next Check.
  const isNeeded =
    table.side &&
    sql`EXISTS (SELECT FROM ${relationSql(table.side)} WHERE source_id = ${asKey(table, sql`seen.key`)} OFFSET 0)`;
  const dependents: DependentTable[] = [
    { ...ours, name: 'holds', from: raw('pressrun.holds'), scope: sql`job_id = ${table.jobId}` },
    {
      ...ours,
      name: 'provenance',
      from: raw('pressrun.provenance'),
      scope: sql`table_id = ${table.tableId}`,
      isNeeded,
    },
  ];
  const count = Math.ceil(rowsAdded * 1.25) + SPARE_ROWS;
  for (const dependent of dependents) await sweepOne(table, dependent, count);
  if (table.chunks) {
    const from = relationSql(table.chunks.relation);
    const parts = { name: 'chunks', from, scope: raw('true'), key: raw('source_id'), keyType: raw(table.key.cast) };
    // The application may be deleting the same parts.
    await withoutWaiting(table.db, () => sweepOne(table, parts, count));
  }
}

async function sweepOne(
  table: Table,
  { name, from, scope, key, keyType, isNeeded = raw('false') }: DependentTable,
  count: number,
): Promise<void> {
  const { db, jobId } = table;
  const [cursor] = await db.query<{ after: string | null }>(sql`
    SELECT after FROM pressrun.sweeps WHERE job_id = ${jobId} AND name = ${name}`);
  const ahead = cursor?.after == null ? raw('true') : sql`${key} > ${cursor.after}::text::${keyType}`;
  // OFFSET 0 makes it a look-up for each key, which without an index would read the table each time.
  const each = raw(isIndexed(table.relation, table.key) ? 'OFFSET 0' : '');
  await db.query(sql`
    WITH seen AS MATERIALIZED (
      SELECT DISTINCT ${key} AS key FROM ${from} WHERE ${scope} AND ${ahead} ORDER BY 1 LIMIT ${count}
    ), moved AS (
      INSERT INTO pressrun.sweeps VALUES (${jobId}, ${name}, (SELECT key::text FROM seen OFFSET ${count - 1}))
      ON CONFLICT (job_id, name) DO UPDATE SET after = excluded.after
    )
    DELETE FROM ${from} WHERE ${scope} AND ${key} = ANY (ARRAY(
      SELECT key FROM seen
      WHERE NOT EXISTS (SELECT FROM ${source(table)} WHERE ${cell(table.key)} = ${asKey(table, sql`seen.key`)} ${each})
        AND NOT ${isNeeded}))`);
}

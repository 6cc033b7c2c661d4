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
  /** The statement that forgets the keys in `gone`, with any further WITH clauses before it. By default, a DELETE. */
  forget?: Sql;
}

/**
 * Forgets rows that the user has deleted. Each call looks at more keys than its wave can add, going round from
 * where the last one stopped, so what we keep follows the size of the user's table at a cost that follows the work.
 */
export async function sweep(table: Table, rowsAdded: number): Promise<void> {
  // A row that a policy hides from us would pass for a deleted one.
  if (table.relation.rowSecurity) return;
  const count = Math.ceil(rowsAdded * 1.25) + SPARE_ROWS;
  if (table.chunks) {
    const from = relationSql(table.chunks.relation);
    const parts = { name: 'chunks', from, scope: raw('true'), key: raw('source_id'), keyType: raw(table.key.cast) };
    // The application may be deleting the same parts.
    await withoutWaiting(table.db, () => sweepOne(table, parts, count));
  }
  const ours = { key: raw('key'), keyType: raw('text') };
  const dependents: DependentTable[] = [
    { ...ours, name: 'holds', from: raw('pressrun.holds'), scope: sql`job_id = ${table.jobId}` },
    {
      ...ours,
      name: 'provenance',
      from: raw('pressrun.provenance'),
      scope: sql`table_id = ${table.tableId}`,
      forget: forgetProvenance(table),
    },
  ];
  for (const dependent of dependents) await sweepOne(table, dependent, count);
}

/**
 * All jobs of a table share its provenance. The entries for a side table or a chunk table have to outlast the results
 * there, which would otherwise pass for a person's values if the key came back. Only a dest's own job can tell that they
 * are gone, so each job removes its own entries, and the last one removes the row.
 */
function forgetProvenance(table: Table): Sql {
  const dest = table.side ?? table.chunks?.relation;
  const hasResults = dest
    ? sql`EXISTS (SELECT FROM ${relationSql(dest)} WHERE source_id = ${asKey(table, sql`p.key`)} OFFSET 0)`
    : raw('false');
  const isDone = sql`p.table_id = ${table.tableId} AND p.key = ANY (ARRAY(TABLE gone)) AND NOT ${hasResults}`;
  // A dest's entries are named `table.column`.
  const ofOtherDests = sql`(
    SELECT jsonb_object_agg(name, entry) FROM jsonb_each(p.entries) e (name, entry)
    WHERE name LIKE '%.%' AND name <> ALL (${table.relation.columns.map(({ name }) => name)}::text[])
      AND ${dest ? sql`NOT starts_with(name, ${`${dest.name}.`})` : raw('true')})`;
  return sql`, trimmed AS (
      UPDATE pressrun.provenance p SET entries = ${ofOtherDests} WHERE ${isDone} AND entries <> ${ofOtherDests}
    )
    DELETE FROM pressrun.provenance p WHERE ${isDone} AND ${ofOtherDests} IS NULL`;
}

async function sweepOne(
  table: Table,
  { name, from, scope, key, keyType, forget }: DependentTable,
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
    ), gone AS MATERIALIZED (
      SELECT key FROM seen
      WHERE NOT EXISTS (SELECT FROM ${source(table)} WHERE ${cell(table.key)} = ${asKey(table, sql`seen.key`)} ${each})
    )
    ${forget ?? sql`DELETE FROM ${from} WHERE ${scope} AND ${key} = ANY (ARRAY(TABLE gone))`}`);
}

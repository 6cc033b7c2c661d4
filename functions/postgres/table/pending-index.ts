// The optional index of a table's pending rows. It is the user's to create, as we never alter their table.
import sql, { join } from 'sql-template-tag';
import { quoted } from '../identifiers.ts';
import { relationSql } from './catalog.ts';
import type { Table } from './table.ts';

/** Whether a partial index covers all the pending rows. None can where a row is also pending for want of parts. */
export async function hasPendingIndex({ db, relation, targets, chunks }: Table): Promise<boolean> {
  if (chunks) return false;
  const found = await db.query(sql`
    SELECT FROM pg_index
    WHERE indrelid = ${relationSql(relation).text}::regclass AND indisvalid AND pg_get_expr(indpred, indrelid) !~ ' AND '
      AND (SELECT bool_and(strpos(pg_get_expr(indpred, indrelid), '(' || quote_ident(name) || ' IS NULL)') > 0)
           FROM unnest(${targets.map(({ column }) => column.name)}::text[]) name)`);
  return found.length > 0;
}

export function pendingIndexStatement({ relation, key, targets }: Table): string {
  const missing = targets.map(({ column }) => sql`${quoted(column.name)} IS NULL`);
  return sql`CREATE INDEX CONCURRENTLY ON ${relationSql(relation)} (${quoted(key.name)}) WHERE ${join(missing, ' OR ')};`
    .text;
}

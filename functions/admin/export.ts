import sql, { empty, join } from 'sql-template-tag';
import { quoted } from '../postgres/identifiers.ts';
import { VECTOR_TYPES } from '../postgres/table/catalog.ts';
import { asKey, cell, source, textBytes } from '../postgres/table/expressions.ts';
import type { Table } from '../postgres/table/table.ts';
import type { Response } from './operations.ts';

const PAGE_ROWS = 1000;
const PAGE_BYTES = 16 * 2 ** 20;

/** The next rows in key order. Postgres writes the JSON, so that a big integer keeps every digit. */
export async function exportPage(table: Table, after: string | null): Promise<Response<'export'>> {
  const key = cell(table.key);
  const values = table.relation.columns.map((column) => {
    const isVector = VECTOR_TYPES.includes(column.type) && !column.type.startsWith('_');
    return sql`${cell(column)}${isVector ? sql`::real[]` : empty} AS ${quoted(column.name)}`;
  });
  const bytes = textBytes(table);
  const rows = await table.db.query<{ key: string; line: string }>(sql`
    SELECT ${key}::text AS key, (SELECT row_to_json(line.*)::text FROM (SELECT ${join(values)}) line) AS line
    FROM ${source(table)}
    WHERE ${key} = ANY (ARRAY(
      SELECT key FROM (
        SELECT ${key} AS key, sum(${bytes}) OVER (ORDER BY ${key}) - (${bytes}) AS bytes_before FROM ${source(table)}
        ${after === null ? empty : sql`WHERE ${key} > ${asKey(table, after)}`} ORDER BY ${key} LIMIT ${PAGE_ROWS}
      ) page WHERE bytes_before < ${PAGE_BYTES}))
    ORDER BY ${key}`);
  // A json column keeps its own line breaks, which are only ever between tokens.
  return { lines: rows.map(({ line }) => line.replace(/[\r\n]/g, ' ')), after: rows.at(-1)?.key ?? null };
}

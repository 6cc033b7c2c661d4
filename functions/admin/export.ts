import { isUtf8 } from 'node:buffer';
import sql, { empty, join, raw } from 'sql-template-tag';
import type { TableJob } from '../job/job.ts';
import { refuseAllHidden } from '../postgres/check/rights.ts';
import type { Database } from '../postgres/connection.ts';
import { quoted } from '../postgres/identifiers.ts';
import { VECTOR_TYPES } from '../postgres/table/catalog.ts';
import { cell, source as sourceSql, textBytes } from '../postgres/table/expressions.ts';
import { columnOf } from '../postgres/table/layout.ts';
import { findSource } from '../postgres/table/open.ts';
import { findSideTable } from '../postgres/table/side.ts';
import { unchecked } from '../postgres/table/text.ts';
import type { Response } from './operations.ts';

const PAGE_ROWS = 1000;
const PAGE_BYTES = 16 * 2 ** 20;

/**
 * The next rows in key order, and first any whose key is NULL. It needs only the right to read, and the job need not fit the table. Postgres writes
 * the JSON, so that a big integer keeps every digit.
 */
export async function exportPage(db: Database, job: TableJob, after: string | null): Promise<Response<'export'>> {
  const { source } = job;
  const relation = await findSource(db, job);
  if (!relation) return { lines: [], damaged: [], after: null };
  if (after === null) await refuseAllHidden(db, relation);
  const keyColumn = columnOf(
    relation,
    source.columns[source.key] ?? source.key,
    'is the key: set source.key to another',
  );
  const side = await findSideTable(db, job, relation);
  const [key, from] = [cell(keyColumn), sourceSql({ relation, key: keyColumn, side })];
  // A result takes the place of a source column that has its name.
  const results = side?.columns ?? [];
  const columns = [...relation.columns.filter(({ name }) => !results.some((each) => each.name === name)), ...results];
  const texts = relation.columns.filter((column) => column === keyColumn || ['text', 'varchar'].includes(column.type));
  const values = columns.map((column) => {
    const isVector = VECTOR_TYPES.includes(column.type) && !column.type.startsWith('_');
    return sql`${cell(column)}${isVector ? sql`::real[]` : empty} AS ${quoted(column.name)}`;
  });
  const bytes = textBytes({ text: texts.map((column) => ({ name: column.name, column })) });
  const json = sql`(SELECT row_to_json(line.*)::text FROM (SELECT ${join(values)}) line)`;
  const rows = await db.query<{ key: string | null; line: string | Buffer }>(sql`
    SELECT ${key}::text AS key, ${unchecked(relation, json)} AS line
    FROM ${from}
    WHERE ${key} = ANY (ARRAY(
      SELECT key FROM (
        SELECT ${key} AS key, sum(${bytes}) OVER (ORDER BY ${key}) - (${bytes}) AS bytes_before FROM ${from}
        ${after === null ? empty : sql`WHERE ${key} > ${after}::text::${raw(keyColumn.cast)}`} ORDER BY ${key} LIMIT ${PAGE_ROWS}
      ) page WHERE bytes_before < ${PAGE_BYTES}))
      ${after === null ? sql`OR ${key} IS NULL` : empty}
    ORDER BY ${key} NULLS FIRST`);
  return {
    // A json column keeps its own line breaks, which are only ever between tokens.
    lines: rows.map(({ line }) => String(line).replace(/[\r\n]/g, ' ')),
    damaged: rows.filter(({ line }) => typeof line !== 'string' && !isUtf8(line)).map((row) => row.key ?? 'NULL'),
    after: rows.at(-1)?.key ?? null,
  };
}

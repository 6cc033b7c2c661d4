import sql, { join, raw, type Sql } from 'sql-template-tag';
import { InputError, reasonOf } from '../errors.ts';
import { isRejection } from '../postgres/failures.ts';
import { quoted } from '../postgres/identifiers.ts';
import { hasDefault, relationSql, tableNameOf } from '../postgres/table/catalog.ts';
import { asKey, cell, keyText, md5Prefix, source, textHash } from '../postgres/table/expressions.ts';
import type { Table } from '../postgres/table/table.ts';
import type { Request, Response } from './operations.ts';

type Articles = Request<'import'>['articles'];

/** Tells the row that was imported, even once edited, from another that has come by its key after a TRUNCATE. */
function identity(table: Table): Sql {
  const url = table.fields.find(({ name }) => name === 'url');
  return url
    ? sql`coalesce(${md5Prefix(sql`nullif(${cell(url.column)}::text, '')`)}, ${textHash(table)})`
    : textHash(table);
}

/** Inserts the articles that were not imported before, in order. */
export async function importArticles(table: Table, articles: Articles): Promise<Response<'import'>> {
  const { db, tableId } = table;
  await db.query(sql`SELECT pg_advisory_xact_lock(hashtext('pressrun import'), ${tableId})`);
  // `+ 0` keeps the planner off the primary key, whose statistics are stale in the middle of an import.
  const known = await db.query<{ digest: string }>(sql`
    SELECT replace(p.import_digest::text, '-', '') AS digest FROM pressrun.provenance p
    WHERE p.import_digest = ANY (${articles.map(({ digest }) => digest)}::uuid[]) AND p.table_id + 0 = ${tableId}
      AND p.import_identity = (SELECT ${identity(table)} FROM ${source(table)} WHERE ${cell(table.key)} = ${asKey(table, sql`p.key`)})`);
  const seen = new Set(known.map(({ digest }) => digest));
  const fresh = articles.filter(({ digest }) => !seen.has(digest) && seen.add(digest));

  let imported = 0;
  try {
    for (const group of groupByDefaults(table, fresh)) imported += await insert(table, group);
  } catch (error) {
    if (!isRejection(error)) throw error;
    throw new InputError(
      `Table "${tableNameOf(table.relation)}" refused an article: ${reasonOf(error)}. ${reasonOf(error.detail ?? '')}`.trim(),
    );
  }
  return { imported };
}

/** Neighbours that leave the same columns to their defaults can share a statement. */
function groupByDefaults({ fields }: Table, articles: Articles): Articles[] {
  const defaulted = fields.filter(({ column }) => hasDefault(column));
  const groups: Articles[] = [];
  let previous: string | undefined;
  for (const article of articles) {
    const given = defaulted.map(({ name }) => name in article.values).join();
    if (given !== previous) groups.push([]);
    groups.at(-1)?.push(article);
    previous = given;
  }
  return groups;
}

async function insert(table: Table, articles: Articles): Promise<number> {
  const fields = table.fields.filter(({ name }) => articles.some(({ values }) => name in values));
  const records = articles.map(({ values }) =>
    Object.fromEntries(fields.map(({ name }, index) => [`v${index}`, values[name]])),
  );
  const names = fields.map((_, index) => quoted(`v${index}`));
  const rows = await table.db.query<{ key: string; identity: string }>(sql`
    INSERT INTO ${relationSql(table.relation)} AS t (${join(fields.map(({ column }) => quoted(column.name)))})
    SELECT ${join(names)} FROM json_to_recordset(${JSON.stringify(records)})
      AS new (${join(fields.map(({ column }, index) => sql`${quoted(`v${index}`)} ${raw(column.cast)}`))})
    RETURNING ${keyText(table)} AS key, ${identity(table)} AS identity`);
  if (rows.length !== articles.length) {
    throw new InputError(
      `A trigger of table "${tableNameOf(table.relation)}" turned articles away, so pressrun cannot tell which were imported.`,
    );
  }
  await table.db.query(sql`
    INSERT INTO pressrun.provenance (table_id, key, import_digest, import_identity)
    SELECT ${table.tableId}, * FROM unnest(
      ${rows.map(({ key }) => key)}::text[], ${articles.map(({ digest }) => digest)}::uuid[], ${rows.map((row) => row.identity)}::text[])
    ON CONFLICT (table_id, key) DO UPDATE
    SET entries = '{}', import_digest = excluded.import_digest, import_identity = excluded.import_identity`);
  return rows.length;
}

import sql from 'sql-template-tag';
import { InputError } from '../../functions/errors.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { describeRelation, type Relation, tableNameOf } from '../../functions/postgres/table/catalog.ts';
import { fold, listTables, lookalikes, type TableName } from '../../functions/postgres/table/near-miss.ts';
import { BODIES, SUMMARIES, TITLES } from './source-columns.ts';

/** Where platforms and frameworks keep their own tables. */
const PLATFORM_SCHEMA =
  /^(auth|storage|realtime|vault|net|cron|extensions|neon_auth|pgsodium.*|supabase_.*|graphql.*|_.*)$/;
const FRAMEWORK_TABLE =
  /^(django_|auth_|active_storage_|action_text_|_prisma_|ar_internal_|schema_migrations$)|_chunks$/;
const MAX_LISTED = 30;

/** The table that `--table` names, or else the one that looks like articles. */
export async function chooseTable(db: Database, wanted: string | undefined): Promise<Relation> {
  const tables = await listTables(db);
  const { schema, name } = wanted === undefined ? await likelyTable(db, tables) : await namedTable(db, tables, wanted);
  const relation = await describeRelation(db, schema, name);
  if (!relation?.isTable) throw new InputError(`"${name}" is not a table, so its rows cannot be updated.`);
  return relation;
}

async function namedTable(db: Database, tables: TableName[], wanted: string): Promise<TableName> {
  const exact =
    (await describeRelation(db, db.schema, wanted)) ??
    tables.find(({ schema, name }) => `${schema}.${name}` === wanted);
  if (exact) return exact;
  const alike = lookalikes(wanted, tables);
  throw pickOne(`There is no table "${wanted}".`, alike.length > 0 ? alike : tables);
}

async function likelyTable(db: Database, tables: (TableName & { isTable: boolean })[]): Promise<TableName> {
  const own = tables.filter(
    ({ schema, name, isTable }) =>
      isTable && (db.schema ? schema === db.schema : !PLATFORM_SCHEMA.test(schema)) && !FRAMEWORK_TABLE.test(name),
  );
  const described = await db.query<TableName & { columns: string[] }>(sql`
    SELECT t.schema, t.name, array_agg(a.attname::text) AS columns
    FROM json_to_recordset(${JSON.stringify(own)}) AS t (schema text, name text)
    JOIN pg_namespace n ON n.nspname = t.schema JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = t.name
    JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 GROUP BY 1, 2 ORDER BY 1, 2`);
  const having = (...kinds: string[][]) =>
    described.filter(({ columns }) => kinds.every((names) => columns.some((column) => names.includes(fold(column)))));
  const tiers = [having(TITLES, BODIES), having(TITLES, SUMMARIES), having([...TITLES, ...BODIES]), described];
  const [first, ...others] = tiers.find((tier) => tier.length > 0) ?? [];
  if (!first)
    throw new InputError('This database has no table of yours. `pressrun import` creates one from your files.');
  if (others.length > 0) throw pickOne('Several tables could hold the articles.', [first, ...others]);
  return first;
}

function pickOne(problem: string, tables: TableName[]): InputError {
  const shellWord = (name: string) => (/^[\w.]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`);
  const spelling = (table: TableName) =>
    tables.every(({ schema }) => schema === 'public') ? tableNameOf(table) : `${table.schema}.${table.name}`;
  const commands = tables
    .slice(0, MAX_LISTED)
    .map((table) => `\n  pressrun init --table ${shellWord(spelling(table))}`);
  return new InputError(`${problem}${commands.length > 0 ? ' Choose one:' : ''}${commands.join('')}`);
}

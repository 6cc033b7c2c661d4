// A missing table is created, so a misspelt name would give an empty table and runs that succeed with nothing to do.
// This file finds the table that was probably meant.
import { distance } from 'fastest-levenshtein';
import sql from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { Database } from '../connection.ts';
import { inspectLedger } from '../ledger/schema.ts';
import { describeRelation, tableNameOf } from './catalog.ts';

export interface TableName {
  schema: string;
  name: string;
}

/** What is left of a name without its case, quotes and separators. */
export const fold = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const singular = (name: string) => fold(name).replace(/ies$/, 'y').replace(/s$/, '');

/** The users' tables and views, but not the partitions of one. */
export function listTables(db: Database) {
  return db.query<TableName & { isTable: boolean }>(sql`
    SELECT n.nspname AS schema, c.relname AS name, c.relkind IN ('r', 'p') AS "isTable"
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
      AND n.nspname !~ '^(pg_|(information_schema|pressrun)$)'
    ORDER BY n.nspname <> current_schema, 1, 2`);
}

/** The tables that a name may have been meant for, the likeliest first. */
export function lookalikes<T extends TableName>(wanted: string, tables: T[]): T[] {
  const bare = wanted.slice(wanted.lastIndexOf('.') + 1);
  const digits = (name: string) => name.replace(/\D/g, '');
  const likenesses: ((table: T) => boolean)[] = [
    ({ schema, name }) => wanted.includes('.') && fold(schema + name) === fold(wanted),
    ({ name }) => name === wanted,
    ({ name }) => [wanted, bare].some((each) => singular(name) === singular(each)),
    // Django puts the app's name first, which may have underscores of its own.
    ({ name }) => [...name.matchAll(/_/g)].some(({ index }) => singular(name.slice(index)) === singular(bare)),
    // A slip of one letter. Numbered tables differ by as little, and on purpose.
    ({ name }) => bare.length >= 8 && digits(name) === digits(bare) && distance(fold(name), fold(bare)) === 1,
  ];
  return [...new Set(likenesses.flatMap((isLike) => tables.filter(isLike)))];
}

export const howToName = ({ schema, name }: TableName) =>
  `set source.schema to ${JSON.stringify(schema)} and source.table to ${JSON.stringify(name)}`;

/** Refuses a missing source table whose name looks like a mistake: an empty twin would leave nothing to do, for ever. */
export async function refuseNearMiss(db: Database, schema: string | undefined, name: string): Promise<void> {
  const missing = `There is no table "${name}" ${schema === undefined ? 'on the search path' : `in schema "${schema}"`}`;
  const renamed = await formerlyNamed(db, schema, name);
  const [meant, ...others] = renamed ? [renamed] : lookalikes(name, await listTables(db));
  // Another run may have created it in the meantime.
  if (meant && (await describeRelation(db, schema, name))) return;
  if (meant) {
    const also = others.length > 0 ? ` (and there is ${others.slice(0, 3).map(tableNameOf).join(', ')})` : '';
    const found = renamed
      ? `as it is now "${tableNameOf(meant)}"`
      : `but schema "${meant.schema}" has "${meant.name}"${also}`;
    throw new ConfigError(`${missing}, ${found}: ${howToName(meant)}, or create the new table yourself.`);
  }
  if (name.includes('.')) throw new ConfigError(`${missing}. A schema's name goes in source.schema, not before a dot.`);
}

/** The table that had this name when a run last saw it. */
async function formerlyNamed(db: Database, schema: string | undefined, name: string): Promise<TableName | undefined> {
  if ((await inspectLedger(db)).version < 2) return undefined;
  const [table] = await db.query<TableName>(sql`
    SELECT n.nspname AS schema, c.relname AS name
    FROM pressrun.tables t JOIN pg_class c ON c.oid = t.relation JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE t.name = ${name} AND coalesce(t.schema = ${schema}, t.schema = ANY (current_schemas(false)))
    ORDER BY t.id DESC`);
  return table;
}

/** The same for a chunk table or a side table, of which each schema may well have its own. */
export async function refuseDestNearMiss(db: Database, schema: string, name: string, kind: string): Promise<void> {
  const bare = name.slice(name.lastIndexOf('.') + 1);
  const meant = (await listTables(db)).find((table) => table.schema === schema && fold(table.name) === fold(bare));
  if (meant ? meant.name === name : !name.startsWith(`${schema}.`)) return;
  throw new ConfigError(
    `There is no ${kind} "${name}" in the source's schema "${schema}": set dest.table to "${meant?.name ?? bare}".`,
  );
}

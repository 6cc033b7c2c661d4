// SQL about one row of the user's table, which every statement calls `t`. A side table is joined to it as `s`, so that
// whatever reads through `source` and `cell` need not know which of the two has a column.
import { createHash } from 'node:crypto';
import sql, { join, raw, type Sql } from 'sql-template-tag';
import type { TableJob } from '../../job/job.ts';
import { quoted } from '../identifiers.ts';
import { type Column, type Relation, relationSql } from './catalog.ts';
import type { Field, Table } from './table.ts';

export function source({ relation, key, side }: Pick<Table, 'relation' | 'key' | 'side'>): Sql {
  if (!side) return sql`${relationSql(relation)} t`;
  return sql`${relationSql(relation)} t LEFT JOIN (${selectSide(side)}) s ON s."side key" = ${cell(key)}`;
}

/** Like `source`, for a condition that few rows meet. The planner cannot know that, and would hash the whole side table. */
export function sourceByLookUps(table: Table): Sql {
  const { relation, key, side } = table;
  if (!side) return source(table);
  return sql`${relationSql(relation)} t LEFT JOIN LATERAL (${selectSide(side)} WHERE source_id = ${cell(key)} OFFSET 0) s ON true`;
}

/** Whether the side table has a row for `t` that meets a condition. */
export const hasSideRow = (side: Relation, key: Column, condition: Sql) =>
  sql`EXISTS (SELECT FROM (${selectSide(side)}) s WHERE s."side key" = ${cell(key)} AND ${condition})`;

function selectSide(side: Relation): Sql {
  const columns = side.columns.map((column) => sql`${quoted(column.name)} AS ${quoted(sideAlias(column))}`);
  return sql`SELECT source_id AS "side key", ${join(columns)} FROM ${relationSql(side)}`;
}

/** Under their own names, a side table's columns could make those in `source.where` ambiguous. */
const sideAlias = ({ number }: Column) => `side ${number}`;

export const cell = (column: Column) =>
  column.side === undefined ? quoted('t', column.name) : quoted('s', sideAlias(column));

/** The name by which provenance knows a column. */
export const entryName = ({ name, side }: Column) => (side === undefined ? name : `${side}.${name}`);

/** The row's key as our own tables store it. */
export const keyText = (table: Pick<Table, 'key'>) => sql`(${cell(table.key)}::text COLLATE "C")`;
/** A key that we stored, as the table's own index can look it up. */
export const asKey = (table: Table, text: Sql | string) => sql`${text}::text::${raw(table.key.cast)}`;
export const keysOf = (rows: { key: string }[]) => rows.map(({ key }) => key);
export const keyIsIn = (table: Table, rows: { key: string }[]) =>
  sql`${cell(table.key)} = ANY (${keysOf(rows)}::${raw(table.key.cast)}[])`;

/** The rows that are the job's business. The line break ends any comment in its own condition. */
export const inScope = ({ job, key }: Table) =>
  sql`${cell(key)} IS NOT NULL AND (${raw(job.source.where ?? 'true')}\n)`;

// These hashes notice changes; they guard against no attacker. They are stored, so their definitions are final.
export const md5Prefix = (bytes: Sql) => sql`left(md5(${bytes}), 16)`;
const hashOf = (fields: Field[]) =>
  md5Prefix(
    join(
      fields.map(({ column }) => sql`coalesce(${cell(column)}::text, '')`),
      ' || chr(31) || ',
    ),
  );

export const textHash = (table: Table) => hashOf(table.text);

/** Columns beside the text that steps say they read, and that the job does not itself write. */
export function otherInputs({ job, reads, targets, key }: Table): Field[] {
  const written = targets.flatMap(({ column, score }) => [column, score?.column]);
  const declared = job.steps.flatMap((step) => step.reads ?? []);
  return reads.filter(({ name, column }) => declared.includes(name) && column !== key && !written.includes(column));
}

/** A hash of all that a row's result depends on. */
export const inputHash = (table: Table) => hashOf([...table.text, ...otherInputs(table)]);

/**
 * Whether `xmin` changes with every write to a row. A user whose rights are column by column may not read it, and a
 * partition or a child may be a foreign table, whose rows have no version.
 */
const seesVersions = ({ relation }: Table) => relation.rights.includes('SELECT') && !relation.hasForeignChildren;

export const versionOf = (table: Table) => raw(seesVersions(table) ? 't.xmin' : 'NULL::xid');

/** Whether the row may have been written since a transaction began. It spares hashing the text of all the others. */
export function writtenSince(table: Table, xid: string | null): Sql {
  if (xid === null || !seesVersions(table)) return raw('true');
  const since = sql`age((${xid}::bigint % 4294967296)::text::xid)`;
  // A restore into another server can leave the id in the future.
  return sql`(${since} < 0 OR age(t.xmin) <= ${since})`;
}

/** While this stays the same so does `inputHash`, which has to read the whole text. NULL where it cannot be known. */
export function inputStamp(table: Table): Sql {
  // Partitions number their columns each in its own way.
  if (!seesVersions(table) || table.relation.hasChildren) return raw('NULL::text');
  const names = [...table.text, ...otherInputs(table)].map(({ column }) => column.name);
  // A rename can put another table or column behind a name without writing to any row.
  return sql`concat_ws(' ', t.xmin, t.tableoid, (
    SELECT string_agg(attnum::text, ' ' ORDER BY attname) FROM pg_attribute
    WHERE attrelid = ${table.relation.oid} AND attname = ANY (${names}::name[])))`;
}

export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12);
}

/** The size of the row's text, which Postgres knows without reading it. */
export const textBytes = (table: Pick<Table, 'text'>): Sql =>
  join(
    table.text.map(({ column }) => sql`coalesce(octet_length(${cell(column)}::text), 0)`),
    ' + ',
  );

/** Whether a value is an empty string, list or document. Undefined for a type that has no such value. */
export function blankTest(column: Column, value: Sql): Sql | undefined {
  if (column.category === 'S') return sql`btrim(${value}, E' \\t\\r\\n') = ''`;
  if (column.category === 'A') return sql`cardinality(${value}) = 0`;
  if (column.labels?.includes('')) return sql`${value} = ''`;
  return column.type.startsWith('json') ? sql`${value}::text IN ('{}', '[]', '""', 'null')` : undefined;
}

/** Whether a value is one that the job may fill. It has no parameters, so that an index can have it as its condition. */
export function missingTest({ source }: TableJob, column: Column, value: Sql = raw(column.identifier)): Sql {
  const blank = source.blankIsMissing ? blankTest(column, value) : undefined;
  return blank ? join([sql`${value} IS NULL`, blank], ' OR ', '(', ')') : sql`${value} IS NULL`;
}

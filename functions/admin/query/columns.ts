// The columns that a query can filter and count by, and SQL that reads each of them whatever its type.
import sql, { raw, type Sql } from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import { quoted } from '../../postgres/identifiers.ts';
import { type Column, describeColumn, relationSql, tableNameOf } from '../../postgres/table/catalog.ts';
import { cell } from '../../postgres/table/expressions.ts';
import type { Table } from '../../postgres/table/table.ts';
import { isNested } from '../../postgres/table/text.ts';

export const NAME_COLUMNS = ['people', 'organizations', 'places'] as const;

export type Facet = 'topic' | 'sentiment' | 'source' | (typeof NAME_COLUMNS)[number];

/** Where a facet's values are: in the article's row, or in its parts if a step after the split writes them. */
export interface FacetColumn {
  column: Column;
  inParts: boolean;
  value: Sql;
}

export const readableColumn = ({ fields }: Table, name: string | undefined) =>
  fields.find((field) => field.name === name && field.column.readable)?.column;

/** A label's step may have been told to put it under another name. */
const labelOf = ({ job }: Table, facet: Facet) => job.steps.find(({ use }) => use === facet)?.label;

export const articleColumn = (table: Table, facet: Facet) =>
  readableColumn(table, labelOf(table, facet)?.column) ?? readableColumn(table, facet);

export const scoreColumn = (table: Table, label: 'topic' | 'sentiment') =>
  readableColumn(table, labelOf(table, label)?.score ?? `${label}_score`);

export const partColumn = (table: Table, facet: Facet) =>
  table.chunks?.targets.find(({ name }) => name === (labelOf(table, facet)?.column ?? facet))?.column;

export function findFacet(table: Table, facet: Facet): FacetColumn | undefined {
  const ofPart = partColumn(table, facet);
  const column = ofPart ?? articleColumn(table, facet);
  if (!column) return undefined;
  const stored = ofPart ? partCell(column) : cell(column);
  return { column, inParts: ofPart !== undefined, value: facet === 'source' ? outletName(column, stored) : stored };
}

export function missingColumn(table: Table, name: Facet | 'published_at'): ConfigError {
  const step = NAME_COLUMNS.some((each) => each === name) ? 'Add the step `entities`, which fills it. ' : '';
  return new ConfigError(
    `Table "${tableNameOf(table.relation)}" has no column "${name}" that this user may read. ${step}If the table ` +
      `calls it something else, say so in pressrun.yaml: source: { columns: { ${name}: its_name } }.`,
  );
}

/** The parts `c` of row `t`. */
export const ownParts = ({ chunks, relation, key }: Table) =>
  sql`${relationSql(chunks?.relation ?? relation)} c WHERE c.source_id = ${cell(key)}`;

export const partCell = (column: Column) => quoted('c', column.name);

/** A JSON object with a `name` stands for that name, as news APIs store an outlet: `{"id": 7, "name": "Post"}`. */
const outletName = (column: Column, value: Sql) =>
  column.type.startsWith('json') ? sql`coalesce(${value} -> 'name', ${value})` : value;

/** Whether a value is the wanted one in any case, or is a list that has it. */
export function valueTest(column: Column, value: Sql, wanted: string): Sql {
  if (!isNested(column)) return sql`lower(${value}::text) = lower(${wanted})`;
  // `?` finds a string that stands alone, in a list, or as a key. The test for NULL tells Postgres that a side
  // table must have a row, so that it can start from that table's index.
  const list = foldedList(column, value) ?? sql`lower(to_json(${value})::text)::jsonb`;
  return sql`(${value} IS NOT NULL AND ${list} ? lower(${wanted}))`;
}

/**
 * A list in lower case as jsonb, by functions that an index may use. Users' indexes are made with this, so it is final.
 * `jsonb_object` is the only such function that takes an array: `to_jsonb` and the cast to text are not immutable.
 */
export function foldedList(column: Column, value: Sql): Sql | undefined {
  if (['json', 'jsonb'].includes(column.type)) return sql`(lower(${value}::jsonb::text)::jsonb)`;
  if (!['_text', '_varchar'].includes(column.type)) return undefined;
  const names = sql`array_remove(${value}::text[], NULL)`;
  return sql`(lower(jsonb_object(${names}, ${names})::text)::jsonb)`;
}

/** A subquery with a row for each `value` of a list, or for a single one. */
export function eachValue(column: Column, value: Sql): Sql {
  if (column.category === 'A') return sql`SELECT unnest(${value})::text AS value`;
  if (!isNested(column)) return sql`SELECT ${value}::text AS value`;
  return sql`SELECT jsonb_path_query(to_jsonb(${value}), '$[*] ? (@.type() == "string")') #>> '{}' AS value`;
}

export const isDateType = ({ type }: Column) => ['timestamp', 'timestamptz', 'date'].includes(type);

/** The message of the cast that `publishedAt` fails on purpose, as SQL has no other way to raise an error. */
export const UNREADABLE_DATE = 'unreadable date: ';

/**
 * The article's time in UTC, and an expression that orders and compares as it does. For a date type that is the bare
 * column, so that an index serves it. A text or a number that is not clearly a date fails the statement.
 */
export function publishedAt(table: Table): { utc: Sql; sortable: Sql; bound(utc: string): Sql } {
  const column = readableColumn(table, 'published_at');
  if (!column) throw missingColumn(table, 'published_at');
  const value = cell(column);
  if (column.type === 'timestamptz') {
    return { utc: sql`(${value} AT TIME ZONE 'UTC')`, sortable: value, bound: (utc) => sql`${`${utc}Z`}::timestamptz` };
  }
  const bound = (utc: string) => sql`${utc}::timestamp`;
  if (isDateType(column)) return { utc: sql`${value}::timestamp`, sortable: value, bound };

  const unreadable = sql`(${UNREADABLE_DATE} || ${value}::text)::timestamp`;
  const text = sql`btrim(${value}::text) COLLATE "C"`;
  // A cast to timestamp drops a zone, and one to timestamptz takes the session's if there is none.
  const hasNoZone = sql`${text} ~* ${'^\\d{4}-\\d\\d-\\d\\d$|[ T]\\d[\\d:.]*( ?[AP]M)?$'}`;
  // Postgres would read "GMT+0100" as POSIX does, with the opposite sign.
  const zoned = sql`regexp_replace(${text}, '(GMT|UTC)(?=[+-])', '')`;
  const parsed = {
    // ISO 8601, or a feed's "Mon, 04 Mar 2024 09:00:00 GMT". In 01/02/2024 the order would be a guess.
    S: sql`CASE WHEN coalesce(${text}, '') = '' THEN NULL
      WHEN ${text} !~ ${'^\\d{4}-\\d\\d-\\d\\d|\\d [A-Z][a-z]{2} \\d{4}'} THEN ${unreadable}
      WHEN ${hasNoZone} THEN (${text})::timestamp ELSE ${zoned}::timestamptz AT TIME ZONE 'UTC' END`,
    // Seconds since 1970, or milliseconds. A smaller number, such as 20240304, means something else.
    N: sql`CASE WHEN coalesce(${value}, 0) = 0 THEN NULL WHEN ${value} NOT BETWEEN 1e8 AND 1e13 THEN ${unreadable}
      ELSE to_timestamp(${value} / CASE WHEN ${value} < 1e11 THEN 1.0 ELSE 1000.0 END) AT TIME ZONE 'UTC' END`,
  }[column.category];
  if (parsed) return { utc: sql`(${parsed})`, sortable: sql`(${parsed})`, bound };
  throw new ConfigError(
    `${describeColumn({ relation: table.relation, column })} is of type ${column.cast}, which holds no date.`,
  );
}

/** The article's time as it is shown: ISO 8601, or else what the column holds, so that showing it never fails. */
export function shownDate(table: Table): Sql {
  const column = readableColumn(table, 'published_at');
  if (!column) return raw('NULL::text');
  const iso = () => sql`to_char(${publishedAt(table).utc}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;
  if (isDateType(column)) return iso();
  if (column.category !== 'N') return sql`left(${cell(column)}::text, 100)`;
  return sql`CASE WHEN ${cell(column)} BETWEEN 1e8 AND 1e13 THEN ${iso()} ELSE nullif(${cell(column)}, 0)::text END`;
}

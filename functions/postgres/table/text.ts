// The text of a column of any type: Postgres gives it in a form that `proseOf` turns into what a reader would see.
import sql, { join, raw, type Sql } from 'sql-template-tag';
import type { Row } from '../../job/batch.ts';
import { jsonProse, xmlProse } from '../../steps/prose.ts';
import type { Column, Relation } from './catalog.ts';
import { cell } from './expressions.ts';

/** Whether its value is JSON, or something that Postgres can write as JSON. */
export const isNested = ({ type, category }: Column) =>
  ['json', 'jsonb', 'hstore'].includes(type) || 'AC'.includes(category);

/** A column's text, or at most about `length` characters of it. A document cannot be cut, and comes whole. */
export function selectText(relation: Relation, column: Column, length?: number): Sql {
  if (isNested(column)) return sql`to_json(${cell(column)})::text`;
  const text = column.type === 'bytea' ? sql`convert_from(${cell(column)}, 'UTF8')` : sql`${cell(column)}::text`;
  if (length === undefined || column.type === 'xml') return text;
  // Where a character is a byte, the cut can fall inside one of UTF-8.
  const cut = (long: Sql) =>
    relation.encoding === 'SQL_ASCII'
      ? sql`regexp_replace(left(${long}, ${length}), ${'[\\xC0-\\xFF][\\x80-\\xBF]*$'}, '')`
      : sql`left(${long}, ${length})`;
  // `octet_length` reads no text and `left` only what it returns, while `ltrim` is slow on megabytes and so comes last.
  return sql`CASE WHEN octet_length(${text}) <= ${length} THEN ${text}
    WHEN left(${text}, 200) COLLATE "C" ~ '\\S' THEN ${cut(text)}
    ELSE ${cut(sql`ltrim(${text}, E' \\t\\r\\n')`)} END`;
}

/** Like `selectText`, for a text that is only looked at: a bad byte in it must not stop the statement. */
function selectLeniently(relation: Relation, column: Column, length: number): Sql {
  if (column.type === 'bytea') return sql`substring(${cell(column)} FOR ${length}::integer)`;
  return unchecked(relation, selectText(relation, column, length));
}

/** Text as bytes, where Postgres would otherwise refuse to send any of it for one that is not UTF-8. */
export const unchecked = ({ encoding }: Relation, text: Sql) =>
  encoding === 'SQL_ASCII' ? sql`convert_to(${text}, 'SQL_ASCII')` : text;

/** The words of what was selected. */
export function proseOf(column: Column, selected: unknown): string | null {
  if (selected === null || selected === undefined) return null;
  const text = String(selected);
  if (isNested(column)) return jsonProse(text);
  return column.type === 'xml' ? xmlProse(text) : text;
}

/** Some columns' texts side by side, leniently: the list to select, and how to read a row that has it. */
export function glimpse(relation: Relation, columns: Column[], length: number) {
  return {
    list: join(
      columns.map((column, index) => sql`${selectLeniently(relation, column, length)} AS ${raw(`text${index}`)}`),
    ),
    read: (row: Row) => columns.map((column, index) => proseOf(column, row[`text${index}`])),
  };
}

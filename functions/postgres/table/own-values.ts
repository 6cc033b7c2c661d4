// Tells a value that we wrote from one that somebody has put in its place, which a refresh must leave alone.
//
// A hash of the value's bytes nearly always settles it. But ALTER COLUMN TYPE changes the bytes of every value, and may
// round them, as vector to halfvec does. So provenance also keeps a sketch that outlasts a conversion: a hash of the
// value as plain text (`form`), and one number (`near`), which is the score, the value or a vector's first element.
import sql, { join, raw, type Sql } from 'sql-template-tag';
import { type Column, VECTOR_TYPES } from './catalog.ts';
import { cell, md5Prefix } from './expressions.ts';
import type { Target } from './table.ts';

const isNumber = ({ type }: Column) => /^(int[248]|float[48]|numeric)$/.test(type);
const isVector = ({ type }: Column) => VECTOR_TYPES.includes(type);

/** The SQL that describes a target's present value, and that compares it with an entry of provenance. */
export function describeValue({ column, score, step }: Target) {
  const valueHash = hashOfValue(column, score?.column);
  const form = isVector(column) ? undefined : formOf(column, step.label !== undefined);
  const numeric = [column, score?.column].find((each) => each && (isNumber(each) || isVector(each)));
  const number =
    numeric && (isVector(numeric) ? sql`(${cell(numeric)}::real[])[1]::numeric` : sql`${cell(numeric)}::numeric`);

  function matches(entry: Sql): Sql {
    const near = sql`(${entry} ->> 'near')::numeric`;
    const isNear = numeric && number ? sql`abs(${number} - ${near}) <= ${roundingError(numeric, near)}` : raw('NULL');
    const tests = [sql`${entry} ->> 'value' = ${valueHash}`];
    // A score column that has come or gone since says nothing against its label.
    if (form) tests.push(sql`${entry} ->> 'form' = ${form} AND (${isNear}) IS NOT FALSE`);
    if (numeric === column) tests.push(isNear);
    // Entries from before version 3 of the ledger have no sketch. These two changes can be allowed for without one.
    if (score) tests.push(sql`${entry} ->> 'value' = ${hashOfValue(column, undefined)}`);
    if (column.type === 'halfvec') tests.push(sql`${lacksSketch(entry)} AND ${cell(column)} IS NOT NULL`);
    return join(tests, ' OR ', '(', ')');
  }
  const sketch = sql`json_strip_nulls(json_build_object('form', ${form ?? raw('NULL')}, 'near', ${number ?? raw('NULL')}))`;
  return { valueHash, sketch, matches };
}

export const lacksSketch = (entry: Sql) => sql`NOT ${entry} ?| '{form,near}'`;

/** These are stored, so each must come out the same in any session, in any version and after a restore. */
function hashOfValue(column: Column, score: Column | undefined): Sql {
  // Hash partitioning rests on this function, so it cannot change. It is several times as fast as MD5 on a vector.
  if (VECTOR_TYPES.includes(column.type)) return sql`to_hex(hash_array_extended(${cell(column)}::real[], 0))`;
  // The binary form depends on no setting. Its first 8 bytes name the type, which a restore may renumber.
  return md5Prefix(sql`substring(record_send(ROW(${join((score ? [column, score] : [column]).map(cell))})) FROM 9)`);
}

/** The same for text, an enum and a JSON string, or for an array and a JSON list. An enum may spell a label in capitals. */
function formOf(column: Column, isLabel: boolean): Sql {
  const text = sql`translate(to_json(${cell(column)})::text, ' "' || chr(92), '')`;
  return sql`left(md5(${isLabel ? sql`lower(${text})` : text}), 8)`;
}

/** The most by which a conversion to the column's type can have moved a number. */
function roundingError(column: Column, number: Sql): Sql {
  // Half precision has 11 bits, and a cast from `real` to `numeric` keeps six digits.
  if (isVector(column)) return sql`abs(${number}) * 1e-3 + 1e-7`;
  if (column.type.startsWith('int')) return raw('0.5');
  const places = /^numeric\(\d+,(\d+)\)$/.exec(column.declared)?.[1];
  return sql`abs(${number}) * 1e-5 + ${raw(places === undefined ? '0' : `0.5e-${places}`)}`;
}

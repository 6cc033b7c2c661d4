// Tells a value that we wrote from one that somebody has put in its place, which a refresh must leave alone.
//
// A hash of the value's bytes nearly always settles it. But ALTER COLUMN TYPE changes the bytes of every value, and may
// round them, as vector to halfvec does. So provenance also keeps a sketch that outlasts a conversion: a hash of the
// value as plain text (`form`) and the score or the value as a number (`near`), or some of a vector's elements (`sample`).
import sql, { join, raw, type Sql } from 'sql-template-tag';
import { type Column, VECTOR_TYPES } from './catalog.ts';
import { cell, md5Prefix } from './expressions.ts';
import type { Target } from './table.ts';

const isNumber = ({ type }: Column) => /^(int[248]|float[48]|numeric)$/.test(type);
const isVector = ({ type }: Column) => VECTOR_TYPES.includes(type);

/** The SQL that describes a target's present value, and that compares it with an entry of provenance. */
export function describeValue({ column, score, step }: Target) {
  if (isVector(column)) return describeVector(column);
  const valueHash = hashOfValue(column, score?.column);
  const form = formOf(column, step.label !== undefined);
  const numeric = [column, score?.column].find((each) => each && isNumber(each));
  const number = numeric && sql`${cell(numeric)}::numeric`;

  function matches(entry: Sql): Sql {
    const near = sql`(${entry} ->> 'near')::numeric`;
    const isNear = numeric && number ? sql`abs(${number} - ${near}) <= ${roundingError(numeric, near)}` : raw('NULL');
    const tests = [sql`${entry} ->> 'value' = ${valueHash}`];
    // A score column that has come or gone since says nothing against its label.
    tests.push(sql`${entry} ->> 'form' = ${form} AND (${isNear}) IS NOT FALSE`);
    if (numeric === column) tests.push(isNear);
    // Entries from before version 3 of the ledger have no sketch. A new score column can be allowed for without one.
    if (score) tests.push(sql`${entry} ->> 'value' = ${hashOfValue(column, undefined)}`);
    return join(tests, ' OR ', '(', ')');
  }
  const sketch = sql`json_strip_nulls(json_build_object('form', ${form}, 'near', ${number ?? raw('NULL')}))`;
  return { valueHash, sketch, matches };
}

/** One element of another model's vector is within rounding of ours in one row of a few thousand. Four never are. */
const SAMPLED_ELEMENTS = 4;

function describeVector(column: Column) {
  // Hash partitioning rests on this function, so it cannot change. It is several times as fast as MD5 on a vector.
  const valueHash = sql`to_hex(hash_array_extended(${cell(column)}::real[], 0))`;
  // They are evenly spaced from the first to the last. OFFSET 0 has the vector converted only once.
  const elements = Array.from({ length: SAMPLED_ELEMENTS }, (_, index) =>
    raw(`v[1 + (cardinality(v) - 1) * ${index} / ${SAMPLED_ELEMENTS - 1}]`),
  );
  const sample = sql`(SELECT ARRAY[${join(elements)}]::numeric[] FROM (SELECT ${cell(column)}::real[] AS v OFFSET 0) whole)`;

  function matches(entry: Sql): Sql {
    const recorded = sql`ARRAY(SELECT jsonb_array_elements_text(${entry} -> 'sample')::numeric)`;
    // Half precision has 11 bits, and a cast from `real` to `numeric` keeps six digits. Zeros alone prove nothing, as any
    // two sparse vectors share them.
    const isRounded = sql`(
      SELECT bool_and((abs(present - ours) <= abs(ours) * 1e-3 + 1e-7) IS TRUE) AND bool_or(ours <> 0)
      FROM unnest(${sample}, ${recorded}) pair (present, ours))`;
    const tests = [sql`${entry} ->> 'value' = ${valueHash}`, isRounded];
    // An entry from before version 3 of the ledger has no sketch, and no hash outlasts a conversion to half precision.
    if (column.type === 'halfvec') tests.push(sql`${lacksSketch(entry)} AND ${cell(column)} IS NOT NULL`);
    return join(tests, ' OR ', '(', ')');
  }
  return { valueHash, sketch: sql`json_build_object('sample', ${sample})`, matches };
}

export const lacksSketch = (entry: Sql) => sql`NOT ${entry} ?| '{form,near,sample}'`;

/** These are stored, so each must come out the same in any session, in any version and after a restore. */
function hashOfValue(column: Column, score: Column | undefined): Sql {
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
  if (column.type.startsWith('int')) return raw('0.5');
  const places = /^numeric\(\d+,(\d+)\)$/.exec(column.declared)?.[1];
  return sql`abs(${number}) * 1e-5 + ${raw(places === undefined ? '0' : `0.5e-${places}`)}`;
}

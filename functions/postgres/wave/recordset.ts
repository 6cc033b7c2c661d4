import { endianness } from 'node:os';
import sql, { raw, type Sql } from 'sql-template-tag';
import { type Column, spelledFor } from '../table/catalog.ts';

const SINGLE_PRECISION = ['vector', 'halfvec', '_float4'];
const FLOAT4_OID = 700;
const HEADER_BYTES = 20;

/** Vectors end to end as one `real[]` in Postgres's binary form, which it reads 15 times as fast as text. */
function encodeVectors(vectors: ArrayLike<number>[]): Buffer {
  const count = vectors.reduce((sum, vector) => sum + vector.length, 0);
  // Dimensions, "has nulls", element type, length and lower bound; then each element's size and its bits.
  const words = new Int32Array(HEADER_BYTES / 4 + 2 * count).fill(4);
  words.set([1, 0, FLOAT4_OID, count, 1]);
  const floats = new Float32Array(words.buffer);
  let at = HEADER_BYTES / 4 + 1;
  for (const vector of vectors) {
    for (let index = 0; index < vector.length; index += 1, at += 2) floats[at] = vector[index] ?? 0;
  }
  const bytes = Buffer.from(words.buffer);
  return endianness() === 'LE' ? bytes.swap32() : bytes;
}

function asJson(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  return value instanceof Float32Array ? [...value] : value;
}

const isVector = (value: unknown): value is Float32Array | number[] =>
  value instanceof Float32Array || (Array.isArray(value) && value.every((element) => typeof element === 'number'));

/**
 * Rows of values as a table `new`, for a statement to read. `value(i)` is the i-th value as its column's type.
 * Vectors travel beside the rest in binary, and each row holds the place of its own.
 */
export function recordset(columns: Pick<Column, 'type' | 'cast' | 'labels'>[], rows: unknown[][]) {
  const records = rows.map((): Record<string, unknown> => ({}));
  const fields = columns.map(({ type, cast, labels }, index) => {
    const [name, values] = [`v${index}`, rows.map((row) => row[index])];
    if (!SINGLE_PRECISION.includes(type) || !values.every((value) => value == null || isVector(value))) {
      for (const [row, record] of records.entries()) record[name] = spelledFor({ labels }, values[row]);
      return { definition: `${name} ${cast}`, value: raw(`new.${name}`) };
    }
    let end = 0;
    for (const [row, record] of records.entries()) {
      const vector = values[row];
      if (!vector) continue;
      record[name] = end + 1;
      end += vector.length;
      record[`${name}_end`] = end;
    }
    const all = encodeVectors(values.filter((vector) => vector != null));
    const value = sql`(${all}::real[])[${raw(`new.${name} : new.${name}_end`)}]::${raw(cast)}`;
    return { definition: `${name} integer, ${name}_end integer`, value };
  });
  const definitions = raw(fields.map(({ definition }) => definition).join(', '));
  return {
    from: sql`json_to_recordset(${JSON.stringify(records, asJson)}) AS new (${definitions})`,
    value: (index: number): Sql => fields[index]?.value ?? raw('NULL'),
    isNull: (index: number): Sql => raw(`new.v${index} IS NULL`),
  };
}

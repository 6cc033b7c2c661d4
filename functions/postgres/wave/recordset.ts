import { endianness } from 'node:os';
import sql, { join, raw, type Sql } from 'sql-template-tag';
import type { Column } from '../table/catalog.ts';

const FLOAT4_OID = 700;
const HEADER_BYTES = 20;

/** Vectors end to end as one `real[]` in Postgres's binary form, which it reads 15 times as fast as text. */
export function encodeVectors(vectors: Float32Array[]): Buffer {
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

/**
 * Rows of values as a table `new`, for a statement to read. `value(i)` is the i-th value as its column's type.
 * Vectors travel beside the rest in binary, and each row holds the place of its own.
 */
export function recordset(columns: { column: Pick<Column, 'cast'>; vector: boolean }[], rows: unknown[][]) {
  const vectors: Float32Array[] = [];
  let end = 0;
  const records = rows.map((values) => {
    const record: Record<string, unknown> = {};
    for (const [index, value] of values.entries()) {
      if (!columns[index]?.vector) record[`v${index}`] = value;
      else if (Array.isArray(value) || value instanceof Float32Array) {
        vectors.push(value instanceof Float32Array ? value : Float32Array.from(value));
        record[`v${index}`] = end + 1;
        end += value.length;
        record[`end${index}`] = end;
      }
    }
    return record;
  });
  const definitions = columns.map(({ column, vector }, index) =>
    raw(vector ? `v${index} integer, end${index} integer` : `v${index} ${column.cast}`),
  );
  return {
    from: sql`json_to_recordset(${JSON.stringify(records, asJson)}) AS new (${join(definitions)})`,
    value(index: number): Sql {
      const { column, vector } = columns[index] ?? {};
      if (!column || !vector) return raw(`new.v${index}`);
      return sql`(${encodeVectors(vectors)}::real[])[${raw(`new.v${index} : new.end${index}`)}]::${raw(column.cast)}`;
    },
  };
}

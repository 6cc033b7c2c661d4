import { endianness } from 'node:os';
import sql, { raw, type Sql } from 'sql-template-tag';
import type { Vector } from '../../inference/vectors.ts';
import { type Column, spelledFor } from '../table/catalog.ts';

const SINGLE_PRECISION = ['vector', 'halfvec', '_float4'];
const FLOAT4_OID = 700;
const HEADER_BYTES = 20;

/** Vectors end to end as one `real[]` in Postgres's binary form, which it reads 15 times as fast as text. */
function encodeVectors(vectors: Vector[]): Buffer {
  const count = vectors.reduce((sum, vector) => sum + vector.length, 0);
  // Dimensions, "has nulls", element type, length and lower bound; then each element's size and its bits.
  const words = new Int32Array(HEADER_BYTES / 4 + 2 * count).fill(4);
  words.set([1, 0, FLOAT4_OID, count, 1]);
  const floats = new Float32Array(words.buffer);
  let at = HEADER_BYTES / 4 + 1;
  for (const vector of vectors) {
    setEveryOther(floats, at, vector);
    at += 2 * vector.length;
  }
  const bytes = Buffer.from(words.buffer);
  return endianness() === 'LE' ? bytes.swap32() : bytes;
}

function setEveryOther(target: Float32Array, start: number, values: Vector): void {
  for (let index = 0; index < values.length; index += 1) target[start + 2 * index] = values[index] ?? 0;
}

function asJson(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  return value instanceof Float32Array ? [...value] : value;
}

const isVector = (value: unknown): value is Vector =>
  value instanceof Float32Array || (Array.isArray(value) && value.every((element) => typeof element === 'number'));

type RecordColumn = Pick<Column, 'type' | 'cast' | 'labels'>;

/** How one column travels: as members of each row's JSON record, and as the SQL that makes its value of them. */
interface SentColumn {
  members: { name: string; type: string; values: unknown[] }[];
  value: Sql;
}

function inJson(name: string, column: RecordColumn, values: unknown[]): SentColumn {
  const spelled = values.map((value) => spelledFor(column, value));
  return { members: [{ name, type: column.cast, values: spelled }], value: raw(`new.${name}`) };
}

/** The vectors travel beside the records in binary, and each record holds the first and last place of its own. */
function inBinary(name: string, { cast }: RecordColumn, vectors: (Vector | null | undefined)[]): SentColumn {
  let count = 0;
  const places = vectors.map((vector) => {
    if (!vector) return undefined;
    count += vector.length;
    return { first: count - vector.length + 1, last: count };
  });
  const all = encodeVectors(vectors.filter((vector) => vector != null));
  return {
    members: [
      { name, type: 'integer', values: places.map((place) => place?.first) },
      { name: `${name}_end`, type: 'integer', values: places.map((place) => place?.last) },
    ],
    value: sql`(${all}::real[])[${raw(`new.${name} : new.${name}_end`)}]::${raw(cast)}`,
  };
}

/** Rows of values as a table `new`, for a statement to read. `value(i)` is the i-th value as its column's type. */
export function recordset(columns: RecordColumn[], rows: unknown[][]) {
  const sent = columns.map((column, index) => {
    const [name, values] = [`v${index}`, rows.map((row) => row[index])];
    return SINGLE_PRECISION.includes(column.type) && values.every((value) => value == null || isVector(value))
      ? inBinary(name, column, values)
      : inJson(name, column, values);
  });
  const members = sent.flatMap((column) => column.members);
  const records = rows.map((_, row) => Object.fromEntries(members.map(({ name, values }) => [name, values[row]])));
  const definitions = raw(members.map(({ name, type }) => `${name} ${type}`).join(', '));
  return {
    from: sql`json_to_recordset(${JSON.stringify(records, asJson)}) AS new (${definitions})`,
    value: (index: number): Sql => sent[index]?.value ?? raw('NULL'),
    isNull: (index: number): Sql => raw(`new.v${index} IS NULL`),
  };
}

import type { Row } from './batch.ts';
import { type Exact, exactKind, isExact, spelledOut } from './exact.ts';

/** Whether a value is an object with named members. */
export function isRow(value: unknown): value is Row {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Promise);
}

/** A row with only those of these columns that it has. */
export function pick(row: Row, columns: string[]): Row {
  return Object.fromEntries(
    columns.filter((column) => Object.hasOwn(row, column)).map((column) => [column, row[column]]),
  );
}

/** JSON for a row or one of its values, in which a big integer keeps its digits and a vector is an array. */
export function rowJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value) ?? 'null';
  if (value instanceof Float32Array) return JSON.stringify(Array.from(value, shortFloat));
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString('base64')}"`;
  if (isExact(value)) return exactJson(value);
  if (Array.isArray(value) || value instanceof Set) return `[${Array.from(value, rowJson).join(',')}]`;
  if (ArrayBuffer.isView(value)) return rowJson(Object.values(value));
  if (value instanceof Map) return rowJson(Object.fromEntries(value));
  if (Object.values(value).every(isPlain)) return JSON.stringify(value);
  const entries = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${entries.map(([name, member]) => `${JSON.stringify(name)}:${rowJson(member)}`).join(',')}}`;
}

function exactJson(value: Exact): string {
  const kind = exactKind(value);
  if (kind === 'encoded') return rowJson(value.value);
  // Only between its tokens can JSON have a line break.
  if (kind === 'decimal' || kind === 'json') return value.text?.replace(/[\r\n]+/g, ' ') ?? 'null';
  return JSON.stringify(valueText(value));
}

const isPlain = (value: unknown) => value === null || (typeof value !== 'object' && typeof value !== 'bigint');

/** Nine digits give a 32-bit float back exactly, in half the room of the seventeen that JSON would print. */
const shortFloat = (value: number) => Number(value.toPrecision(9));

/** A value for a place that holds only text, or null if there is none. Anything nested is JSON. */
export function valueText(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (isExact(value)) return exactText(value);
  return typeof value === 'object' ? rowJson(value) : String(value);
}

function exactText(exact: Exact): string | null {
  const { value, text } = exact;
  if (typeof value === 'string') return exactKind(exact) === 'bytes' ? Buffer.from(value).toString('base64') : value;
  return text ?? valueText(value);
}

/** The words of a value, to search or to give to a model: those of a list's or an object's members, without its keys. */
export function wordsOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (isExact(value)) return wordsOf(spelledOut(value));
  const isNested = typeof value === 'object' && value !== null && !(value instanceof Date || ArrayBuffer.isView(value));
  return isNested ? Object.values(value).map(wordsOf).join(' ') : (valueText(value) ?? '');
}

import { isDeepStrictEqual } from 'node:util';
import type { Row } from './batch.ts';

/** A key, since rows are serialised and a class or a symbol would not survive that. */
const KIND = '\0exact';

/**
 * A typed file's value that JavaScript's own types would round or blur. It travels in the row, so that the output has
 * the value as it was, and users' steps see its `value`.
 */
export interface Exact {
  [KIND]: 'timestamp' | 'time' | 'decimal' | 'json' | 'bytes' | 'encoded';
  /** The nearest plain value. For `bytes`, the text that they are the UTF-8 of. */
  value: unknown;
  /** The ISO 8601 of a time, the digits of a decimal, or JSON as it was written. */
  text?: string;
  /** Nanoseconds for a time, and for `encoded` the form that the file had. */
  stored?: unknown;
}

export const exact = (kind: Exact[typeof KIND], parts: Omit<Exact, typeof KIND>): Exact => ({ [KIND]: kind, ...parts });

export const isExact = (value: unknown): value is Exact => typeof value === 'object' && value !== null && KIND in value;

export const exactKind = (value: Exact) => value[KIND];

/** A value as a user's step gets it. */
export const plainValue = (value: unknown): unknown => replaceExact(value, (each) => plainValue(each.value));

/** A value with no `Exact` in it, and no digit lost: times and long decimals are text. */
export function spelledOut(value: unknown): unknown {
  return replaceExact(value, (each) => (each.text && exactKind(each) !== 'json' ? each.text : spelledOut(each.value)));
}

function replaceExact(value: unknown, replace: (each: Exact) => unknown): unknown {
  if (isExact(value)) return replace(value);
  if (!hasExact(value)) return value;
  return mapMembers(value, (member) => replaceExact(member, replace));
}

/** A row that a user's step returned, with the `Exact` back wherever the step left its plain value as it was. */
export function withExact(returned: Row, given: Row): Row {
  if (!hasExact(given)) return returned;
  return Object.fromEntries(Object.entries(returned).map(([name, value]) => [name, restore(value, given[name])]));
}

function restore(returned: unknown, given: unknown): unknown {
  if (isExact(given)) return isSame(returned, plainValue(given)) ? given : returned;
  if (!isNested(returned) || !hasExact(given)) return returned;
  return mapMembers(returned, (member, key) => restore(member, Reflect.get(given, key)));
}

/** A time too far off for a `Date` is an invalid one, which some versions of Node hold unequal to itself. */
function isSame(a: unknown, b: unknown): boolean {
  return a instanceof Date && b instanceof Date ? Object.is(a.getTime(), b.getTime()) : isDeepStrictEqual(a, b);
}

/** Whether a value is an object as JSON has them. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return value instanceof Object && Object.getPrototypeOf(value) === Object.prototype && !isExact(value);
}

const isNested = (value: unknown): value is object => Array.isArray(value) || isPlainObject(value) || isExact(value);

/** The rows of most sources have none, and are then not copied. */
function hasExact(value: unknown, seen?: Set<unknown>): value is object {
  if (!isNested(value) || seen?.has(value)) return false;
  if (isExact(value)) return true;
  const members = Object.values(value).filter(isNested);
  if (members.length === 0) return false;
  // An earlier step may have made a value that holds itself.
  const visited = (seen ?? new Set()).add(value);
  return members.some((member) => hasExact(member, visited));
}

function mapMembers(value: object, change: (member: unknown, key: string | number) => unknown): unknown {
  if (Array.isArray(value)) return value.map(change);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, change(member, key)]));
}

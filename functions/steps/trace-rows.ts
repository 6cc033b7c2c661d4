// Matches the rows that a user's module or function returned to the rows that it was given. It may drop, add, reorder or
// rebuild rows, and each result must still be stored on the row that it came from.
import type { Item, Row } from '../job/batch.ts';
import { plainValue } from '../job/exact.ts';
import { valueText } from '../job/row.ts';
import { textOf } from './step.ts';

/** A row that a user's code returned, with the position of the input that it is known to come from. */
export interface Returned {
  row: Row;
  from: number | undefined;
}

/** Fills in `from` by the key column, for the keys that just one input has. */
export function traceByKey(items: Item[], returned: Returned[], key: string): Returned[] {
  if (returned.every(({ from }) => from !== undefined)) return returned;
  const positions = new Map<string, number | undefined>();
  for (const [position, { row }] of items.entries()) {
    const value = String(valueText(plainValue(row[key])));
    positions.set(value, positions.has(value) ? undefined : position);
  }
  const byKey = (row: Row) => (row[key] === undefined ? undefined : positions.get(String(valueText(row[key]))));
  return returned.map(({ row, from }) => ({ row, from: from ?? (items.length === 1 ? 0 : byKey(row)) }));
}

/**
 * The returned rows of each input, in the inputs' order, so that the output does not depend on where a batch ends.
 * Rows that could not be traced are spread over the inputs that have none, in order.
 */
export function groupByInput(items: Item[], returned: Returned[]): { item: Item; rows: Row[] }[] {
  const groups = items.map((item): { item: Item; rows: Row[] } => ({ item, rows: [] }));
  const untraced: Row[] = [];
  for (const { row, from } of returned) (groups[from ?? -1]?.rows ?? untraced).push(row);
  const empty = groups.filter(({ rows }) => rows.length === 0);
  const takers = empty.length > 0 ? empty : groups.slice(-1);
  for (const [position, row] of untraced.entries()) {
    takers[Math.floor((position * takers.length) / untraced.length)]?.rows.push(row);
  }
  return groups;
}

/** The items for the rows that one input became. If they share out its text, they are parts, as those of `split` are. */
export function itemsFrom(item: Item, rows: Row[], text: string[]): Item[] {
  const isCut = rows.length > 1 && rows.some((row) => textOf(row, text) !== textOf(item.row, text));
  return rows.map((row) => (isCut ? { ...item, parent: item, row } : { ...item, row }));
}

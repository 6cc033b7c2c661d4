import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import { ServiceError } from '../errors.ts';
import type { Item, Row } from '../job/batch.ts';
import { plainValue, withExact } from '../job/exact.ts';
import { isRow } from '../job/row.ts';
import { defineStep, type OpenContext, type RunStep } from './step.ts';
import { groupByInput, itemsFrom, type Returned, traceByKey } from './trace-rows.ts';
import type { UserStep } from './user-step.ts';

/** Marks a row with its position. A symbol survives `{ ...row }` and stays out of `Object.keys` and JSON. */
const POSITION = Symbol('pressrun');
type Marked = Row & { [POSITION]?: number };

/** Runs a user's TypeScript or JavaScript module. */
export const moduleStep = defineStep({
  options: z.strictObject({
    path: z.string().min(1).describe('The TypeScript or JavaScript file'),
    options: z.record(z.string(), z.unknown()).default({}).describe('What its setup gets'),
  }),

  plan({ path, options }, context) {
    const { file, ...facts } = context.bundle(context.resolve(path));
    return { ...facts, options: { path: context.place(file), options } };
  },

  async open({ path, options }, context) {
    const step: UserStep = (await import(pathToFileURL(context.locate(path)).href)).default;
    return adaptUserStep(step, await step.setup?.(options), context);
  },
});

/** Lets a step that knows only plain rows work on items. */
export function adaptUserStep(
  step: UserStep,
  state: unknown,
  { kind, key, text }: Pick<OpenContext, 'kind' | 'key' | 'text'>,
): RunStep {
  async function call(items: Item[]): Promise<Returned[]> {
    try {
      const rows = items.map(({ row }, position) => markedCopy(row, position));
      return traceByKey(items, unmark(await step.run(rows, state)), key);
    } catch (error) {
      // A user's bundle cannot import our ServiceError, so an error of that name stands for one.
      if (error instanceof Error && error.name === 'ServiceError') throw new ServiceError(error.message);
      throw error;
    }
  }

  if (kind === 'files') {
    return async (items) => {
      const output: Item[] = [];
      for (const { item, rows } of groupByInput(items, await call(items))) {
        const restored = rows.map((row) => withExact(row, item.row));
        for (const each of itemsFrom(item, restored, text)) output.push(each);
      }
      return output;
    };
  }

  // A guess could put a value on the wrong table row, so a step whose rows cannot be traced gets one at a time.
  let oneAtATime = false;
  return async (items) => {
    let returned = oneAtATime ? [] : await call(items);
    oneAtATime ||= returned.some(({ from }) => from === undefined);
    if (oneAtATime) {
      returned = [];
      for (const [from, item] of items.entries())
        for (const { row } of await call([item])) returned.push({ row, from });
    }
    return groupByInput(items, returned).flatMap(({ item, rows }) => {
      if (rows.length > 1) throw new Error(`run returned ${rows.length} rows for one row of the table`);
      return rows.map((row) => ({ ...item, row: { ...item.row, ...row } }));
    });
  };
}

/** The step gets a deep copy, as it may change its rows and then throw, and the same rows are then tried again. */
function markedCopy(row: Row, position: number): Marked {
  const copy = deepCopy(row);
  copy[POSITION] = position;
  return copy;
}

/** Copies with `structuredClone`, as the work store does, so a value that could not be stored fails only its own row. */
function deepCopy(row: Row): Marked {
  const copy = { ...row };
  for (const column in copy) {
    const value = copy[column];
    if (typeof value === 'string' || typeof value === 'number' || value === null) continue;
    try {
      copy[column] = structuredClone(plainValue(value));
    } catch (cause) {
      throw new Error(`the column "${column}" holds a function or a promise, and not data: is an await missing?`, {
        cause,
      });
    }
  }
  return copy;
}

function unmark(rows: unknown): Returned[] {
  if (!Array.isArray(rows)) throw new ServiceError(`run must return an array of rows, but returned ${typeOf(rows)}`);
  return rows.map((value: unknown) => {
    if (!isRow(value)) throw new Error(`run must return an array of row objects, but one was ${typeOf(value)}`);
    // The mark may stay: no writer looks at symbols, and taking it off would cost more than most steps do.
    const row = deepCopy(value);
    return { row, from: row[POSITION] };
  });
}

function typeOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (value instanceof Promise) return 'a promise (use Promise.all)';
  return Array.isArray(value) ? 'an array (use flatMap)' : `of type ${typeof value}`;
}

import { z } from 'zod';
import type { Row } from './batch.ts';
import { plainValue } from './exact.ts';
import { exactTerms, roundedTotal } from './exact-sum.ts';
import { valueText } from './row.ts';
import type { Aggregates, Figures } from './tally.ts';

const FORMS = 'expected count, { count: column }, { sum: column } or { countBy: column }';

const measureSchema = z.union([
  z.literal('count', FORMS),
  z
    .strictObject({
      count: z
        .union([z.literal(true, FORMS), z.string()])
        .optional()
        .describe('Counts all rows, or those with a value in this column'),
      sum: z.string().optional().describe('The column to add up'),
      countBy: z
        .string()
        .optional()
        .describe('The column whose values to count. Each string of a list counts by itself'),
    })
    .refine((measure) => Object.keys(measure).length === 1, FORMS),
]);

export const aggregateSchema = z.record(z.string(), measureSchema).describe('Figures over the output rows, by name');

type Measure = z.infer<typeof measureSchema>;
type Measures = z.infer<typeof aggregateSchema>;

function columnOf(measure: Measure): string | undefined {
  if (measure === 'count') return undefined;
  const { count, sum, countBy } = measure;
  return count === true || count === '*' ? undefined : (count ?? sum ?? countBy);
}

/** The columns that a job's aggregates read. */
export function aggregateReads(measures: Measures): string[] {
  return Object.values(measures).flatMap((measure) => columnOf(measure) ?? []);
}

/** A job's aggregates over some rows. Throws for a value that cannot be added up. */
export function aggregate(measures: Measures, rows: Row[]): Required<Figures> {
  const sums: Required<Figures>['sums'] = [];
  function take(name: string, measure: Measure): Aggregates[string] {
    const column = columnOf(measure);
    if (measure === 'count' || column === undefined) return rows.length;
    const values = rows.map((row) => row[column]);
    if ('countBy' in measure) return countValues(values.flatMap((value) => (isStringList(value) ? value : [value])));
    const present = values.filter((value) => (value ?? '') !== '');
    if ('count' in measure) return present.length;
    const terms = exactTerms(present.map((value) => toNumber(value, column)));
    sums.push([name, terms]);
    return roundedTotal(terms);
  }
  const aggregates = Object.fromEntries(Object.entries(measures).map(([name, measure]) => [name, take(name, measure)]));
  return { aggregates, sums };
}

const isStringList = (value: unknown) => Array.isArray(value) && value.every((member) => typeof member === 'string');

/** How often each value occurs. A missing value is counted as `null`. */
export function countValues(values: unknown[]): Record<string, number> {
  const counts = new Map<string, number>();
  for (const value of values) {
    const key = valueText(value) ?? 'null';
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return Object.fromEntries(counts);
}

function toNumber(value: unknown, column: string): number {
  const plain = plainValue(value);
  const number = typeof plain === 'object' ? Number.NaN : Number(plain);
  if (!Number.isFinite(number))
    throw new Error(`cannot add up "${column}": "${valueText(value)?.slice(0, 40)}" is no number`);
  return number;
}

import { z } from 'zod';
import { exactTerms, roundedTotal } from './exact-sum.ts';
import { addUsage, type Usage, usageSchema } from './usage.ts';

// z.record drops a key named __proto__, and these keys are users' values.
const countsByValue = z.custom<Record<string, number>>(
  (value) => typeof value === 'object' && value !== null && Object.values(value).every((n) => typeof n === 'number'),
);

const aggregatesSchema = z.record(z.string(), z.union([z.number(), countsByValue]));

const fallbackSchema = z.object({
  step: z.string(),
  /** The backend that could not answer, and the one that did. */
  from: z.string(),
  to: z.string(),
  reason: z.string(),
  rows: z.int(),
});

export const countsSchema = z.object({
  processed: z.int(),
  skipped: z.int(),
  /** Rows that an error left incomplete. */
  failed: z.int(),
  /** Those of the failed rows that a broken service is to blame for. The next run tries them again. */
  deferred: z.int(),
  /** Rows that someone else locked, edited or deleted meanwhile. The next run takes those still pending. */
  postponed: z.int(),
});

export const tallySchema = countsSchema.extend({
  /** For each label column, how many rows got each label. */
  labels: z.record(z.string(), countsByValue),
  /** For each column of names, the commonest ones and how many rows have each. Absent if the job lists no names. */
  names: z.record(z.string(), countsByValue).optional(),
  aggregates: aggregatesSchema,
  /** The exact terms of each aggregate that is a sum, by its name. Absent from the records of versions 0.1 and 0.2. */
  sums: z.array(z.tuple([z.string(), z.array(z.number())])).optional(),
  fallbacks: z.array(fallbackSchema),
  /** Absent from the records of pressrun 0.1. */
  backends: z.array(usageSchema).optional(),
  /** Why rows were not completed, with the first few keys (or places in a file) for each reason. */
  reasons: z.array(
    z.object({
      kind: z.enum(['skipped', 'failed', 'deferred', 'postponed']),
      reason: z.string(),
      rows: z.int(),
      keys: z.array(z.string()),
    }),
  ),
  /** A few finished rows, to show. */
  examples: z.array(z.object({ key: z.string(), text: z.string(), values: z.record(z.string(), z.string()) })),
});

/** What came of some rows. Tallies add up, from a batch's to a run's, and stay small. */
export type Tally = z.infer<typeof tallySchema>;
export type Counts = z.infer<typeof countsSchema>;
export type Aggregates = z.infer<typeof aggregatesSchema>;
/** Aggregates, with what it takes to add them to others without rounding twice. */
export type Figures = Pick<Tally, 'aggregates' | 'sums'>;
export type Fallback = z.infer<typeof fallbackSchema>;
type Reason = Tally['reasons'][number];

const MAX_REASONS_OF_A_KIND = 20;
export const MAX_KEYS = 5;
const MAX_FALLBACKS = 20;
export const MAX_EXAMPLES = 5;
/** A corpus has names without end, so a tally drops the rare ones. One that comes back has lost its earlier count. */
export const MAX_NAMES = 200;

export const noCounts: Counts = { processed: 0, skipped: 0, failed: 0, deferred: 0, postponed: 0 };

export function emptyTally(): Tally {
  return { ...noCounts, labels: {}, aggregates: {}, fallbacks: [], reasons: [], examples: [] };
}

/** Counts one row that was not completed. */
export function countIncomplete(tally: Tally, kind: Reason['kind'], reason: string, key: string): void {
  countIncompleteRows(tally, { kind, reason, rows: 1, keys: [key] });
}

/** Counts rows that were not completed for one reason. No more than `MAX_KEYS` of their keys are wanted. */
export function countIncompleteRows(tally: Tally, added: Reason): void {
  tally[added.kind] += added.rows;
  if (added.kind === 'deferred') tally.failed += added.rows;
  addReason(tally, added);
}

/** Adds a fallback to a list that has one entry for each step and pair of backends, with the first reason. */
export function addFallback(fallbacks: Fallback[], fallback: Fallback): void {
  const known = fallbacks.find(
    ({ step, from, to }) => step === fallback.step && from === fallback.from && to === fallback.to,
  );
  if (known) known.rows += fallback.rows;
  else if (fallbacks.length < MAX_FALLBACKS) fallbacks.push({ ...fallback });
}

export function addCounts(a: Counts, b: Counts): Counts {
  return {
    processed: a.processed + b.processed,
    skipped: a.skipped + b.skipped,
    failed: a.failed + b.failed,
    deferred: a.deferred + b.deferred,
    postponed: a.postponed + b.postponed,
  };
}

export function sumTallies(tallies: Tally[]): Tally {
  const backends: Usage[] = [];
  const sum = { ...emptyTally(), ...tallies.reduce(addCounts, noCounts), backends };
  for (const tally of tallies) {
    for (const usage of tally.backends ?? []) addUsage(backends, usage);
    for (const fallback of tally.fallbacks) addFallback(sum.fallbacks, fallback);
    for (const reason of tally.reasons) addReason(sum, reason);
    sum.examples.push(...tally.examples.slice(0, MAX_EXAMPLES - sum.examples.length));
  }
  sum.labels = sumByName(
    tallies.map(({ labels }) => labels),
    sumByValue,
  );
  const names = tallies.flatMap((tally) => (tally.names ? [tally.names] : []));
  if (names.length > 0) sum.names = sumByName(names, (counts) => commonest(sumByValue(counts), MAX_NAMES));
  return { ...sum, ...addFigures(tallies) };
}

export function addFigures(parts: Figures[]): Figures {
  const aggregates = sumByName(
    parts.map((part) => part.aggregates),
    (figures) =>
      figures.every((figure) => typeof figure === 'number')
        ? total(figures)
        : sumByValue(figures.filter((figure) => typeof figure !== 'number')),
  );
  const names = new Set(parts.flatMap(({ sums = [] }) => sums.map(([name]) => name)));
  if (names.size === 0) return { aggregates };
  const sums = [...names].map((name): [string, number[]] => [
    name,
    exactTerms(parts.flatMap((part) => termsOf(part, name))),
  ]);
  const totals = Object.fromEntries(sums.map(([name, terms]) => [name, roundedTotal(terms)]));
  return { aggregates: { ...aggregates, ...totals }, sums };
}

/** A sum that an earlier release stored has only its rounded total. */
function termsOf({ aggregates, sums }: Figures, name: string): number[] {
  const rounded = aggregates[name];
  return sums?.find(([each]) => each === name)?.[1] ?? (typeof rounded === 'number' ? [rounded] : []);
}

/** The values with the highest counts. */
export function commonest(counts: Record<string, number>, most: number): Record<string, number> {
  const sorted = Object.entries(counts).sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  return Object.fromEntries(sorted.slice(0, most));
}

const total = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
const sumByValue = (parts: Record<string, number>[]) => sumByName(parts, total);

function sumByName<T>(parts: Record<string, T>[], sum: (values: T[]) => T): Record<string, T> {
  const byName = new Map<string, T[]>();
  for (const [name, value] of parts.flatMap((part) => Object.entries(part))) {
    const values = byName.get(name);
    if (values) values.push(value);
    else byName.set(name, [value]);
  }
  return Object.fromEntries([...byName].map(([name, values]) => [name, sum(values)]));
}

function addReason({ reasons }: Tally, added: Reason): void {
  const ofKind = reasons.filter(({ kind }) => kind === added.kind);
  const known = ofKind.find(({ reason }) => reason === added.reason);
  if (known) {
    known.rows += added.rows;
    known.keys.push(...added.keys.slice(0, MAX_KEYS - known.keys.length));
  } else if (ofKind.length < MAX_REASONS_OF_A_KIND) {
    reasons.push({ ...added, keys: [...added.keys] });
  }
}

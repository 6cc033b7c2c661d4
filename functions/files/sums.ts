import { InputError } from '../errors.ts';
import type { Row } from '../job/batch.ts';
import { plainValue } from '../job/exact.ts';
import type { FileJob } from '../job/job.ts';
import type { Aggregates } from '../job/tally.ts';

/**
 * The job's sums by name, with nothing rounded away: each is the total of a few floats whose bits do not overlap,
 * smallest first. Rounded subtotals would depend on how the source is cut and on which batch ends first.
 */
export type Sums = Map<string, number[]>;

/** The name and the column of each aggregate that is a sum. */
export function summedColumns({ aggregate }: FileJob): [name: string, column: string][] {
  return Object.entries(aggregate).flatMap(([name, measure]) =>
    typeof measure === 'object' && measure.sum !== undefined ? [[name, measure.sum]] : [],
  );
}

/** The sums over rows that have come through the steps, where any value that is no number has failed its row. */
export function sumsOf(job: FileJob, rows: Row[]): Sums {
  const sums: Sums = new Map();
  for (const [name, column] of summedColumns(job)) {
    const terms: number[] = [];
    for (const row of rows) add(terms, Number(plainValue(row[column]) ?? 0));
    sums.set(name, terms);
  }
  return sums;
}

export function addSums(sums: Sums, added: Sums): void {
  for (const [name, values] of added) {
    const terms = sums.get(name) ?? [];
    for (const value of values) add(terms, value);
    sums.set(name, terms);
  }
}

/** Each sum as the float that is nearest to it. */
export function roundSums(sums: Sums): Aggregates {
  return Object.fromEntries(
    [...sums].map(([name, terms]) => {
      const sum = nearest(terms);
      if (!Number.isFinite(sum)) throw new InputError(`The sum "${name}" is too large for a 64-bit float.`);
      return [name, sum];
    }),
  );
}

/** What `sum`, the float nearest to `a + b`, lacks of that. It is itself a float. */
function lostIn(sum: number, a: number, b: number): number {
  return Math.abs(a) < Math.abs(b) ? a - (sum - b) : b - (sum - a);
}

function add(terms: number[], value: number): void {
  let [carried, kept] = [value, 0];
  for (const term of terms) {
    const sum = carried + term;
    const lost = lostIn(sum, carried, term);
    // After an overflow it is no number, and the terms would grow without end.
    if (lost !== 0 && Number.isFinite(lost)) terms[kept++] = lost;
    carried = sum;
  }
  terms[kept] = carried;
  terms.length = kept + 1;
}

function nearest(terms: number[]): number {
  const left = [...terms];
  let [sum, lost] = [0, 0];
  while (lost === 0 && left.length > 0) {
    const [before, term] = [sum, left.pop() ?? 0];
    sum = before + term;
    lost = lostIn(sum, before, term);
  }
  // A tie went to the even float, and the smaller terms may show that it was none.
  const beyond = sum + 2 * lost;
  return Math.sign(left.at(-1) ?? 0) === Math.sign(lost) && beyond - sum === 2 * lost ? beyond : sum;
}

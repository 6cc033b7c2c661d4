import { reasonOf } from '../../errors.ts';
import { isRejection, isTimeout } from '../failures.ts';

/** If this many rows time out alone and none gets through, the rest would only take as long to fail. */
const HOPELESS_TIMEOUTS = 8;

export interface Rejected<T> {
  row: T;
  reason: string;
  /** Postgres `refused` the row alone, or found it `slow`, or it was left `untried`. */
  how: 'refused' | 'slow' | 'untried';
}

/**
 * Does some work on all rows at once, or on ever fewer while Postgres rejects it or it runs into `statement_timeout`.
 * Returns the rows that could not be done alone. `work` must leave nothing behind when it throws.
 */
export async function bisect<T>(rows: T[], work: (some: T[]) => Promise<void>): Promise<Rejected<T>[]> {
  const rejected: Rejected<T>[] = [];
  // Each time-out costs its whole length, so the size never grows back to one that has had one.
  let [size, ceiling, next] = [rows.length, rows.length, 0];
  while (next < rows.length) {
    const some = rows.slice(next, next + size);
    try {
      await work(some);
      next += some.length;
      size = Math.min(2 * size, ceiling);
    } catch (error) {
      if (!isRejection(error)) throw error;
      size = Math.ceil(some.length / 2);
      if (isTimeout(error)) ceiling = size;
      if (some.length > 1) continue;
      const reason = isTimeout(error) ? `it takes longer than statement_timeout (${reasonOf(error)})` : reasonOf(error);
      const reject = (how: Rejected<T>['how']) => (row: T) => ({ row, reason, how });
      rejected.push(...some.map(reject(isTimeout(error) ? 'slow' : 'refused')));
      next += 1;
      if (next === HOPELESS_TIMEOUTS && rejected.filter(({ how }) => how === 'slow').length === next) {
        return rejected.concat(rows.slice(next).map(reject('untried')));
      }
    }
  }
  return rejected;
}

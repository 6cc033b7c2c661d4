// Counts by day, gathered into periods that are long enough for about a hundred bars to cover them all.
import type { SentimentCounts, StatsGroup } from '../../../runtime/query-types.ts';

const DAY_MS = 86_400_000;
/** Each unit, with the most days that it is used for. */
const UNITS = { day: 100, week: 730, month: 3650, year: Number.POSITIVE_INFINITY };

type Unit = keyof typeof UNITS;

export interface Period extends SentimentCounts {
  /** Its first and last day. */
  since: string;
  until: string;
  name: string;
}

const dayOf = (date: Date) => date.toISOString().slice(0, 10);

/** The first day of the period that has this date, or of a later one. Weeks start on Monday, as in `stats`. */
function startOf(unit: Unit, date: Date, later = 0): Date {
  const start = new Date(date);
  if (unit === 'day') start.setUTCDate(date.getUTCDate() + later);
  if (unit === 'week') start.setUTCDate(date.getUTCDate() - ((date.getUTCDay() + 6) % 7) + 7 * later);
  if (unit === 'month') start.setUTCMonth(date.getUTCMonth() + later, 1);
  if (unit === 'year') start.setUTCFullYear(date.getUTCFullYear() + later, 0, 1);
  return start;
}

function nameOf(unit: Unit, start: Date): string {
  return start.toLocaleDateString('en-GB', {
    timeZone: 'UTC',
    year: 'numeric',
    month: unit === 'year' ? undefined : 'short',
    day: unit === 'day' || unit === 'week' ? 'numeric' : undefined,
  });
}

/** Every period from the first day to the last, the empty ones included. `days` are in order. */
export function gatherPeriods(days: StatsGroup<'day'>[]): { unit: Unit; periods: Period[] } {
  const dated = days.flatMap((counts) =>
    /^\d{4}-/.test(counts.day ?? '') ? { date: new Date(counts.day ?? ''), counts } : [],
  );
  const [first, last] = [dated[0]?.date, dated.at(-1)?.date];
  if (!first || !last) return { unit: 'day', periods: [] };
  const span = (last.getTime() - first.getTime()) / DAY_MS;
  const unit = (['day', 'week', 'month'] as const).find((each) => span <= UNITS[each]) ?? 'year';

  const periods = new Map<string, Period>();
  for (let start = startOf(unit, first); start <= last; start = startOf(unit, start, 1)) {
    const [since, until] = [dayOf(start), dayOf(startOf('day', startOf(unit, start, 1), -1))];
    periods.set(since, { since, until, name: nameOf(unit, start), articles: 0, negative: 0, neutral: 0, positive: 0 });
  }
  for (const { date, counts } of dated) {
    const period = periods.get(dayOf(startOf(unit, date)));
    for (const count of ['articles', 'negative', 'neutral', 'positive'] as const)
      if (period) period[count] += counts[count];
  }
  return { unit, periods: [...periods.values()] };
}

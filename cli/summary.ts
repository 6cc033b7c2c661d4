import type { RunSummary } from '../functions/history/records.ts';
import { commonest, type Fallback, type Tally } from '../functions/job/tally.ts';
import { columns, counted, excerpt, formatDuration, formatNumber, print, printHeading } from './output.ts';

const MAX_COUNTS = 20;
const NAMES_SHOWN = 5;

const HEADINGS = {
  failed: 'Failed',
  deferred: 'Left for the next run, as no row is to blame',
  postponed: 'Left to someone else, or for the next run',
  skipped: 'Skipped',
};

export function printSection(heading: string, lines: string[]): void {
  if (lines.length === 0) return;
  print('');
  printHeading(heading);
  print(...lines);
}

/** Prints what came of a run. Its error and warnings are for standard error, and left to the caller. */
export function printSummary(summary: RunSummary): void {
  printHeading(headline(summary));
  for (const [column, counts] of Object.entries(summary.labels)) printSection(`By ${column}`, countLines(counts));
  for (const [column, counts] of Object.entries(summary.names ?? {})) {
    printSection(`Commonest ${column}`, countLines(commonest(counts, NAMES_SHOWN)));
  }
  const aggregates = Object.entries(summary.aggregates);
  printSection(
    'Aggregates',
    columns(aggregates.flatMap(([name, figure]) => (typeof figure === 'number' ? [[name, figure]] : []))),
  );
  for (const [name, figure] of aggregates) if (typeof figure !== 'number') printSection(name, countLines(figure));
  printSection(
    'Examples',
    columns(
      summary.examples.map(({ key, text, values }) => [
        excerpt(key, 36),
        ...Object.values(values).map((value) => excerpt(value, 30)),
        excerpt(text, 60),
      ]),
    ),
  );
  printSection('By backend', usageLines(summary));
  printSection('Fallbacks', summary.fallbacks.map(fallbackLine));
  for (const [kind, heading] of Object.entries(HEADINGS)) {
    printSection(heading, summary.reasons.filter((reason) => reason.kind === kind).map(reasonLine));
  }
}

function headline({
  job,
  status,
  refresh,
  processed,
  skipped,
  failed,
  postponed,
  seconds,
  batches,
}: RunSummary): string {
  if (batches === 0 && status === 'succeeded') return `${job}: nothing is ${refresh ? 'stale' : 'pending'}.`;
  const others = Object.entries({ skipped, failed, postponed }).filter(([, rows]) => rows > 0);
  const counts = [
    `${counted(processed, 'row')} processed`,
    ...others.map(([kind, rows]) => `${formatNumber(rows)} ${kind}`),
  ];
  const ending = { succeeded: 'succeeded', partial: 'partly succeeded', failed: 'failed' }[status];
  return `${job} ${ending} in ${formatDuration(seconds)}: ${counts.join(', ')}.`;
}

function countLines(counts: Record<string, number>): string[] {
  const sorted = Object.entries(counts).sort(([a, m], [b, n]) => n - m || a.localeCompare(b));
  const lines = columns(sorted.slice(0, MAX_COUNTS).map(([value, count]) => [excerpt(value, 40), count]));
  return sorted.length > MAX_COUNTS
    ? [...lines, `  and ${formatNumber(sorted.length - MAX_COUNTS)} more; --json has them all`]
    : lines;
}

export function usageLines(tally: Pick<Tally, 'backends'>): string[] {
  const { headings, rows, notes } = usageTable(tally);
  return rows.length === 0 ? [] : [...columns([headings, ...rows]), ...notes.map((note) => `  ${note}`)];
}

export function fallbackLine({ step, from, to, reason, rows }: Fallback): string {
  return `  ${step}: ${counted(rows, 'row')} went to ${to}, as ${from} could not answer: ${reason}`;
}

export function reasonLine({ reason, rows, keys }: Omit<Tally['reasons'][number], 'kind'>): string {
  const named = keys.map((key) => excerpt(key, 60)).join(', ') + (rows > keys.length ? ', …' : '');
  return `  ${counted(rows, 'row')} (${named}): ${reason}`;
}

const FIGURES = [
  ['Rows', 'rows'],
  ['Escalated', 'escalated'],
  ['Shortened', 'shortened'],
  ['Tokens in', 'inputTokens'],
  ['Tokens out', 'outputTokens'],
] as const;

/** Rows and tokens by backend, without the figures that are all nought. It has no rows if no endpoint was named. */
export function usageTable({ backends = [] }: Pick<Tally, 'backends'>) {
  const shown = backends.some(({ backend }) => backend !== 'in-process') ? backends : [];
  const figures = FIGURES.filter(([, key]) => key === 'rows' || shown.some((usage) => usage[key] > 0));
  return {
    headings: ['Column', 'Backend', ...figures.map(([heading]) => heading)],
    rows: shown.map((usage) => [usage.column, usage.backend, ...figures.map(([, key]) => usage[key])]),
    notes: shown
      .filter(({ unanswered }) => unanswered > 0)
      .map(
        ({ column, backend, unanswered, reason }) =>
          `${column}: ${counted(unanswered, 'row')} kept the unsure answer, as ${backend} could not give another: ${reason}`,
      ),
  };
}

import type { BatchReport } from '../history/records.ts';
import { countValues } from '../job/aggregate.ts';
import type { BatchResult, Row } from '../job/batch.ts';
import type { Job } from '../job/job.ts';
import { commonest, emptyTally, MAX_NAMES, type Tally } from '../job/tally.ts';
import { textOf } from '../steps/step.ts';

const EXAMPLE_LENGTH = 120;

export function labelColumns(job: Job): string[] {
  return job.steps.flatMap(({ label }) => label?.column ?? []);
}

export const nameColumns = (job: Job): string[] => job.steps.flatMap(({ names }) => names ?? []);

/** A batch's tally before its rows are counted: what the executor measured, and the labels of the rows that stored. */
export function startTally(job: Job, result: BatchResult | undefined, stored: Row[]): Tally {
  const labels = labelColumns(job).map((column) => [column, countValues(stored.flatMap((row) => row[column] ?? []))]);
  const names = nameColumns(job).map((column) => {
    // A list that the row came with may be anything, such as a CSV file's text.
    const lists = stored.map((row) => row[column]).filter(Array.isArray);
    return [column, commonest(countValues(lists.flat()), MAX_NAMES)];
  });
  return {
    ...emptyTally(),
    ...(names.length > 0 && { names: Object.fromEntries(names) }),
    labels: Object.fromEntries(labels),
    aggregates: result?.aggregates ?? {},
    sums: result?.sums,
    fallbacks: result?.fallbacks ?? [],
    backends: result?.backends,
  };
}

/** A finished row as a run's summary shows it: the start of its text, and its labels. */
export function exampleOf(job: Job, key: string, row: Row, text = textOf(row, job.text)): Tally['examples'][number] {
  const values = labelColumns(job).flatMap((column) => (row[column] == null ? [] : [[column, String(row[column])]]));
  return { key, text: text.slice(0, EXAMPLE_LENGTH).toWellFormed(), values: Object.fromEntries(values) };
}

/** A batch's line in the history. */
export function reportOf(
  batch: Pick<BatchReport, 'batch' | 'rows' | 'retry'>,
  result: BatchResult | undefined,
  error: string | undefined,
): BatchReport {
  if (!result) return { ...batch, error: error ?? 'ResultMissing' };
  const { executor, startedAt, endedAt } = result;
  return { ...batch, work: { executor, startedAt, endedAt }, error: result.fault?.name };
}

import { ConfigError } from '../errors.ts';
import { aggregateReads } from '../job/aggregate.ts';
import type { Item, Row } from '../job/batch.ts';
import { checkColumns } from '../job/columns.ts';
import { DEFAULT_TEXT, FILE_KEY } from '../job/file-options.ts';
import type { FileJob } from '../job/job.ts';
import { foldName } from './read/column-names.ts';

function columnsRead({ steps, aggregate }: FileJob): string[] {
  return [...steps.flatMap(({ reads }) => reads ?? []), ...aggregateReads(aggregate)];
}

/** The columns that a job names, which a file may spell in another case. */
export function namedColumns(job: FileJob): string[] {
  return [...new Set([FILE_KEY, ...job.text, ...columnsRead(job)])];
}

/** The columns that the executors need, or undefined if they need all. */
export function neededColumns(job: FileJob): string[] | undefined {
  if (job.dest || job.steps.some(({ reads }) => !reads)) return undefined;
  // A model leaves a value that is there already, and a user's code knows a row by its key.
  const written = job.steps.flatMap(({ writes }) => writes ?? []);
  const key = job.steps.some(({ code, calls, models }) => code ?? calls ?? models) ? [FILE_KEY] : [];
  return [...new Set([...key, ...columnsRead(job), ...written])];
}

/** Refuses a job that reads a column which neither these nor an earlier step give. */
export function checkSourceColumns(job: FileJob, columns: string[], sourceName: string): void {
  const available = [...new Set([FILE_KEY, ...columns])];
  const known = new Set([...available, ...job.steps.flatMap(({ writes }) => writes ?? [])]);
  const absent = DEFAULT_TEXT.filter((column) => !known.has(column));
  const listed = `its columns are ${columns.slice(0, 40).join(', ')}`;

  // A step that reads the default text is content with any one of its columns.
  const steps = job.steps.map((step, position) => {
    const { reads, name } = step;
    if (job.source.text || !reads || !DEFAULT_TEXT.every((column) => reads.includes(column))) return step;
    if (absent.length === DEFAULT_TEXT.length && job.steps.slice(0, position).every(({ writes }) => writes)) {
      throw new ConfigError(
        `Step ${name} of job "${job.name}" needs text, but ${sourceName} has no column ${DEFAULT_TEXT.join(', ')}. ` +
          `Name one with source.text (${listed}).`,
      );
    }
    return { ...step, reads: reads.filter((column) => !absent.includes(column)) };
  });
  checkColumns({ ...job, steps }, available, sourceName);

  const misnamed = job.source.text && job.text.find((column) => !known.has(column));
  if (misnamed && job.steps.every(({ writes }) => writes)) {
    throw new ConfigError(
      `source.text of job "${job.name}" names the column "${misnamed}", which ${sourceName} does not have (${listed}).`,
    );
  }
}

/** Where the model steps write unless told otherwise, and so where an exported row has their values. */
const USUAL_VECTORS = ['embedding'];
const USUAL_LABELS = ['topic', 'topic_score', 'sentiment', 'sentiment_score'];

export const parentColumn = (column: string) => `parent_${column}`;

/** A test for the columns in which a part must not pass off its parent's value as its own. */
export function describesParent({ steps }: FileJob): (column: string) => boolean {
  const split = steps.findLastIndex(({ splits }) => splits);
  if (split < 0) return () => false;
  const [before, after] = [steps.slice(0, split), steps.slice(split + 1)];
  const vectors = [...USUAL_VECTORS, ...before.flatMap(({ vector }) => vector ?? [])];
  const labels = [...USUAL_LABELS, ...before.flatMap(({ models, writes }) => (models && writes) || [])];
  // A step that does not say what it writes may have given a part the same label afresh. No part gets the same vector.
  const suspect = new Set([...vectors, ...(after.every(({ writes }) => writes) ? labels : [])].map(foldName));
  const rewritten = new Set(after.flatMap(({ writes }) => writes ?? []));
  return (column) => !rewritten.has(column) && suspect.has(foldName(column));
}

/** Gives an item's row, in which any vector or label that it only inherited is named as its parent's. */
export function parentNamer(job: FileJob): (item: Item) => Row {
  const describes = describesParent(job);
  const known = new Map<string, boolean>();
  const isParents = (column: string) => known.get(column) ?? known.set(column, describes(column)).get(column);
  return ({ row, inherited }) => {
    const renamed = inherited?.filter(isParents) ?? [];
    if (renamed.length === 0) return row;
    // Parts that are split again have a new parent.
    const entries = Object.entries(row).filter(([name]) => !renamed.some((column) => parentColumn(column) === name));
    return Object.fromEntries(
      entries.map(([name, value]) => [renamed.includes(name) ? parentColumn(name) : name, value]),
    );
  };
}

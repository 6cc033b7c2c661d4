import type { Row } from '../job/batch.ts';
import type { FileJob } from '../job/job.ts';
import { isRow } from '../job/row.ts';

/** Keeps every process small whatever the rows' size. One row that is larger is a batch of its own. */
export const MAX_BATCH_BYTES = 4 * 1024 * 1024;

// A model takes tens of milliseconds for a row, and most other steps microseconds. Still larger batches of short rows
// outlive the young heap, and collecting them then takes more time than the fewer batches save.
const MODEL_ROWS = { first: 16, most: 512 };
const OTHER_ROWS = { first: 500, most: 8000 };
const BATCHES_BEFORE_DOUBLING = 2;

/**
 * The most rows in the batch that follows `made` others. The source's size is not known until it has been read, so
 * batches start small, to give every executor a share of a small source, and double once each has had a few.
 */
export function batchRows(job: FileJob, concurrency: number, made: number): number {
  const { first, most } = job.steps.some(({ models }) => models) ? MODEL_ROWS : OTHER_ROWS;
  return job.batchSize ?? Math.min(most, first * 2 ** Math.floor(made / (concurrency * BATCHES_BEFORE_DOUBLING)));
}

const VALUE_BYTES = 8;

/** About how many bytes a row or a value takes. */
export function weigh(value: unknown): number {
  if (typeof value === 'string') return VALUE_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return VALUE_BYTES;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  return isRow(value)
    ? weighRow(value)
    : Object.values(value).reduce<number>((bytes, member) => bytes + weigh(member), VALUE_BYTES);
}

/** This runs for every row of the source, and `for…in` makes no array. */
function weighRow(row: Row): number {
  let bytes = VALUE_BYTES;
  for (const column in row) bytes += weigh(row[column]);
  return bytes;
}

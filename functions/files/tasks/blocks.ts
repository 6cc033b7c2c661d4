import type { Row } from '../../job/batch.ts';
import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { type PackedRows, packRows, unpackRows } from '../../store/packing.ts';
import type { RunObjects } from '../checkpoint.ts';
import { neededColumns } from '../columns.ts';

/** Consecutive rows of a split, as they were read. Their lines and numbers count from the start of the split. */
export interface Block {
  rows: Row[];
  /** The file, and the prefix of made ids, from each `start` on. */
  files: { name: string; prefix: string; start: number }[];
  lines: number[];
  /** Each row's number among the records of its file. */
  numbers: number[];
}

type PackedBlock = Omit<Block, 'rows'> & { rows: PackedRows };

export const emptyBlock = (): Block => ({ rows: [], files: [], lines: [], numbers: [] });

export async function storeBlock(objects: RunObjects, block: Block): Promise<{ key: string; rows: number }> {
  const { key } = await objects.addData({ ...block, rows: packRows(block.rows) } satisfies PackedBlock);
  return { key, rows: block.rows.length };
}

/** Some rows of a stored block, as a block of their own. */
export async function loadBlock(objects: RunObjects, key: string, from: number, count: number): Promise<Block> {
  const { rows, files, lines, numbers } = await objects.get<PackedBlock>(key);
  const slice = <T>(all: T[]) => all.slice(from, from + count);
  return {
    rows: slice(unpackRows(rows)),
    files: files.map((file) => ({ ...file, start: file.start - from })),
    lines: slice(lines),
    numbers: slice(numbers),
  };
}

const fileAt = ({ files }: Block, index: number) => files.findLast(({ start }) => start <= index);

export function placeAt(block: Block, index: number): { file: string; line: number | undefined } {
  return { file: fileAt(block, index)?.name ?? '', line: block.lines[index] };
}

/** A block's rows, each with an id if the job needs that. `before` records of their file come before their split. */
export function identifiedRows(job: FileJob, block: Block, before: number): Row[] {
  if (!needsIds(job)) return block.rows;
  const idAt = (index: number) => `${fileAt(block, index)?.prefix}${before + (block.numbers[index] ?? 0)}`;
  return block.rows.map((row, index) => (hasId(row) ? row : withId(row, idAt(index))));
}

export const hasId = (row: Row) => (row[FILE_KEY] ?? '') !== '';

/** Whether a job's rows must have ids: no step or aggregate of one that only counts may look at them. */
export const needsIds = (job: FileJob) => neededColumns(job)?.includes(FILE_KEY) ?? true;

/** A row with an id, which comes first unless the row has a blank one. */
function withId(row: Row, id: string): Row {
  const identified: Row = { [FILE_KEY]: id, ...row };
  identified[FILE_KEY] = id;
  return identified;
}

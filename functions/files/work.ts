import type { BatchReport } from '../history/records.ts';
import type { BatchResult } from '../job/batch.ts';
import type { Pins } from '../job/pins.ts';
import type { Tally } from '../job/tally.ts';
import type { BlockSize } from './batch-size.ts';
import type { Halt } from './file-run.ts';
import type { SourceSplit } from './splits.ts';
import type { Sums } from './sums.ts';
import type { ColumnTypes } from './write/column-types.ts';
import type { DeclaredColumns } from './write/declared-columns.ts';

// What Partition asks of an executor, and what the executor answers. Neither holds a row: rows lie in objects of their
// own, which only executors open. Each has a new name, out of reach of a late executor that does its task again.

/** How many lines and records of a file come before a range of it. */
export interface Offset {
  lines: number;
  records: number;
}

/** Where some rows stand in the source: the number of their split, of their block in it, and of their first in that. */
export type Rank = [split: number, block: number, row: number];

export const byRank = (a: Rank, b: Rank) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2];

/** A work object of output rows, or of rejected ones, whose lines lack the `lines` before their split. */
export interface StoredRows {
  key: string;
  rank: Rank;
  rows: number;
  bytes: number;
  lines: number;
}

/** The objects that list a split's made ids, and those of its given ids that look like made ones. */
export interface IdLists {
  made: string[];
  given: string[];
}

/** Reads a split, and either runs the steps on its rows or stores them in blocks. */
export interface ReadTask {
  kind: 'read';
  number: number;
  split: SourceSplit;
  runs: boolean;
  block: BlockSize;
  /** The most rows to take. */
  limit: number;
  /** Known only when the split is read for a second time. */
  before?: Offset;
}

/** Runs the steps on some rows of a stored block. With `failure`, it only sets them aside for that reason. */
export interface StepsTask {
  kind: 'steps';
  key: string;
  rank: Rank;
  rows: number;
  before: Offset;
  failure?: string;
}

/** Looks for a made id that is also a given one. */
export interface IdsTask {
  kind: 'ids';
  splits: (IdLists & { split: SourceSplit; before: Offset })[];
}

/** Writes one file of the output, or only checks that its values `fit` the types that the source declared. */
export interface PartTask {
  kind: 'fit' | 'write';
  name: string;
  slices: { piece: StoredRows; from: number; to: number }[];
  types: ColumnTypes;
  declared: DeclaredColumns;
}

/** `listing` names the splits that it is planned from. Two Partitions at once may each have listed other files. */
export type FileTask = (ReadTask | StepsTask | IdsTask | PartTask) & {
  pins: Pins;
  listing: string;
  jobVersion: string;
};

/** What some rows add to the run. Its places count their lines from the start of the split. */
export interface Gain {
  /** Its sums are 0, as they are added up in `sums`. */
  tally: Tally;
  sums: Sums;
  output: StoredRows[];
  rejects: StoredRows[];
  columns: ColumnTypes;
  widestRow: number;
}

/** What reading a split showed. If there is an `error`, the counts are of what came before it. */
export interface SplitReading extends Offset {
  rows: number;
  torn: boolean;
  sourceColumns: string[];
  declared: DeclaredColumns;
  ids: IdLists;
  blocks: { key: string; rows: number }[];
  /** What is wrong with its first bad record, and where that is. */
  firstBad?: string;
  /** True if it has to be read again, as a row needs an id that depends on the records before the split. */
  lacksOffset: boolean;
}

export interface TaskAnswer {
  /** Why the source or the job is refused. */
  error?: Halt;
  /** True if a split could not be got through: time ran out, or its steps gave up. */
  gaveUp?: boolean;
  reading?: SplitReading;
  gain?: Gain;
  /** How the steps fared, without the rows. `incomplete` has only the first that was deferred. */
  steps?: BatchResult;
  /** The declared columns whose types do not hold their values. */
  outgrown?: string[];
}

export type TaskResult = TaskAnswer & Pick<FileTask, 'listing'> & Required<Pick<BatchReport, 'work'>>;

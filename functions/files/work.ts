import type { BatchReport } from '../history/records.ts';
import type { BatchResult } from '../job/batch.ts';
import type { Pins } from '../job/pins.ts';
import type { Tally } from '../job/tally.ts';
import type { BlockSize } from './batch-size.ts';
import type { SourceSplit } from './splits.ts';
import type { ColumnTypes, DeclaredColumns } from './write/column-types.ts';

// What Partition asks of an executor, and what the executor answers. Neither holds a row: rows lie in objects of their
// own, which only executors open. Their keys are random, so a duplicate executor cannot overwrite them.
// A run can outlast a deploy, so the fields keep their spelling and a new field is optional.

/** How many lines and records of a file come before a range of it. */
export interface Offset {
  lines: number;
  records: number;
}

/** Where a row stands in the source: its split, its block in that split, and its index in that block. */
export type RowPosition = [split: number, block: number, row: number];

export const byPosition = (a: RowPosition, b: RowPosition) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2];

/** A work object of output rows or of rejects. A reject's line in its file is its own `line` plus these `lines`. */
export interface SpillFile {
  key: string;
  rank: RowPosition;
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
  rank: RowPosition;
  rows: number;
  before: Offset;
  failure?: string;
  retry?: boolean;
  /** The key of the result so far, if an earlier try left rows unsettled. Only those rows are run again. */
  partial?: string;
  /** True on the rows' last attempt: the output is then stored even if some fail. */
  isLastAttempt?: boolean;
  /** True for a row that has passed before, and is run again only to see whether it still does. */
  isCanary?: boolean;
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
  slices: { piece: SpillFile; from: number; to: number }[];
  types: ColumnTypes;
  declared: DeclaredColumns;
}

export type PlannedTask = ReadTask | StepsTask | IdsTask | PartTask;

/** `listing` names the splits that it is planned from. Two Partitions at once may each have listed other files. */
export type FileTask = PlannedTask & {
  pins: Pins;
  listing: string;
  jobVersion: string;
};

/** What one task's rows add to the run. The places in its tally count their lines from the start of the split. */
export interface TaskOutput {
  tally: Tally;
  /** The terms of the sums. Version 0.2 has them only here, and during a deploy its tasks meet ours either way round. */
  sums: Map<string, number[]>;
  output: SpillFile[];
  rejects: SpillFile[];
  columns: ColumnTypes;
  widestRow: number;
}

/** What reading a split showed. If there is an `error`, the counts are of what came before it. */
export interface SplitReading extends Offset {
  rows: number;
  /** True if the split ended in the middle of a record. */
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

/** The rows of a batch that failed or were deferred. */
export interface UnsettledRows {
  /** The key of the batch's result so far, which has all its other rows. */
  partial: string;
  /** That result's tally. */
  tally: Tally;
  /** False if time ran out before all the rows that had to be tried again were. */
  triedAll: boolean;
}

export interface TaskAnswer {
  /** Why the source or the job is refused. */
  error?: Halt;
  /** True if a split could not be got through: time ran out, or its steps gave up. */
  gaveUp?: boolean;
  reading?: SplitReading;
  gain?: TaskOutput;
  /** How this try of the steps fared, without the rows. `incomplete` has only one row, a deferred one if there is any. */
  steps?: BatchResult;
  unsettled?: UnsettledRows;
  /** A row of the batch that passed in this try, and how many values models gave it. */
  passed?: { row: number; values: number };
  /** The declared columns whose types do not hold their values. */
  outgrown?: string[];
}

export type TaskResult = TaskAnswer & Pick<FileTask, 'listing'> & Required<Pick<BatchReport, 'work'>>;

/** Why a run must fail. */
export interface Halt {
  name: string;
  message: string;
}

import { type Aggregates, emptyTally } from '../job/tally.ts';
import type { WaveOutcome } from '../run/connector.ts';
import type { Sums } from './sums.ts';
import type { IdLists, Offset, Rank, SplitReading, StepsTask, TaskResult } from './work.ts';
import type { ColumnTypes } from './write/column-types.ts';
import type { DeclaredColumns } from './write/declared-columns.ts';

interface Tried {
  /** How often this same work has come back with nothing done. */
  tries: number;
  /** True if its rows were in an earlier batch. */
  retry?: boolean;
}

/** The splits from `first` to `last`, which are read as one. */
export interface ReadWork extends Tried {
  kind: 'read';
  first: number;
  last: number;
  runs: boolean;
  /** The most rows that its task was told to take. */
  limit: number;
  before?: Offset;
}

export type StepsWork = StepsTask & Tried;

/** A task as the checkpoint keeps it. Of the output's files, the one after the last part is the rejects. */
export type FileWork = ReadWork | StepsWork | (Tried & ({ kind: 'ids' } | { kind: 'fit' | 'write'; part: number }));

/**
 * All that a file job's run knows between two invocations. It outgrows the state, so it lives in the work store and
 * the cursor names it. A stored checkpoint never changes: a task that runs twice only writes one that nobody reads.
 */
export interface Checkpoint {
  /** Each begins once all the work of the one before is done. */
  phase: 'read' | 'ids' | 'steps' | 'fit' | 'write' | 'commit' | 'done';
  jobVersion: string;
  /** The object that lists the source's splits, and the size of its files. */
  splits: string;
  sourceBytes: number;
  /** The splits that are not yet accepted, in order, and the results that wait for an earlier one's, by `first`. */
  unread: ReadWork[];
  held: Map<number, TaskResult>;
  /** How many splits are accepted, and where in its file the last of them ends. */
  accepted: number;
  offset: Offset;
  /** The rows and the bad records of those splits, and what is wrong with the first of the latter. */
  rows: number;
  badRecords: number;
  firstBad?: string;
  ids: (IdLists & { first: number; last: number; before: Offset })[];
  /** The stored blocks that are not yet cut into batches, the first of which is block `next` of its split. */
  stored: (Pick<SplitReading, 'blocks'> & { split: number; next: number; before: Offset })[];
  /** The accepted splits that the steps could not be run on without knowing what came before them. */
  again: ReadWork[];
  waiting: FileWork[];
  /** The number of the last batch made. */
  batches: number;
  /** The wave in hand, and what came of it. */
  wave: { batch: number; work: FileWork }[];
  outcome: WaveOutcome;
  /** The aggregates so far, with the sums apart. They go into the outcome of the last wave that runs steps. */
  aggregates: Aggregates;
  sums: Sums;
  /** Work objects that the next task may delete. */
  spent: string[];
  /** How many batches crashed or ran out of time with nothing done, and how many rows the steps got through. */
  stalls: number;
  settled: number;
  /** The objects that list the output's pieces: one for each wave, so that the checkpoint stays small. */
  shelves: string[];
  outputBytes: number;
  hasRejects: boolean;
  columns: ColumnTypes;
  /** The first rows that had each column, and its position among their columns. */
  firstSeen: Map<string, { rank: Rank; position: number }>;
  declared: DeclaredColumns;
  /** The most columns in one output row. */
  widestRow: number;
  /** The source's columns, for an output with no rows. */
  sourceColumns: string[];
}

export function emptyOutcome(): WaveOutcome {
  return { tally: emptyTally(), batches: [] };
}

export function newCheckpoint(
  source: Pick<Checkpoint, 'jobVersion' | 'splits' | 'sourceBytes' | 'unread'>,
): Checkpoint {
  return {
    ...source,
    ...{ phase: 'read', held: new Map(), accepted: 0, offset: { lines: 0, records: 0 } },
    ...{
      rows: 0,
      badRecords: 0,
      ids: [],
      stored: [],
      again: [],
      waiting: [],
      batches: 0,
      wave: [],
      outcome: emptyOutcome(),
    },
    ...{
      aggregates: {},
      sums: new Map(),
      spent: [],
      stalls: 0,
      settled: 0,
      shelves: [],
      outputBytes: 0,
      hasRejects: false,
    },
    ...{ columns: new Map(), firstSeen: new Map(), declared: new Map(), widestRow: 0, sourceColumns: [] },
  };
}

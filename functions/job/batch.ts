import type { Pins } from './pins.ts';
import type { Fallback, Figures } from './tally.ts';
import type { Usage, UsageNote } from './usage.ts';

/** A row as steps see it. An embedding is a `Float32Array`. */
export type Row = Record<string, unknown>;

/** Who computed a value. `model` must change whenever the value could: `refresh` goes by it. */
export interface Credit {
  backend: string;
  model: string;
}

/** A row on its way through the steps. */
export interface Item {
  /** The position in the batch of the input row that this one came from. */
  origin: number;
  row: Row;
  /** Columns that already have a value in the table, though `row` may not carry it. */
  filled?: string[];
  /** Credits by column, where a step has more than one backend. */
  credits?: Record<string, Credit>;
  /** For a part, the item that it was cut from. */
  parent?: Item;
  /** For a part in a result, the columns whose values are still its parent's. */
  inherited?: string[];
}

/** Which row of a table this is, and what it held when it was read. */
export interface Tag {
  key: string;
  textHash: string;
  inputHash: string;
  /** A row that still has this stamp need not be hashed again. */
  stamp?: string | null;
}

/** What Partition hands to one executor. */
export interface Batch {
  rows: Row[];
  /** `filled` for each row. */
  filled?: string[][];
  /** For each row of a table. They are copied to the result so that a result explains itself. */
  tags?: Tag[];
  /** The columns that the sink wants back: all of them if absent, no rows at all if empty. */
  returns?: string[];
  /** Whether its rows are being tried again. */
  retry?: boolean;
  /** Whether the sink discards the values of a row that failed or was deferred. A table keeps them. */
  wholeRowsOnly?: boolean;
  pins: Pins;
}

/**
 * Why an input row is not complete.
 * - `skipped`: there is nothing to do for it, and no error.
 * - `failed`: it failed on its own, which makes it a suspect. The run decides whether it is to blame.
 * - `deferred`: a service is broken, and the row is not to blame.
 */
export interface IncompleteRow {
  origin: number;
  kind: 'skipped' | 'failed' | 'deferred';
  reason: string;
}

/** What one executor hands back. */
export interface BatchResult extends Figures {
  /** How many input rows, from the first, went through the steps. Time ran out for the rest. */
  finished: number;
  /** The output in order. A row with an entry in `incomplete` may be here too, with the values that it did get. */
  items: Item[];
  /** At most one for each input row. */
  incomplete: IncompleteRow[];
  tags?: Tag[];
  /** Set when the steps could not be opened, in which case nothing was tried. */
  fault?: { name: string; message: string };
  fallbacks: Fallback[];
  backends?: Usage[];
  /** Names the executor's process, for the timeline. */
  executor: string;
  /** Milliseconds since the epoch. */
  startedAt: number;
  endedAt: number;
}

/** Short values that all the tasks of one run share, by name. A later value replaces an earlier one. */
export interface RunState {
  get(name: string): Promise<string | undefined>;
  put(name: string, value: string): Promise<void>;
}

/** What the steps share while they work on one batch. */
export interface BatchContext {
  pins: Pins;
  /** Aborted when the executor is out of time. */
  signal: AbortSignal;
  runState: RunState;
  /** Whether the batch's rows are being tried again. A service that was found broken earlier must then be probed anew. */
  retry?: boolean;
  /** Records why a row is not complete. The step decides whether the item goes on. */
  markIncomplete(item: Item, kind: IncompleteRow['kind'], reason: string): void;
  /** A note that is about one `item` counts only if that item's values are kept. */
  noteFallback(fallback: Fallback, item?: Item): void;
  noteUsage(note: UsageNote, item?: Item): void;
}

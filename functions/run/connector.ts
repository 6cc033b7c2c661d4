import type { BatchReport } from '../history/records.ts';
import type { Tally } from '../job/tally.ts';
import type { Run } from './state.ts';

/** What came of a wave. */
export interface WaveOutcome {
  tally: Tally;
  batches: BatchReport[];
}

interface Partitioned {
  cursor: unknown;
  batches: number[] | 'unfinished';
  /** The rows to do, where Check could not count them. */
  pending?: number;
  overlap?: boolean;
  /** How long the executors must wait before they begin this wave. */
  waitSeconds?: number;
}

interface Reduced {
  cursor: unknown;
  outcome: WaveOutcome | 'unfinished';
  /** Fails the run once the wave has been recorded. */
  halt?: { name: string; message: string };
  /** Whether a value was stored for a row that still lacks others, and so is not counted as processed. */
  partlyFilled?: boolean;
}

/** The error name of each batch whose executor handed nothing back, by batch number. */
export type BatchErrors = Map<number, string>;

/**
 * A job's source and sink: a table, or files. An instance serves one invocation.
 *
 * Any call may be repeated with the same run, even late, and must then give the same result. `cursor` is the connector's
 * own JSON, at most 16 KB, which the next call finds in the run. It starts as null.
 */
export interface Connector {
  /** Refuses a job that cannot work, and counts the rows to do (null if it cannot tell). Loads no model. */
  check(run: Run): Promise<{ pending: number | null; warnings: string[] }>;

  /** Counts the rows to do, and changes nothing. Absent where only reading the source would tell. */
  count?(run: Run): Promise<number>;

  /**
   * Writes the batches of wave `run.wave` to the work store and returns their numbers: none if the job is done, or
   * `unfinished` if time ran out and it must be called again.
   *
   * With `overlap` it may be asked for the next wave before this one is reduced. `run.batches` are then this wave's,
   * and it may answer none, to be asked again when they have been. Calls still come one at a time, and waves are
   * reduced in order.
   */
  partition(run: Run): Promise<Partitioned>;

  /** Takes the results of `run.batches` into the sink. */
  reduce(run: Run, errors: BatchErrors): Promise<Reduced>;

  /**
   * Gives up whatever the run still holds, however it ended, without the cursor: an aborted run has lost it.
   * Returns what was written of a wave that was cut short.
   */
  release(runId: string): Promise<(WaveOutcome & { wave: number }) | undefined>;

  /** Whether a released run's output is in place, whole. Absent where a run writes as it goes. */
  hasCommitted?(runId: string): Promise<boolean>;
}

// What the server gives the page under /internal/. Those routes may change with any release.
import type { StatsGrouping } from '../../runtime/query-types.ts';

export interface TableReply {
  /** Null if no job has a table. */
  table: string | null;
  /** What the table has columns for. `day` stands for all the periods. */
  groupings: StatsGrouping[];
  hasVectors: boolean;
  /** The page asks a stack less often, and keeps asking only the embedded database, which nobody pays for. */
  place: 'embedded' | 'server' | 'stack';
}

export interface RunReply {
  runId: string;
  job: string;
  refresh: boolean;
  status: 'running' | 'succeeded' | 'partial' | 'failed';
  startedAt: string;
  /** Null for a run that has not ended and sends no heartbeat. */
  seconds: number | null;
  /** How long ago a run that has not ended sent its last heartbeat. */
  silentSeconds: number | null;
  done: number;
  total: number | null;
  processed: number;
  skipped: number;
  failed: number;
  error: string | null;
  warnings: string[];
  reasons: { kind: string; reason: string; rows: number; keys: string[] }[];
}

export interface RunsReply {
  runs: RunReply[];
  /** The messages of the records that could not be read. */
  damaged: string[];
}

export interface FailedRowsReply {
  rows: { id: string; title: string | null; reason: string }[];
  total: number;
}

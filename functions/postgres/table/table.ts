// An open table, as the rest of the connector sees it. `open.ts` makes one.
import type { TableJob } from '../../job/job.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import type { Database } from '../connection.ts';
import type { Column, Relation } from './catalog.ts';

/** A job's table, checked against the job, on an open connection. */
export interface Table extends Layout, Records {
  db: Database;
  job: TableJob;
  relation: Relation;
  chunks: ChunkTable | undefined;
  /** True if it was missing until now. */
  created: boolean;
}

/** A column under the name that steps know it by. */
export interface Field {
  name: string;
  column: Column;
}

/** A column that a step fills, with the score that is written together with it. */
export interface Target extends Field {
  step: PlannedStep;
  score?: Field;
}

/** How a job's steps fit its table. */
export interface Layout {
  fields: Field[];
  key: Column;
  text: Field[];
  /** The other columns that steps need from the table. */
  reads: Field[];
  targets: Target[];
}

/** The table that takes the parts of a job that splits. */
export interface ChunkTable {
  relation: Relation;
  /** The split and the steps after it. */
  steps: PlannedStep[];
  targets: Target[];
}

/** Where the ledger keeps its records of the table and the job. */
export interface Records {
  /** The rows in `pressrun.tables` and `pressrun.jobs`. Zero where a reader finds none. */
  tableId: number;
  jobId: number;
  /** The table's files at the job's last Check, and the oldest transaction that was still running then. */
  seen: { storage: Relation['storage'] | null; xid: string | null };
}

/** Each target, and then its score if it has one. */
export const targetFields = (targets: Target[]): Field[] =>
  targets.flatMap((target) => (target.score ? [target, target.score] : target));

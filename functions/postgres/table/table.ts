// An open table, as the rest of the connector sees it. `open.ts` makes one.
import type { Sql } from 'sql-template-tag';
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
  /** The table that takes the results in place of the source, if the job has one. Its columns are among the `fields`. */
  side: Relation | undefined;
  /** True if it was missing until now. */
  created: boolean;
  /** A condition on the key, which confines the search for pending rows to a few that its index finds. */
  pendingAmong?: Sql;
}

/** A table whose records in the ledger have yet to be looked up. */
export type OpenedTable = Omit<Table, keyof Records>;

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
  seen: {
    /** The table's files, and its columns' types by their numbers, at the job's last Check. */
    storage: Relation['storage'] | null;
    types: Record<string, string> | null;
    /** The oldest transaction that was still running when a Check, or `run --watch`, last looked for edited rows. */
    checked: string | null;
    watched: string | null;
  };
}

/** Each target, and then its score if it has one. */
export const targetFields = (targets: Target[]): Field[] =>
  targets.flatMap((target) => (target.score ? [target, target.score] : target));

/** The table that has the targets' columns. */
export const targetRelation = ({ relation, side }: Table): Relation => side ?? relation;

/** The `updated_at` that a write sets, if there is one. */
export function touchedColumn({ job, fields, targets, side }: Table): Column | undefined {
  const column = fields.find(({ name }) => name === 'updated_at')?.column;
  if (job.source.touch === false || side || targets.some((target) => target.column === column)) return undefined;
  return column?.updatable && column.type.startsWith('timestamp') ? column : undefined;
}

/** The column by which `newestFirst` goes, if the table has one. */
export function dateColumn({ fields }: Table): Column | undefined {
  return ['published_at', 'created_at']
    .map((wanted) => fields.find(({ name }) => name === wanted)?.column)
    .find((column) => column?.readable && /^(date|timestamp(tz)?|int[48])$/.test(column.type));
}

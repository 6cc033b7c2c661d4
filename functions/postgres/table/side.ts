// A side table takes a job's results in place of the source, with a row for each source row under `source_id`. The
// source is then only read. It has no foreign key, which would need a right on the source and slow the application's
// deletes, so each Check removes the results of rows that are gone.

import sql from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { TableJob } from '../../job/job.ts';
import type { Database } from '../connection.ts';
import { withoutWaiting } from '../give-way.ts';
import { type Column, describeColumn, describeRelation, type Relation, relationSql, tableNameOf } from './catalog.ts';
import { splits } from './chunks.ts';
import { createTable, indexFinishedRows, sideColumns } from './create.ts';
import { cell } from './expressions.ts';
import { isEnforced } from './key.ts';
import { columnOf, keyOfSource } from './layout.ts';
import { refuseDestNearMiss } from './near-miss.ts';
import type { Table } from './table.ts';

/** The name of the job's side table, if it has one. */
export const sideName = (job: TableJob) => (splits(job) ? undefined : job.dest?.table);

export async function findSideTable(db: Database, job: TableJob, source: Relation): Promise<Relation | undefined> {
  const name = sideName(job);
  const relation = name === undefined ? undefined : await describeRelation(db, source.schema, name);
  return relation && asSideTable(relation, source, keyOfSource(job, source));
}

/** A job's side table if it has one, created first if it is missing. */
export async function openSideTable(db: Database, job: TableJob, source: Relation, dimension: number | undefined) {
  const name = sideName(job);
  const found = await findSideTable(db, job, source);
  if (found || name === undefined) return found;
  await refuseDestNearMiss(db, source.schema, name, 'side table');
  const key = keyOfSource(job, source);
  const relation = await createTable(db, source.schema, name, () => sideColumns(db, job, key.cast, dimension));
  await indexFinishedRows(db, job, relation);
  return asSideTable(relation, source, key);
}

/** We delete from a side table, so a table of the user's must not pass for one just because it has a `source_id`. */
function asSideTable(relation: Relation, source: Relation, key: Column): Relation {
  if (relation.oid === source.oid) {
    throw new ConfigError(
      `dest.table is the source "${tableNameOf(source)}" itself: leave dest out to fill the source.`,
    );
  }
  const column = columnOf(relation, 'source_id', 'every side table needs: name another in dest.table');
  const problem = !isEnforced(relation, column)
    ? 'has no unique index of its own, as that of a side table must'
    : column.category !== key.category && `is of type ${column.cast}, and the source's key of type ${key.cast}`;
  if (problem)
    throw new ConfigError(`${describeColumn({ relation, column })} ${problem}: name another table in dest.table.`);
  const columns = relation.columns.filter((each) => each !== column && each.readable);
  if (!column.readable)
    throw new ConfigError(`This user cannot read the side table "${tableNameOf(relation)}": grant SELECT on it.`);
  return { ...relation, columns: columns.map((each) => ({ ...each, side: relation.name })) };
}

/** Removes the results of rows that have been deleted. A row that a policy hides from us would pass for one. */
export async function dropOrphans({ db, relation, key, side }: Table): Promise<void> {
  if (!side || relation.rowSecurity) return;
  // The subquery reads only the two keys' indexes. If the application has locked an orphan, all wait for the next Check.
  await withoutWaiting(db, () =>
    db.query(sql`
    DELETE FROM ${relationSql(side)} WHERE source_id = ANY (ARRAY(
      SELECT source_id FROM ${relationSql(side)} s
      WHERE NOT EXISTS (SELECT FROM ${relationSql(relation)} t WHERE ${cell(key)} = s.source_id)))`),
  );
}

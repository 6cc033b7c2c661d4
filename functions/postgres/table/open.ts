// Opens a job's table: finds or creates it, fits the job to its columns, and finds its records in the ledger. Each task
// does this again, so a table that is altered in the middle of a run is judged as it is now.

import sql, { raw } from 'sql-template-tag';
import { ConfigError, reasonOf } from '../../errors.ts';
import type { TableJob } from '../../job/job.ts';
import type { Resources } from '../../run/invocation.ts';
import { type Database, withDatabase } from '../connection.ts';
import { isRejection } from '../failures.ts';
import { findRecords, registerJob } from '../ledger/register.ts';
import { inspectLedger, type LedgerState, migrate, requireWritable } from '../ledger/schema.ts';
import { describeRelation, type Relation, relationSql, tableNameOf } from './catalog.ts';
import { findChunkTable, openChunkTable, splits } from './chunks.ts';
import { articleColumns, createTable, indexUrls } from './create.ts';
import { layOut } from './layout.ts';
import { refuseNearMiss } from './near-miss.ts';
import { findSideTable, openSideTable, sideName } from './side.ts';
import type { Layout, Table } from './table.ts';

/** Does some of a run's work on its table. What is missing is created, and kept only if the job fits. */
export function withTable<T>(
  job: TableJob,
  { env, manifest }: Resources,
  work: (table: Table) => Promise<T>,
): Promise<T> {
  // In the middle of a run, a server that has turned read-only is failing over, and the write's own error is retried.
  const open = async (db: Database) => prepare(db, job, manifest.encoder?.dimension, await inspectLedger(db));
  return withDatabase(env, async (db) => work(await db.transaction(() => open(db))));
}

/** Like `withTable`, but all in one transaction, which a caller that must change nothing has rolled back. */
export function inTableTransaction<T>(
  job: TableJob,
  { env, manifest }: Resources,
  end: 'COMMIT' | 'ROLLBACK',
  work: (table: Table) => Promise<T>,
): Promise<T> {
  return withDatabase(env, (db) =>
    db.transaction(async () => work(await openTable(db, job, manifest.encoder?.dimension)), end),
  );
}

/** The job's source table, or undefined if there is none and no other that it may have been meant to be. */
export async function findSource(db: Database, { source }: TableJob): Promise<Relation | undefined> {
  const schema = source.schema ?? db.schema;
  const relation = await describeRelation(db, schema, source.table);
  if (!relation) await refuseNearMiss(db, schema, source.table);
  return relation;
}

/** Opens a job's table for writing, inside the caller's transaction. */
export async function openTable(db: Database, job: TableJob, dimension: number | undefined): Promise<Table> {
  const ledger = await inspectLedger(db);
  requireWritable(ledger);
  return prepare(db, job, dimension, ledger);
}

async function prepare(
  db: Database,
  job: TableJob,
  dimension: number | undefined,
  ledger: LedgerState,
): Promise<Table> {
  const found = await findSource(db, job);
  const { schema = db.schema, table } = job.source;
  const relation = found ?? (await createTable(db, schema, table, () => articleColumns(db, job, dimension)));
  if (!found) await indexUrls(db, job, relation);
  const side = await openSideTable(db, job, relation, dimension);
  const layout = (found ? layOut : layOutDefault)(job, relation, dimension, side);

  const chunks = splits(job) ? await openChunkTable(db, job, relation, layout.key, dimension) : undefined;
  if (layout.targets.length === 0 && !chunks) {
    throw new ConfigError(
      `Job "${job.name}" fills no column of "${tableNameOf(relation)}": a step must declare one in \`writes\`.`,
    );
  }
  await checkCondition(db, job, relation);

  await migrate(db, ledger);
  const opened = { ...layout, db, job, relation, chunks, side, created: !found };
  return { ...opened, ...(await registerJob(opened)) };
}

/** Opens a job's table without writing anything, as on a standby. Undefined if it or its dest is missing. */
export async function readTable(db: Database, job: TableJob, dimension: number | undefined, ledger: LedgerState) {
  const relation = await findSource(db, job);
  if (!relation) return undefined;
  const side = await findSideTable(db, job, relation);
  if (sideName(job) !== undefined && !side) return undefined;
  const layout = layOut(job, relation, dimension, side);
  const chunks = splits(job) ? await findChunkTable(db, job, relation, layout.key, dimension) : undefined;
  if (splits(job) && !chunks) return undefined;
  const opened = { ...layout, db, job, relation, chunks, side, created: false };
  return { ...opened, ...(await findRecords(opened, ledger)) } satisfies Table;
}

function layOutDefault(job: TableJob, relation: Relation, dimension: number | undefined, side?: Relation): Layout {
  try {
    return layOut(job, relation, dimension, side);
  } catch (cause) {
    const problem = `There is no table "${tableNameOf(relation)}", and job "${job.name}" needs columns that the default one lacks`;
    throw new ConfigError(`${problem}: create it, or correct source.table.`, { cause });
  }
}

async function checkCondition(db: Database, { name, source }: TableJob, relation: Relation): Promise<void> {
  if (source.where === undefined) return;
  await db
    .query(sql`SELECT FROM ${relationSql(relation)} t WHERE (${raw(source.where)}\n) LIMIT ${0}`)
    .catch((error) => {
      throw isRejection(error) ? new ConfigError(`source.where of job "${name}" is wrong: ${reasonOf(error)}.`) : error;
    });
}

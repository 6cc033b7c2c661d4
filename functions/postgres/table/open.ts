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
import { chunkTableName, findChunkTable, openChunkTable, splits } from './chunks.ts';
import { articleColumns, createTable, indexUrls } from './create.ts';
import { layOut } from './layout.ts';
import { refuseNearMiss } from './near-miss.ts';
import { findSideTable, openSideTable, sideName } from './side.ts';
import type { Layout, OpenedTable, Table } from './table.ts';

/** Does some of a run's work on the table that its Check has opened. */
export function withTable<T>(
  job: TableJob,
  { env, manifest }: Resources,
  work: (table: Table) => Promise<T>,
): Promise<T> {
  // In the middle of a run, a server that has turned read-only is failing over, and the write's own error is retried.
  const open = async (db: Database) => reopenTable(db, job, manifest.encoder?.dimension, await inspectLedger(db));
  return withDatabase(env, async (db) => work(await db.transaction(() => open(db))));
}

/** Opens a job's table and does some work in the same transaction, which a caller that must change nothing rolls back. */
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

/** Opens a job's table for writing, inside the caller's transaction. A missing source or dest is created. */
export async function openTable(db: Database, job: TableJob, dimension: number | undefined): Promise<Table> {
  const ledger = await inspectLedger(db);
  requireWritable(ledger);
  const found = await findSource(db, job);
  const { schema = db.schema, table } = job.source;
  const relation = found ?? (await createTable(db, schema, table, () => articleColumns(db, job, dimension)));
  if (!found) await indexUrls(db, job, relation);
  const side = await openSideTable(db, job, relation, dimension);
  const layout = (found ? layOut : layOutDefault)(job, relation, dimension, side);

  const chunks = splits(job) ? await openChunkTable(db, job, relation, layout.key, dimension) : undefined;
  return enterInLedger({ ...layout, db, job, relation, chunks, side, created: !found }, ledger);
}

/**
 * Opens a table that has been opened before, and creates nothing. Whoever has dropped the source or the dest since, such
 * as a migration or a restore, would find ours in its way, and a run would report rows that are no longer there.
 */
export async function reopenTable(db: Database, job: TableJob, dimension: number | undefined, ledger: LedgerState) {
  const opened = await findTables(db, job, dimension);
  if ('missing' in opened) throw new ConfigError(`Table "${opened.missing}" of job "${job.name}" is no longer there.`);
  return enterInLedger(opened, ledger);
}

async function enterInLedger(opened: OpenedTable, ledger: LedgerState): Promise<Table> {
  const { db, job, relation, targets, chunks } = opened;
  if (targets.length === 0 && !chunks) {
    throw new ConfigError(
      `Job "${job.name}" fills no column of "${tableNameOf(relation)}": a step must declare one in \`writes\`.`,
    );
  }
  await checkCondition(db, job, relation);

  await migrate(db, ledger);
  return { ...opened, ...(await registerJob(opened)) };
}

/** Opens a job's table without writing anything, as on a standby. Undefined if it or its dest is missing. */
export async function readTable(db: Database, job: TableJob, dimension: number | undefined, ledger: LedgerState) {
  const opened = await findTables(db, job, dimension);
  return 'missing' in opened ? undefined : ({ ...opened, ...(await findRecords(opened, ledger)) } satisfies Table);
}

/** The job's source and dest, or the name of the one that is missing. */
async function findTables(
  db: Database,
  job: TableJob,
  dimension: number | undefined,
): Promise<OpenedTable | { missing: string }> {
  const relation = await findSource(db, job);
  if (!relation) return { missing: job.source.table };
  const [side, dest] = [await findSideTable(db, job, relation), sideName(job)];
  if (dest !== undefined && !side) return { missing: dest };
  const layout = layOut(job, relation, dimension, side);
  const chunks = splits(job) ? await findChunkTable(db, job, relation, layout.key, dimension) : undefined;
  if (splits(job) && !chunks) return { missing: chunkTableName(job, relation) };
  return { ...layout, db, job, relation, chunks, side, created: false };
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

// What `run --watch` asks of the database between runs. It asks every second, of a database that it shares, so each
// costly question has a cheap one before it that nearly always says "nothing has changed".
import sql from 'sql-template-tag';
import type { Database } from './connection.ts';
import { familyOf, type Relation } from './table/catalog.ts';
import { writtenSince } from './table/expressions.ts';
import { dropOrphans } from './table/side.ts';
import type { Table } from './table/table.ts';
import { findEditedRows, withdrawValues } from './withdraw.ts';

/** Changes whenever a transaction that wrote anything ends, anywhere on the server. It reads no table. */
export async function serverActivity(db: Database): Promise<string> {
  const [row] = await db.query<{ snapshot: string }>(sql`SELECT txid_current_snapshot()::text AS snapshot`);
  return row?.snapshot ?? '';
}

/**
 * Changes with a write that may have made a row pending: at once with the table's largest key, and within some seconds
 * for any other write to the source or the dest. Undefined where there are no statistics.
 */
export async function jobActivity(table: Table, lastKey: string | null | undefined): Promise<string | undefined> {
  const { db, relation, side, chunks } = table;
  const activities = [lastKey];
  for (const each of [relation, side ?? chunks?.relation ?? []].flat()) {
    const activity = await tableActivity(db, each);
    if (activity === undefined) return undefined;
    activities.push(activity);
  }
  return JSON.stringify(activities);
}

/**
 * Changes within some seconds of a write to this table, going by Postgres's statistics. Undefined where there are none.
 * Inserts count because a row may be deleted and put back, or move to another partition.
 */
export async function tableActivity(db: Database, relation: Relation): Promise<string | undefined> {
  if (relation.hasForeignChildren) return undefined;
  const [row] = await db.query<{ writes: string }>(sql`
    SELECT concat_ws(' ', sum(pg_stat_get_tuples_inserted(oid)), sum(pg_stat_get_tuples_updated(oid)),
      sum(pg_stat_get_tuples_deleted(oid))) AS writes
    FROM ${familyOf(relation.oid)} family HAVING current_setting('track_counts')::boolean`);
  return row && `${row.writes} ${JSON.stringify(relation.storage)}`;
}

/** Rows to a transaction, so that an edit of the whole table does not have us lock all of it. */
const ROWS_AT_ONCE = 500;

/**
 * Makes the rows that were edited since the last call pending again, by emptying what we made of their old texts. It
 * reads every row's version, and the text of those that are new. Returns false if a locked row needs another call.
 */
export async function reopenEditedRows(table: Table, signal: AbortSignal): Promise<boolean> {
  const { db, seen, jobId } = table;
  const { xid, rows } = await db.transaction(async () => {
    await dropOrphans(table);
    // The first look hashes every text, and no later one could be shorter until it had finished.
    if (seen.watched === null) await db.script('SET LOCAL statement_timeout = 0');
    return findEditedRows(table, writtenSince(table, seen.watched));
  });
  let isComplete = true;
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    if (signal.aborted) return false;
    const locked = await db.transaction(() => withdrawValues(table, rows.slice(start, start + ROWS_AT_ONCE)));
    isComplete &&= locked.length === 0;
  }
  if (isComplete) await db.query(sql`UPDATE pressrun.jobs SET watched_xid = ${xid} WHERE id = ${jobId}`);
  return isComplete;
}

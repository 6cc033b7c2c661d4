// Writes to a user's table without ever making their application lose a deadlock.
//
// SKIP LOCKED keeps us from waiting for an article, but a trigger or a foreign key can make our write wait for any row,
// such as the feed's, while we hold the batch's. If the application then wants one of those, Postgres aborts whichever
// of the two checks for a deadlock next. So we do not wait: the write is undone, which frees its rows, and tried again.
import { setTimeout } from 'node:timers/promises';
import sql, { raw } from 'sql-template-tag';
import { errorCode } from '../errors.ts';
import { type Database, LOCK_TIMEOUT } from './connection.ts';
import { isRejection } from './failures.ts';
import { relationSql } from './table/catalog.ts';
import { source } from './table/expressions.ts';
import { type Table, targetRelation } from './table/table.ts';

const LOCK_NOT_AVAILABLE = '55P03';
/** A second in all, which outlasts the transactions of a busy application. */
const PAUSES_MS = [0, 50, 200, 750];

export const isLockTimeout = (error: unknown) =>
  error instanceof Error && errorCode(error.cause) === LOCK_NOT_AVAILABLE;

/**
 * Whether a lock time-out may be for a lock that is already free again. Whoever adds a page to a table's file locks the
 * file for a moment, so writers that share no row still meet. A wait for a row usually has a context that names the row.
 */
const mayBeBrief = (error: unknown) => error instanceof Error && isRejection(error.cause) && !error.cause.where;
const TRIES_AT_BRIEF_LOCK = 3;

/** Does part of a transaction's work, or undoes it and gives undefined if it meets a lock. `work` may be called again. */
export async function withoutWaiting<T>(db: Database, work: () => Promise<T>, before = ''): Promise<T | undefined> {
  for (let tries = 1; ; tries++) {
    let hasBegun = false;
    try {
      return await db.attempt(async () => {
        // The shortest that there is: zero would mean no limit.
        await db.script(`${before}; SET LOCAL lock_timeout = '1ms'`);
        hasBegun = true;
        const result = await work();
        await db.script(`SET LOCAL lock_timeout = '${LOCK_TIMEOUT}'`);
        return result;
      });
    } catch (error) {
      if (!isLockTimeout(error)) throw error;
      // A time-out in `before` comes after a long wait.
      if (!hasBegun || tries === TRIES_AT_BRIEF_LOCK || !mayBeBrief(error)) return undefined;
    }
  }
}

/**
 * Has `write` lock and write some rows, and gives its results and the rows that stayed `blocked`. It may be called
 * several times, and all but the last call are undone. The caller must hold no lock on the user's rows.
 */
export async function givingWay<Row, Result>(
  table: Table,
  rows: Row[],
  write: (some: Row[]) => Promise<Result[]>,
): Promise<{ results: Result[]; blocked: Row[] }> {
  const { db, tableId } = table;
  const writers = `hashtext('pressrun write'), ${tableId}`;
  const first = await withoutWaiting(db, () => write(rows), `SELECT pg_advisory_xact_lock_shared(${writers})`);
  if (first) return { results: first, blocked: [] };

  // The lock may be that of another batch of ours, whose trigger has met the same row. From here on we take turns.
  await db.script(`SELECT pg_advisory_xact_lock(${writers})`);
  await waitOutMigration(table);
  for (const pause of PAUSES_MS) {
    await setTimeout(pause);
    const results = await withoutWaiting(db, () => write(rows));
    if (results) return { results, blocked: [] };
  }

  const blocked = new Set(await findBlocked(db, rows, write));
  const free = rows.filter((row) => !blocked.has(row));
  const results = free.length > 0 ? await withoutWaiting(db, () => write(free)) : undefined;
  return results ? { results, blocked: [...blocked] } : { results: [], blocked: rows };
}

/** Bisects rows that cannot all be written. Every trial is undone, so that no row stays locked while others are tried. */
async function findBlocked<Row>(db: Database, rows: Row[], write: (some: Row[]) => Promise<unknown[]>): Promise<Row[]> {
  if (rows.length <= 1) return rows;
  const blocked: Row[] = [];
  for (const half of [rows.slice(0, rows.length / 2), rows.slice(rows.length / 2)]) {
    const passed = await undone(db, () => withoutWaiting(db, () => write(half)));
    if (!passed) blocked.push(...(await findBlocked(db, half, write)));
  }
  return blocked;
}

/** Waits for a lock on a whole table, which is safe while we hold none. EXPLAIN takes its statement's table locks. */
async function waitOutMigration(table: Table): Promise<void> {
  const { db, targets, chunks } = table;
  const column = targets[0] && raw(targets[0].column.identifier);
  const statements = [
    sql`SELECT FROM ${source(table)}`,
    column && sql`UPDATE ${relationSql(targetRelation(table))} SET ${column} = ${column}`,
    chunks && sql`DELETE FROM ${relationSql(chunks.relation)}`,
  ];
  for (const statement of statements) if (statement) await undone(db, () => db.query(sql`EXPLAIN ${statement}`));
}

/** Does part of a transaction's work and takes it back, with its locks. */
export async function undone<T>(db: Database, work: () => Promise<T>): Promise<T> {
  await db.script('SAVEPOINT undone');
  const result = await work();
  await db.script('ROLLBACK TO undone; RELEASE undone');
  return result;
}

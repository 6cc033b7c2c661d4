import sql from 'sql-template-tag';
import { type Database, withDatabase } from '../connection.ts';
import type { Table } from '../table/table.ts';

/** Fewer batches than this do not pay for another connection. */
const BATCHES_PER_LANE = 4;

/** How many connections are worth having for some batches. One is limited by a single core of the server. */
export async function countLanes(db: Database, batches: number, most: number): Promise<number> {
  const lanes = Math.min(most, Math.floor(batches / BATCHES_PER_LANE));
  return lanes > 1 && !(await isEmbedded(db)) ? lanes : 1;
}

/**
 * Does the same work on the table's connection and on new ones. Lanes only hurry: whatever stops one, such as a
 * deadlock in a user's trigger or a lack of connections, is not thrown, and the caller does what is left in turn.
 */
export async function inLanes(
  table: Table,
  env: NodeJS.ProcessEnv,
  lanes: number,
  work: (table: Table) => Promise<void>,
) {
  const others = Array.from({ length: lanes - 1 }, () => withDatabase(env, (db) => work({ ...table, db })));
  await Promise.allSettled([work(table), ...others]);
}

/** All connections to PGlite share one session. */
async function isEmbedded(db: Database): Promise<boolean> {
  return (await db.query(sql`SELECT WHERE version() ~* 'pglite|emscripten|wasm'`)).length > 0;
}

import pg, { type QueryResultRow } from 'pg';
import sql, { type Sql } from 'sql-template-tag';
import { connect } from './connect/connect.ts';
import { explainTimeout, translate } from './failures.ts';
import { type ConnectionSettings, connectionSettings } from './settings.ts';

export interface Database {
  /** The schema that the connection string names, if any. */
  schema: string | undefined;
  /** Runs one statement. */
  query<Row extends QueryResultRow = QueryResultRow>(statement: Sql): Promise<Row[]>;
  /** Runs statements that have no parameters, in one round trip. */
  script(statements: string): Promise<void>;
  transaction<T>(work: () => Promise<T>, end?: 'COMMIT' | 'ROLLBACK'): Promise<T>;
  /** Does part of a transaction's work. If that throws, it is undone and the transaction can go on. */
  attempt<T>(work: () => Promise<T>): Promise<T>;
}

export const LOCK_TIMEOUT = '30s';

// JIT is off, as compiling a plan takes longer than any of our statements runs. With `lock_timeout`, a task that meets a
// lock on the whole table fails and is retried. The idle timeout frees the locks of a laptop that has fallen asleep.
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off;
  SET LOCAL lock_timeout = '${LOCK_TIMEOUT}'; SET LOCAL idle_in_transaction_session_timeout = '5min'`;

/** For the user's tables, triggers and conditions. It is set for each transaction, as a pooler keeps nothing longer. */
function setSearchPath({ schema, searchPath }: ConnectionSettings): string {
  const set = (path: string) => `; SELECT set_config('search_path', ${path}, true)`;
  if (searchPath !== undefined) return set(pg.escapeLiteral(searchPath));
  if (schema === undefined) return '';
  return set(`concat_ws(',', quote_ident(${pg.escapeLiteral(schema)}), nullif(current_setting('search_path'), ''))`);
}

/** Does some work on a new connection. A connection kept between invocations could be dead after Lambda's freeze. */
export async function withDatabase<T>(env: NodeJS.ProcessEnv, work: (db: Database) => Promise<T>): Promise<T> {
  const settings = await connectionSettings(env);
  const client = await connect(settings, Boolean(env.PRESSRUN_DATABASE_SECRET));
  const send = <R>(query: Promise<R>) =>
    query.catch((error) => {
      throw translate(error);
    });

  async function between<R>(start: string, inside: () => Promise<R>, end: string, undo: string): Promise<R> {
    await db.script(start);
    try {
      const result = await inside();
      await db.script(end);
      return result;
    } catch (error) {
      await client.query(undo).catch(() => {});
      throw error;
    }
  }
  const db: Database = {
    schema: settings.schema,
    query: async ({ text, values }) => (await send(client.query(text, values))).rows,
    script: async (statements) => void (await send(client.query(statements))),
    transaction: (inside, end = 'COMMIT') => between(BEGIN + setSearchPath(settings), inside, end, 'ROLLBACK'),
    attempt: (inside) =>
      between('SAVEPOINT attempt', inside, 'RELEASE attempt', 'ROLLBACK TO attempt; RELEASE attempt'),
  };
  try {
    return await work(db);
  } catch (error) {
    throw explainTimeout(error);
  } finally {
    await client.end();
  }
}

/** Whether this is PGlite, the embedded database. */
export async function isEmbedded(db: Database): Promise<boolean> {
  return (await db.query(sql`SELECT WHERE version() ~* 'pglite|emscripten|wasm'`)).length > 0;
}

import pg, { type QueryResultRow } from 'pg';
import type { Sql } from 'sql-template-tag';
import { ConfigError, DatabaseUnavailableError, errorCode, reasonOf } from '../errors.ts';
import { connectionSettings } from './settings.ts';

export interface Database {
  /** Runs one statement. */
  query<Row extends QueryResultRow = QueryResultRow>(statement: Sql): Promise<Row[]>;
  /** Runs statements that have no parameters, in one round trip. */
  script(statements: string): Promise<void>;
  transaction<T>(work: () => Promise<T>, end?: 'COMMIT' | 'ROLLBACK'): Promise<T>;
}

/** Connection, resources, shutdown, deadlock, lock time-out, and a primary that has become a replica. */
const PASSING = /^(08|53|57|58|40|55P03|25P03|25006)/;
/** Login, database name, privilege. */
const SET_UP = /^(28|3D|42501)/;

// Compiling a plan takes longer than any of our statements runs. Someone's lock on the whole table is retried instead
// of waited out, and a laptop that falls asleep does not keep its locks.
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off;
  SET LOCAL lock_timeout = '30s'; SET LOCAL idle_in_transaction_session_timeout = '5min'`;

const types = new pg.TypeOverrides();
// Left alone, a time without a zone would be read in this computer's zone and written back in UTC.
types.setTypeParser(pg.types.builtins.TIMESTAMP, (text) => new Date(`${text.replace(' ', 'T')}Z`));
types.setTypeParser(pg.types.builtins.DATE, (text) => text);

/** Does some work on a connection of its own. One kept between invocations could be dead after Lambda's freeze. */
export async function withDatabase<T>(env: NodeJS.ProcessEnv, work: (db: Database) => Promise<T>): Promise<T> {
  const client = await connect(env);
  const send = <R>(query: Promise<R>) =>
    query.catch((error) => {
      throw translate(error);
    });
  const db: Database = {
    query: async ({ text, values }) => (await send(client.query(text, values))).rows,
    script: async (statements) => void (await send(client.query(statements))),
    async transaction(inside, end = 'COMMIT') {
      await db.script(BEGIN);
      try {
        const result = await inside();
        await db.script(end);
        return result;
      } catch (error) {
        await client.query('ROLLBACK').catch(() => {});
        throw error;
      }
    },
  };
  try {
    return await work(db);
  } finally {
    await client.end();
  }
}

async function connect(env: NodeJS.ProcessEnv): Promise<pg.Client> {
  const settings = await connectionSettings(env);
  let client: pg.Client;
  try {
    client = new pg.Client({ ...settings, types, keepAlive: true, application_name: 'pressrun' });
  } catch (error) {
    throw new ConfigError(
      `DATABASE_URL cannot be read (${reasonOf(error)}): percent-encode any @, / or # in the password.`,
    );
  }
  // The query in flight reports a lost connection. Without a listener it would also end the process.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    void client.end().catch(() => {});
    const [server, reason] = [`Postgres at ${client.host}:${client.port}`, reasonOf(error)];
    if (!SET_UP.test(errorCode(error) ?? '') && !/password|SSL|certificate/i.test(reason)) {
      throw new DatabaseUnavailableError(
        `Could not reach ${server} (${reason}): check that it is running, and its address.`,
      );
    }
    // A secret that is being rotated is wrong for a moment, so that is worth a retry.
    const Refusal = env.PRESSRUN_DATABASE_SECRET ? DatabaseUnavailableError : ConfigError;
    throw new Refusal(`Could not log in to ${server} (${reason}): check the connection settings.`);
  }
}

function translate(error: unknown): unknown {
  const code = error instanceof pg.DatabaseError ? (error.code ?? '') : undefined;
  if (code === undefined || PASSING.test(code)) {
    return new DatabaseUnavailableError(`Postgres became unavailable: ${reasonOf(error)}`, { cause: error });
  }
  // A row security policy that refuses one row has the code of a missing privilege.
  const byPolicy = error instanceof pg.DatabaseError && error.routine === 'ExecWithCheckOptions';
  return SET_UP.test(code) && !byPolicy
    ? new ConfigError(`Postgres refused: ${reasonOf(error)}.`, { cause: error })
    : error;
}

/** Whether Postgres objected to a statement or its values, as opposed to being away or refusing us altogether. */
export function isRejection(error: unknown): error is pg.DatabaseError {
  return error instanceof pg.DatabaseError;
}

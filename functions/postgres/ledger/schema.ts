// The ledger is the schema `pressrun`, in which we keep claims, quarantined rows and provenance. This file finds out
// which version a database has and what this user may do to it, and migrates it.
import sql from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { Database } from '../connection.ts';
import { MIGRATIONS } from './migrations.ts';

/** The `pressrun` schema, and what this session may do to it. */
export interface LedgerState {
  /** Zero if there is none, or this user may not read it. */
  version: number;
  hasSchema: boolean;
  /** Whether it is there and closed to this user. */
  forbidden: boolean;
  readOnly: boolean;
  standby: boolean;
  /** The user's name as SQL. */
  user: string;
}

export async function inspectLedger(db: Database): Promise<LedgerState> {
  const [state] = await db.query<Omit<LedgerState, 'version'> & { migrated: boolean }>(sql`
    SELECT n.oid IS NOT NULL AS "hasSchema", c.oid IS NOT NULL AS migrated,
      (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')) IS FALSE AS forbidden,
      current_setting('transaction_read_only')::boolean AS "readOnly", pg_is_in_recovery() AS standby,
      quote_ident(current_user) AS user
    FROM (SELECT) session LEFT JOIN pg_namespace n ON nspname = 'pressrun'
    LEFT JOIN pg_class c ON relnamespace = n.oid AND relname = 'migrations'`);
  if (!state) throw new Error('Postgres gave no row for the session.');
  if (!state.migrated || state.forbidden) return { ...state, version: 0 };
  const [latest] = await db.query<{ version: number | null }>(
    sql`SELECT max(version) AS version FROM pressrun.migrations`,
  );
  const version = latest?.version ?? 0;
  if (version > MIGRATIONS.length) {
    throw new ConfigError(
      `The pressrun schema is at version ${version}, which is newer than this pressrun: upgrade it.`,
    );
  }
  return { ...state, version };
}

export const ledgerGrants = (user: string) =>
  `GRANT ALL ON SCHEMA pressrun TO ${user}; GRANT ALL ON ALL TABLES IN SCHEMA pressrun TO ${user}; ` +
  `GRANT ALL ON ALL SEQUENCES IN SCHEMA pressrun TO ${user};`;

export function requireWritable({ readOnly, standby, forbidden, user }: LedgerState): void {
  if (standby) throw new ConfigError('This server is a read-only standby: connect to the primary to write.');
  if (readOnly) {
    throw new ConfigError(
      'This server is read-only for this user, as default_transaction_read_only is on: connect to one that takes writes.',
    );
  }
  if (forbidden)
    throw new ConfigError(`User ${user} may not use the schema pressrun. Its owner can run: ${ledgerGrants(user)}`);
}

/** Makes other transactions that would create or rename something wait for this one. */
export async function lockForCreating(db: Database): Promise<void> {
  await db.script("SELECT pg_advisory_xact_lock(hashtext('pressrun'), 0)");
}

/** Brings the `pressrun` schema up to date, inside the caller's transaction. */
export async function migrate(db: Database, before: LedgerState): Promise<void> {
  if (before.version === MIGRATIONS.length) return;
  requireWritable(before);
  await lockForCreating(db);
  const { hasSchema, version, user } = await inspectLedger(db);
  try {
    // IF NOT EXISTS would still need the right to create schemas, which a user with a ready-made one may lack.
    if (!hasSchema) await db.script('CREATE SCHEMA pressrun');
    if (version === 0) {
      await db.script(
        'CREATE TABLE IF NOT EXISTS pressrun.migrations (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())',
      );
    }
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index < version) continue;
      await db.script(migration);
      await db.query(sql`INSERT INTO pressrun.migrations (version) VALUES (${index + 1})`);
    }
  } catch (cause) {
    if (!(cause instanceof ConfigError)) throw cause;
    const grant = hasSchema
      ? `GRANT ALL ON SCHEMA pressrun TO ${user};`
      : `CREATE SCHEMA pressrun AUTHORIZATION ${user};`;
    const message =
      version > 0
        ? `The schema pressrun needs an upgrade, which user ${user} may not make: run \`pressrun run\` once as the owner of its tables.`
        : `User ${user} may not create pressrun's own tables in the schema pressrun. An administrator can run: ${grant}`;
    throw new ConfigError(message, { cause });
  }
}

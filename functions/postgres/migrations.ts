import sql from 'sql-template-tag';
import { ConfigError } from '../errors.ts';
import type { Database } from './connection.ts';

// A released migration never changes: add the next one. Users' keys are stored as text, whatever their type.
const MIGRATIONS = [
  `CREATE TABLE pressrun.tables (
     id serial PRIMARY KEY,
     schema text NOT NULL,
     name text NOT NULL,
     key text NOT NULL,
     UNIQUE (schema, name, key)
   );
   CREATE TABLE pressrun.jobs (
     id serial PRIMARY KEY,
     table_id integer NOT NULL REFERENCES pressrun.tables,
     name text NOT NULL,
     UNIQUE (table_id, name)
   );
   CREATE TABLE pressrun.sweeps (
     job_id integer NOT NULL REFERENCES pressrun.jobs,
     name text NOT NULL,
     after text,
     PRIMARY KEY (job_id, name)
   );
   CREATE TABLE pressrun.vector_columns (
     table_id integer NOT NULL REFERENCES pressrun.tables,
     name text NOT NULL,
     encoder text NOT NULL,
     PRIMARY KEY (table_id, name)
   );
   CREATE TABLE pressrun.models (
     id serial PRIMARY KEY,
     backend text NOT NULL,
     model text NOT NULL,
     UNIQUE (backend, model)
   );
   CREATE TABLE pressrun.runs (
     id text PRIMARY KEY,
     execution text NOT NULL,
     expires_at timestamptz NOT NULL
   );
   CREATE TABLE pressrun.receipts (
     run_id text NOT NULL REFERENCES pressrun.runs ON DELETE CASCADE,
     wave integer NOT NULL,
     task text NOT NULL,
     body text NOT NULL,
     PRIMARY KEY (run_id, wave, task)
   );
   CREATE TABLE pressrun.claims (
     job_id integer NOT NULL,
     key text COLLATE "C" NOT NULL,
     run_id text COLLATE "C" NOT NULL,
     batch integer NOT NULL,
     expires_at timestamptz NOT NULL,
     attempts integer NOT NULL DEFAULT 0,
     batch_size integer,
     reason text,
     PRIMARY KEY (job_id, key)
   );
   CREATE INDEX ON pressrun.claims (run_id, batch);
   CREATE TABLE pressrun.holds (
     job_id integer NOT NULL,
     key text COLLATE "C" NOT NULL,
     kind text NOT NULL CHECK (kind IN ('skipped', 'failed')),
     reason text NOT NULL,
     input_hash text NOT NULL,
     row_version xid NOT NULL,
     plan text NOT NULL,
     PRIMARY KEY (job_id, key)
   );
   CREATE TABLE pressrun.provenance (
     table_id integer NOT NULL,
     key text COLLATE "C" NOT NULL,
     entries jsonb NOT NULL DEFAULT '{}',
     import_digest uuid,
     import_identity text,
     PRIMARY KEY (table_id, key)
   );
   CREATE INDEX ON pressrun.provenance (import_digest) WHERE import_digest IS NOT NULL;`,
];

/** Makes other transactions that would create a schema or a table wait for this one. */
export async function lockForCreating(db: Database): Promise<void> {
  await db.script("SELECT pg_advisory_xact_lock(hashtext('pressrun'), 0)");
}

/** Brings the `pressrun` schema up to date, inside the caller's transaction. */
export async function migrate(db: Database): Promise<void> {
  if ((await inspect(db)).version === MIGRATIONS.length) return;
  await lockForCreating(db);
  const { hasSchema, version } = await inspect(db);
  // IF NOT EXISTS would still need the right to create schemas, which a user with a ready-made one may lack.
  if (!hasSchema) await db.script('CREATE SCHEMA pressrun');
  await db.script(
    'CREATE TABLE IF NOT EXISTS pressrun.migrations (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())',
  );
  for (const [index, migration] of MIGRATIONS.entries()) {
    if (index < version) continue;
    await db.script(migration);
    await db.query(sql`INSERT INTO pressrun.migrations (version) VALUES (${index + 1})`);
  }
}

/** Whether there is a `pressrun` schema with tables in it. */
export async function isMigrated(db: Database): Promise<boolean> {
  return (await inspect(db)).version > 0;
}

async function inspect(db: Database): Promise<{ hasSchema: boolean; version: number }> {
  const [schema] = await db.query<{ migrated: boolean }>(sql`
    SELECT EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'migrations') AS migrated
    FROM pg_namespace n WHERE nspname = 'pressrun'`);
  if (!schema?.migrated) return { hasSchema: schema !== undefined, version: 0 };
  const [latest] = await db.query<{ version: number | null }>(
    sql`SELECT max(version) AS version FROM pressrun.migrations`,
  );
  const version = latest?.version ?? 0;
  if (version > MIGRATIONS.length) {
    throw new ConfigError(
      `The pressrun schema is at version ${version}, which is newer than this pressrun: upgrade it.`,
    );
  }
  return { hasSchema: true, version };
}

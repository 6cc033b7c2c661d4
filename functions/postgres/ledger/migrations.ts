// The schema `pressrun`, by what each table has a row for:
//
//   tables, jobs             A user's table, and each job on it
//   provenance               A row that was written or imported: each column's model, and hashes of its text and value
//   models                   A backend and model that has written a value
//   holds                    A skipped or failed row, with its reason
//   runs, claims, receipts   A run in progress, its rows and its committed tasks. They go when the run ends
//   vector_columns           A column of vectors, with the encoder that it belongs to
//   sweeps                   A cursor of the clean-up after deleted rows
//
// A released migration never changes: add the next one. Users' keys are stored as text, whatever their type.
export const MIGRATIONS = [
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

  // A regclass follows a rename, and a dump writes it as a name, so that it also survives a restore.
  `ALTER TABLE pressrun.tables
     DROP CONSTRAINT tables_schema_name_key_key, ADD relation regclass, ADD names jsonb NOT NULL DEFAULT '{}';
   UPDATE pressrun.tables t SET relation = c.oid
     FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = t.schema AND c.relname = t.name;
   ALTER TABLE pressrun.jobs ADD storage jsonb, ADD checked_xid bigint;
   ALTER TABLE pressrun.vector_columns ADD probes text;`,

  `ALTER TABLE pressrun.jobs ADD types jsonb, ADD watched_xid bigint;
   ALTER TABLE pressrun.provenance ADD feed_id uuid;
   CREATE INDEX ON pressrun.provenance (feed_id) WHERE feed_id IS NOT NULL;`,
];

import sql, { join, raw, type Sql } from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { TableJob } from '../../job/job.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import type { Database } from '../connection.ts';
import { quoted } from '../identifiers.ts';
import { lockForCreating } from '../ledger/schema.ts';
import { describeRelation, type Relation, relationSql } from './catalog.ts';
import { dividedAtSplit, ownName, storedBy, writtenBy } from './layout.ts';

const DEFAULT_DIMENSION = 384;

/** Creates a table that is missing, unless another run has just done so. One that exists is never altered. */
export async function createTable(
  db: Database,
  schema: string | undefined,
  name: string,
  definition: () => Promise<Sql[]>,
): Promise<Relation> {
  await lockForCreating(db);
  if (schema !== undefined) {
    const [known] = await db.query(sql`SELECT FROM pg_namespace WHERE nspname = ${schema}`);
    if (!known) await db.query(sql`CREATE SCHEMA ${quoted(schema)}`);
  }
  const target = schema === undefined ? quoted(name) : quoted(schema, name);
  await db.query(sql`CREATE TABLE IF NOT EXISTS ${target} (${join(await definition(), ', ')})`).catch((cause) => {
    if (!(cause instanceof ConfigError)) throw cause;
    const remedy = 'Grant CREATE on the schema for the first run, or create the table for it.';
    throw new ConfigError(`There is no table "${name}", and this user may not create it. ${cause.message} ${remedy}`, {
      cause,
    });
  });
  const relation = await describeRelation(db, schema, name);
  if (!relation)
    throw new ConfigError(`Table "${name}" was created where the search path does not find it: set source.schema.`);
  return relation;
}

/** The columns of the default table, under the job's names for them, and any others that its models fill. */
export async function articleColumns(db: Database, job: TableJob, dimension = DEFAULT_DIMENSION): Promise<Sql[]> {
  const { source } = job;
  const vector = await vectorType(db, dimension);
  const columns = {
    [source.key]: 'serial PRIMARY KEY',
    title: 'varchar(500) NOT NULL',
    content: 'text',
    source: 'varchar(200)',
    author: 'varchar(200)',
    url: 'varchar(1000) NOT NULL',
    published_at: 'timestamp',
    language: 'varchar(50)',
    region: 'varchar(100)',
    api_source: 'varchar(50)',
    topic: 'varchar(100)',
    sentiment: 'varchar(50)',
    sentiment_score: 'float8',
    embedding: vector,
    summary: 'text',
    keywords: 'varchar[]',
    created_at: "timestamp DEFAULT (now() AT TIME ZONE 'UTC')",
    updated_at: "timestamp DEFAULT (now() AT TIME ZONE 'UTC')",
  };
  const own = (name: string) => ownName(job, name);
  const types = new Map(Object.entries(columns).map(([name, type]) => [own(name), type]));
  for (const { name, step } of writtenBy(job, dividedAtSplit(job)[0])) {
    if (step.models && !types.has(own(name))) types.set(own(name), typeOf(name, step, vector));
  }
  return [...types].map(([name, type]) => sql`${quoted(name)} ${raw(type)}`);
}

/** Lets an import look its articles up in a new table. A hash index has no limit on a URL's length, as a B-tree has. */
export async function indexUrls(db: Database, job: TableJob, relation: Relation): Promise<void> {
  const [name, url] = [quoted(`pressrun_urls_${relation.oid}`), quoted(ownName(job, 'url'))];
  await db.query(
    sql`CREATE INDEX IF NOT EXISTS ${name} ON ${relationSql(relation)} USING hash (${url}) WHERE ${url} <> ''`,
  );
}

const typeOf = (name: string, step: PlannedStep, vector: string) =>
  step.vector === name
    ? vector
    : step.names?.includes(name)
      ? 'text[]'
      : step.label?.score === name
        ? 'float8'
        : 'text';

/** The columns of a chunk table: where each part came from, its text, and what the steps after the split write. */
export async function chunkColumns(
  db: Database,
  keyType: string,
  written: { name: string; step: PlannedStep }[],
  dimension = DEFAULT_DIMENSION,
): Promise<Sql[]> {
  const vector = await vectorType(db, dimension);
  return [
    sql`source_id ${raw(keyType)} NOT NULL, part integer NOT NULL, content text`,
    ...written.map(({ name, step }) => sql`${quoted(name)} ${raw(typeOf(name, step, vector))}`),
    sql`PRIMARY KEY (source_id, part)`,
  ];
}

/** The columns of a side table: the source's key, and all that the job stores. */
export async function sideColumns(
  db: Database,
  job: TableJob,
  keyType: string,
  dimension = DEFAULT_DIMENSION,
): Promise<Sql[]> {
  const stored = storedBy(job);
  const vector = stored.some(({ step }) => step.vector) ? await vectorType(db, dimension) : '';
  return [
    sql`source_id ${raw(keyType)} PRIMARY KEY`,
    ...stored.map(({ name, step }) => sql`${quoted(ownName(job, name))} ${raw(typeOf(name, step, vector))}`),
  ];
}

/** Lets the pending rows be found, as those that this index of a new side table lacks. A score may stay NULL for good. */
export async function indexFinishedRows(db: Database, job: TableJob, side: Relation): Promise<void> {
  const filled = writtenBy(job, job.steps)
    .filter(({ name, step }) => name !== step.label?.score)
    .map(({ name }) => sql`${quoted(ownName(job, name))} IS NOT NULL`);
  if (filled.length === 0) return;
  await db.query(sql`
    CREATE INDEX IF NOT EXISTS ${quoted(`pressrun_finished_${side.oid}`)} ON ${relationSql(side)} (source_id)
    WHERE ${join(filled, ' AND ')}`);
}

/** pgvector's type where the server has the extension or lets us add it, and a plain array elsewhere. */
async function vectorType(db: Database, dimension: number): Promise<string> {
  await db.script(`
    DO $$ BEGIN CREATE EXTENSION IF NOT EXISTS vector;
    EXCEPTION WHEN feature_not_supported OR undefined_file OR insufficient_privilege THEN NULL; END $$`);
  return (await installedVectorType(db, dimension)) ?? 'real[]';
}

/** pgvector's type as SQL, if the database has the extension. */
export async function installedVectorType(db: Database, dimension: number): Promise<string | undefined> {
  const [type] = await db.query<{ name: string }>(sql`
    SELECT format('%s.vector(%s)', t.typnamespace::regnamespace, ${dimension}::integer) AS name
    FROM pg_type t JOIN pg_extension e ON e.extnamespace = t.typnamespace
    WHERE e.extname = 'vector' AND t.typname = 'vector'`);
  return type?.name;
}

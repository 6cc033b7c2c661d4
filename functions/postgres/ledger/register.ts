// Finds the ledger's records of a table and its job. They follow the table through a rename, and stay with the name
// when another table takes its place. Provenance knows a column or a chunk table by its name, so the names are
// recorded too, and provenance is rewritten when one of them changes.
import sql, { raw, type Sql } from 'sql-template-tag';
import type { Database } from '../connection.ts';
import { describeRelation, type Relation } from '../table/catalog.ts';
import { partsEntry } from '../table/outputs.ts';
import type { Records, Table } from '../table/table.ts';
import { type LedgerState, lockForCreating } from './schema.ts';

type OpenedTable = Omit<Table, keyof Records>;

interface TableRecord {
  id: number;
  schema: string;
  name: string;
  key: string;
  names: Record<string, string>;
  /** Whether it is about this very table, or about another that still exists under a new name. */
  same: boolean | null;
  moved: boolean;
}

/** The records of a table and its job, for a session that writes nothing. */
export async function findRecords(table: OpenedTable, { version }: LedgerState): Promise<Records> {
  const record = version > 0 ? await findTable(table, version) : undefined;
  return record ? findJob(table, record.id) : { tableId: 0, jobId: 0, seen: { storage: null, xid: null } };
}

/** The records of a table and its job, made or brought up to date if need be. */
export async function registerJob(table: OpenedTable): Promise<Records> {
  const { db, job, relation } = table;
  const known = await findTable(table);
  const isCurrent =
    known?.same &&
    known.schema === relation.schema &&
    known.name === relation.name &&
    Object.entries(namesOf(table)).every(([id, name]) => known.names[id] === name);
  const records = await findJob(table, isCurrent ? known.id : await registerTable(table));
  const values = sql`${records.tableId}::integer, ${job.name}`;
  return { ...records, jobId: records.jobId || (await register(db, raw('jobs'), raw('table_id, name'), values)) };
}

/** Stored keys mean nothing under another key column, or once a table has been made again with keys of another kind. */
const keyOf = ({ key }: OpenedTable, name = key.name) =>
  `${name} ${key.type.replace(/\d$/, '').replace('varchar', 'text')}`;

async function findTable(table: OpenedTable, version?: number): Promise<TableRecord | undefined> {
  const { oid, schema, name } = table.relation;
  const tables = raw(
    version === 1
      ? "(SELECT *, NULL::regclass AS relation, '{}'::jsonb AS names FROM pressrun.tables) v1"
      : 'pressrun.tables',
  );
  const records = await table.db.query<TableRecord>(sql`
    SELECT id, schema, name, key, names, relation = ${oid}::oid AS same, 
      EXISTS (SELECT FROM pg_class c WHERE c.oid = relation) AS moved
    FROM ${tables} WHERE relation = ${oid}::oid OR (schema = ${schema} AND name = ${name})
    ORDER BY same DESC NULLS LAST, id DESC`);
  return records.find(({ key, same, names }) => {
    const former = same ? renamesSince(names, table).find(([, now]) => now === table.key.name)?.[0] : undefined;
    return key === keyOf(table, former);
  });
}

async function findJob({ db, job }: OpenedTable, tableId: number): Promise<Records> {
  // As JSON, because a standby's schema may be from before these columns.
  const [row] = await db.query<{ job: { id: number; storage?: Relation['storage']; checked_xid?: number } }>(sql`
    SELECT to_json(j) AS job FROM pressrun.jobs j WHERE table_id = ${tableId} AND name = ${job.name}`);
  const { id = 0, storage = null, checked_xid: xid } = row?.job ?? {};
  return { tableId, jobId: id, seen: { storage, xid: xid?.toString() ?? null } };
}

async function registerTable(table: OpenedTable): Promise<number> {
  const { db, relation } = table;
  await lockForCreating(db);
  const known = await findTable(table);
  const values = sql`${relation.schema}, ${relation.name}, ${keyOf(table)}, ${relation.oid}::oid`;
  const names = JSON.stringify({ ...(known?.same ? known.names : {}), ...namesOf(table) });
  if (known && (known.same || !known.moved)) {
    if (known.same) await followRenames(table, known.id, renamesSince(known.names, table));
    await db.query(sql`
      UPDATE pressrun.tables SET (schema, name, key, relation, names) = (${values}, ${names}) WHERE id = ${known.id}`);
    return known.id;
  }
  const [{ id } = { id: 0 }] = await db.query<{ id: number }>(sql`
    INSERT INTO pressrun.tables (schema, name, key, relation, names) VALUES (${values}, ${names}) RETURNING id`);
  if (known) await copyRecords(db, known.id, id);
  return id;
}

/** The table that has taken another's name may be a copy of it. If it is not, its jobs' next Check forgets all this. */
async function copyRecords(db: Database, from: number, to: number): Promise<void> {
  await db.script('SET LOCAL statement_timeout = 0');
  const tables = {
    provenance: 'key, entries, import_digest, import_identity',
    vector_columns: 'name, encoder, probes',
    jobs: 'name, storage',
  };
  for (const [name, columns] of Object.entries(tables)) {
    await db.query(sql`
      INSERT INTO pressrun.${raw(name)} (table_id, ${raw(columns)})
      SELECT ${to}, ${raw(columns)} FROM pressrun.${raw(name)} WHERE table_id = ${from}`);
  }
}

/** The id of a row in one of our small tables, inserted if need be. Looking first spends no sequence value. */
export async function register(db: Database, table: Sql, columns: Sql, values: Sql): Promise<number> {
  for (;;) {
    const [row] = await db.query<{ id: number }>(
      sql`SELECT id FROM pressrun.${table} WHERE (${columns}) = (${values})`,
    );
    if (row) return row.id;
    await db.query(sql`INSERT INTO pressrun.${table} (${columns}) VALUES (${values}) ON CONFLICT DO NOTHING`);
  }
}

/** The names of a table's columns by their numbers, and that of its job's parts by the job's. */
function namesOf({ job, relation, chunks }: OpenedTable): Record<string, string> {
  const columns = relation.columns.map(({ number, name }) => [number, name]);
  return Object.fromEntries(chunks ? [...columns, [`parts ${job.name}`, partsEntry(chunks)]] : columns);
}

/** Pairs of an old name and a new. A restore can renumber the columns, but then every old name is still in use. */
function renamesSince(before: Record<string, string>, table: OpenedTable): [string, string][] {
  const now = namesOf(table);
  return Object.entries(now).flatMap(([id, name]): [string, string][] => {
    const former = before[id];
    return former === undefined || Object.values(now).includes(former) ? [] : [[former, name]];
  });
}

async function followRenames(
  { db, relation }: OpenedTable,
  tableId: number,
  renames: [string, string][],
): Promise<void> {
  for (const [former, name] of renames) {
    const isParts = former.endsWith('.*');
    // The job has moved on to another chunk table, and the old one keeps its records.
    if (isParts && (await describeRelation(db, relation.schema, former.slice(0, -2)))) continue;
    // This happens once, and no run could start until it had.
    await db.script('SET LOCAL statement_timeout = 0');
    await db.query(sql`
      UPDATE pressrun.provenance SET entries = entries - ${former}::text || jsonb_build_object(${name}::text, entries -> ${former}::text)
      WHERE table_id = ${tableId} AND entries ? ${former}`);
    // The vectors of the parts `chunks.*` are known as `chunks.embedding`.
    const [from, to] = [former, name].map((each) => each.replace(/\*$/, ''));
    const renamed = isParts ? sql`starts_with(name, ${from})` : sql`name = ${from}`;
    await db.query(sql`
      WITH moved AS (DELETE FROM pressrun.vector_columns WHERE table_id = ${tableId} AND ${renamed} RETURNING *)
      INSERT INTO pressrun.vector_columns (table_id, name, encoder, probes)
      SELECT table_id, ${to} || substr(name, length(${from}) + 1), encoder, probes FROM moved
      ON CONFLICT (table_id, name) DO UPDATE SET encoder = excluded.encoder, probes = excluded.probes`);
  }
}

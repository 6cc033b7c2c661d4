// Finds the ledger's records of a table and its job. They follow the table through a rename, and stay with the name
// when another table takes its place. Provenance knows a column or a chunk table by its name, so the names are
// recorded too, and provenance is rewritten when one of them changes.

import sql, { raw, type Sql } from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { Database } from '../connection.ts';
import { describeRelation, relationSql } from '../table/catalog.ts';
import { entryName, keyText } from '../table/expressions.ts';
import { partsEntry } from '../table/outputs.ts';
import type { OpenedTable, Records } from '../table/table.ts';
import { type LedgerState, lockForCreating } from './schema.ts';

interface JobRecord extends Partial<Pick<Records['seen'], 'storage' | 'types'>> {
  id: number;
  checked_xid?: number | null;
  watched_xid?: number | null;
}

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
  return record ? findJob(table, record.id) : recordsOf(0, undefined);
}

/** The records of a table and its job, made or brought up to date if need be. */
export async function registerJob(table: OpenedTable): Promise<Records> {
  const { db, job, relation } = table;
  const known = await findTable(table);
  const isCurrent =
    known?.same &&
    known.key === keyOf(table) &&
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

const keyColumnOf = ({ key }: Pick<TableRecord, 'key'>) => key.slice(0, key.lastIndexOf(' '));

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
  const exact = records.find(({ key, same, names }) => {
    const former = same ? renamesSince(names, table).find(([, now]) => now === table.key.name)?.[0] : undefined;
    return key === keyOf(table, former);
  });
  return exact ?? records.find((record) => keyWasRetyped(record, table));
}

/** Whether the key column has been converted in place, as from text to uuid. Most keys are then spelled as before. */
const keyWasRetyped = (record: TableRecord, table: OpenedTable) =>
  record.same && record.key !== keyOf(table) && keyColumnOf(record) === table.key.name;

/** Forgets the keys that no row has now, as they may not be valid in the key's new type. */
async function forgetLostKeys(table: OpenedTable, tableId: number): Promise<void> {
  await table.db.script('SET LOCAL statement_timeout = 0');
  const ofJobs = sql`job_id IN (SELECT id FROM pressrun.jobs WHERE table_id = ${tableId})`;
  const scopes = { provenance: sql`table_id = ${tableId}`, holds: ofJobs, claims: ofJobs };
  for (const [name, scope] of Object.entries(scopes)) {
    await table.db.query(sql`
      DELETE FROM pressrun.${raw(name)} r
      WHERE ${scope} AND NOT EXISTS (SELECT FROM ${relationSql(table.relation)} t WHERE ${keyText(table)} = r.key)`);
  }
  await table.db.query(sql`DELETE FROM pressrun.sweeps WHERE ${ofJobs}`);
}

async function findJob({ db, job }: OpenedTable, tableId: number): Promise<Records> {
  // As JSON, because a standby's schema may be from before these columns.
  const [row] = await db.query<{ job: JobRecord }>(sql`
    SELECT to_json(j) AS job FROM pressrun.jobs j WHERE table_id = ${tableId} AND name = ${job.name}`);
  return recordsOf(tableId, row?.job);
}

function recordsOf(tableId: number, job: JobRecord | undefined): Records {
  const { id = 0, storage = null, types = null, checked_xid: checked, watched_xid: watched } = job ?? {};
  return {
    tableId,
    jobId: id,
    seen: { storage, types, checked: checked?.toString() ?? null, watched: watched?.toString() ?? null },
  };
}

async function registerTable(table: OpenedTable): Promise<number> {
  const { db, relation } = table;
  await lockForCreating(db);
  const known = await findTable(table);
  await takeOverSideTable(table, known);
  const values = sql`${relation.schema}, ${relation.name}, ${keyOf(table)}, ${relation.oid}::oid`;
  const names = JSON.stringify({ ...(known?.same ? known.names : {}), ...namesOf(table) });
  if (known && (known.same || !known.moved)) {
    if (keyWasRetyped(known, table)) await forgetLostKeys(table, known.id);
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

/**
 * Takes the side table over from any other record that names it, which is refused unless it is empty. Rows under another
 * table's keys, or another key column's, would pass for this source's results or be deleted as orphans.
 */
async function takeOverSideTable(table: OpenedTable, known: TableRecord | undefined): Promise<void> {
  const { db, relation, side } = table;
  if (!side) return;
  const sideColumns = sql`ARRAY(
    SELECT n.key FROM jsonb_each_text(t.names) n WHERE starts_with(n.key, 'side ') AND starts_with(n.value, ${`${side.name}.`}))`;
  // The known record gives it up too if a copy has taken its table's name.
  const keeper = known && (known.same || !known.moved) ? known.id : 0;
  const owners = await db.query<Pick<TableRecord, 'name' | 'key'>>(sql`
    UPDATE pressrun.tables t SET names = names - ${sideColumns}
    WHERE id <> ${keeper} AND schema = ${relation.schema} AND ${sideColumns} <> '{}' RETURNING name, key`);
  const other = owners.find(({ name, key }) => name !== relation.name || key !== keyOf(table));
  if (!other || (await db.query(sql`SELECT FROM ${relationSql(side)} LIMIT 1`)).length === 0) return;
  throw new ConfigError(
    `The side table "${side.name}" has the results of table "${other.name}" by its key "${keyColumnOf(other)}": ` +
      'name another in dest.table, or empty it.',
  );
}

/** The table that has taken another's name may be a copy of it. If it is not, its jobs' next Check forgets all this. */
async function copyRecords(db: Database, from: number, to: number): Promise<void> {
  await db.script('SET LOCAL statement_timeout = 0');
  const tables = {
    provenance: 'key, entries, import_digest, import_identity, feed_id',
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

/** The names of a table's columns by their numbers, and those of its job's parts or side table under the job's name. */
function namesOf({ job, relation, chunks, side }: OpenedTable): Record<string, string> {
  const columns = relation.columns.map(({ number, name }) => [number, name]);
  for (const column of side?.columns ?? []) columns.push([`side ${job.name} ${column.number}`, entryName(column)]);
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
    // The job has moved on to another chunk table or side table, and the old one keeps its records.
    const [formerDest, dest] = [former, name].map((each) => each.slice(0, Math.max(0, each.lastIndexOf('.'))));
    if (formerDest && formerDest !== dest && (await describeRelation(db, relation.schema, formerDest))) continue;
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

// A claim keeps a row from other runs until it expires. It names the batch that the row is in, or WAITING.
import sql, { raw, type Sql } from 'sql-template-tag';
import { asKey, cell, keyIsIn, keysOf, keyText, source, textBytes } from '../table/expressions.ts';
import { isIndexed, keyIsUsable } from '../table/key.ts';
import { type Goal, isDue, isPending, isWanted } from '../table/outputs.ts';
import { hasPendingIndex } from '../table/pending-index.ts';
import { dateColumn, type Table } from '../table/table.ts';
import { quarantineOfRow, storableReason } from './quarantine.ts';
import { expiry } from './runs.ts';

/** The batch of a row that its run means to try again. */
export const WAITING = 0;

export interface Candidate {
  key: string;
  bytes: number;
  /** Its date, where the job goes by that. */
  date?: string | null;
}

export interface Claim {
  key: string;
  attempts: number;
  /** The largest batch that the row may be tried in again. */
  batchSize: number | null;
  /** Set once the row is under suspicion. */
  reason: string | null;
}

/** Whether any run has claimed the row. OFFSET 0 keeps it an index look-up: statistics say that this table is empty. */
export const isClaimed = (table: Table) => sql`EXISTS (
  SELECT FROM pressrun.claims c WHERE c.job_id = ${table.jobId} AND c.key = ${keyText(table)} AND c.expires_at > now() OFFSET 0)`;

/** How many rows a run that started now would take, and how many it would have to leave for their keys. */
export async function countPending(table: Table, goal: Goal): Promise<{ free: number; unusable: number }> {
  // The planner counts a skipped row once for each of its NULLs, and with many would read the whole table instead.
  if (!goal.refresh && hasPendingIndex(table)) await table.db.script('SET LOCAL enable_seqscan = off');
  const [row] = await table.db.query<{ due: string; free: string }>(sql`
    SELECT count(*) AS due, count(*) FILTER (WHERE ${keyIsUsable(table)}) AS free FROM ${source(table)}
    WHERE ${isDue(table, goal)} AND NOT EXISTS (${quarantineOfRow(table, goal)})
      AND NOT (EXISTS (SELECT FROM pressrun.claims WHERE job_id = ${table.jobId}) AND ${isClaimed(table)})`);
  return { free: Number(row?.free), unusable: Number(row?.due) - Number(row?.free) };
}

/** How many rows with keys above this one a run would take. An index on the key finds them without reading the others. */
export async function countPendingAbove(table: Table, key: string): Promise<number> {
  const pendingAmong = sql`${cell(table.key)} > ${asKey(table, key)}`;
  return (await countPending({ ...table, pendingAmong }, { refresh: false, pins: {} })).free;
}

/** Up to this many pending rows are looked up by their keys. */
const FEW_ROWS = 1000;

/**
 * No index can list a side table's pending rows, so each question about them reads every key of the source. If few
 * rows are pending, this finds them once, and returns a table on which further questions read only those rows.
 */
export async function withPendingRowsFound(table: Table, goal: Goal): Promise<Table> {
  if (!table.side || goal.refresh || !isIndexed(table.relation, table.key)) return table;
  // MATERIALIZED hides the LIMIT from the planner, which might look each row up in the hope of an early end.
  const rows = await table.db.query<{ key: string | null }>(sql`
    WITH due AS MATERIALIZED (
      SELECT CASE WHEN ${keyIsUsable(table)} THEN ${cell(table.key)}::text END AS key FROM ${source(table)}
      WHERE ${isDue(table, goal)} AND NOT EXISTS (${quarantineOfRow(table, goal)}))
    SELECT key FROM due LIMIT ${FEW_ROWS + 1}`);
  const usable = rows.flatMap(({ key }) => (key === null ? [] : { key }));
  // A row whose key is unusable cannot be looked up, and must still be counted.
  if (rows.length > FEW_ROWS || usable.length < rows.length) return table;
  return { ...table, pendingAmong: keyIsIn(table, usable) };
}

export async function lastKey(table: Table): Promise<string | null> {
  const key = cell(table.key);
  const [row] = await table.db.query<{ key: string }>(sql`
    SELECT ${key}::text AS key FROM ${source(table)} 
    WHERE ${key} IS NOT NULL AND ${keyIsUsable(table)} ORDER BY ${key} DESC LIMIT 1`);
  return row?.key ?? null;
}

/** The last row that a run has taken, and the largest key that it will. */
export interface Position {
  after: string | null;
  afterDate: string | null;
  upTo: string;
}

/** The next free rows in the job's order. Other runs of the job wait until the transaction has claimed them. */
export async function nextFree(table: Table, goal: Goal, position: Position, limit: number): Promise<Candidate[]> {
  const key = cell(table.key);
  await table.db.query(sql`SELECT pg_advisory_xact_lock(hashtext('pressrun'), ${table.jobId})`);
  // Statistics from before a big import say that few rows are pending, and the planner would sort them all for each wave.
  await table.db.script('SET LOCAL enable_sort = off');
  const isFree = sql`NOT EXISTS (${quarantineOfRow(table, goal)} OFFSET 0) AND NOT ${isClaimed(table)}`;
  // Naming the side table's columns keeps these look-ups until after the join. Before it, each finished row would have them.
  const mayBeTaken = table.side && !goal.refresh ? sql`CASE WHEN ${isPending(table)} THEN ${isFree} END` : isFree;
  const rows = new Map<string, Candidate>();
  for (const { ahead, order, date } of stretchesAhead(table, position)) {
    if (rows.size === limit) break;
    const found = await table.db.query<Candidate>(sql`
      SELECT ${key}::text AS key, ${textBytes(table)} AS bytes, ${date ? sql`to_json(${date}) #>> '{}'` : raw('NULL')} AS date
      FROM ${source(table)}
      WHERE ${key} <= ${asKey(table, position.upTo)} AND ${ahead} AND ${isWanted(table, goal)} AND ${mayBeTaken}
      ORDER BY ${order} LIMIT ${limit - rows.size}`);
    // Where no index forbids it, two rows can have one key, and so one claim.
    for (const row of found) if (!rows.has(row.key)) rows.set(row.key, row);
  }
  return [...rows.values()];
}

/**
 * The rows that a run has still to pass, as ranges in its order. With `newestFirst`, those that have a date come before
 * those that have none. They are two ranges so that a plain index on the date can serve the first.
 */
function stretchesAhead(table: Table, { after, afterDate }: Position): { ahead: Sql; order: Sql; date?: Sql }[] {
  const key = cell(table.key);
  const past = (operator: string) =>
    after === null ? raw('true') : sql`${key} ${raw(operator)} ${asKey(table, after)}`;
  if (!table.job.source.newestFirst) return [{ ahead: past('>'), order: key }];
  const column = dateColumn(table);
  if (!column) return [{ ahead: past('<'), order: sql`${key} DESC` }];

  const date = cell(column);
  const undated = { ahead: sql`${date} IS NULL`, order: sql`${key} DESC` };
  if (after !== null && afterDate === null) return [{ ...undated, ahead: sql`${undated.ahead} AND ${past('<')}` }];
  const ahead =
    after === null
      ? sql`${date} IS NOT NULL`
      : sql`(${date}, ${key}) < (${afterDate}::text::${raw(column.cast)}, ${asKey(table, after)})`;
  return [{ ahead, order: sql`${date} DESC, ${key} DESC`, date }, undated];
}

/** Puts rows in batches: free ones, those whose claim has expired, and those that wait for this run. */
export async function claim({ db, job, jobId }: Table, runId: string, batches: { batch: number; keys: string[] }[]) {
  await db.query(sql`
    INSERT INTO pressrun.claims AS c (job_id, key, run_id, batch, expires_at)
    SELECT ${jobId}, key, ${runId}, batch, ${expiry(job)}
    FROM unnest(${batches.flatMap(({ keys }) => keys)}::text[], ${batches.flatMap(({ batch, keys }) => keys.map(() => batch))}::integer[])
      AS new (key, batch)
    ON CONFLICT (job_id, key) DO UPDATE SET run_id = excluded.run_id, batch = excluded.batch, expires_at = excluded.expires_at,
      attempts = CASE WHEN c.run_id = excluded.run_id THEN c.attempts ELSE 0 END,
      reason = CASE WHEN c.run_id = excluded.run_id THEN c.reason END`);
  await db.query(sql`UPDATE pressrun.runs SET expires_at = ${expiry(job)} WHERE id = ${runId}`);
}

/** Renews the claims of a run that have used a tenth of their time. A short wave therefore writes nothing here. */
export async function renewClaims({ db, job }: Table, runId: string): Promise<void> {
  // A locked claim is being taken over by another run, and waiting for it could deadlock.
  await db.query(sql`
    UPDATE pressrun.claims SET expires_at = ${expiry(job)} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM pressrun.claims WHERE run_id = ${runId} AND expires_at < ${expiry(job, 0.9)} FOR UPDATE SKIP LOCKED))`);
}

export async function countWaiting({ db }: Table, runId: string): Promise<number> {
  const [row] = await db.query<{ count: number }>(sql`
    SELECT count(*)::integer FROM pressrun.claims WHERE run_id = ${runId} AND batch = ${WAITING}`);
  return row?.count ?? 0;
}

/** The claims that a run still has in a batch, expired or not. They are locked until the transaction ends. */
export function claimsOf({ db }: Table, runId: string, batch: number): Promise<Claim[]> {
  return db.query<Claim>(sql`
    SELECT key, attempts, batch_size AS "batchSize", reason FROM pressrun.claims
    WHERE run_id = ${runId} AND batch = ${batch} ORDER BY length(key), key FOR UPDATE`);
}

/** The keys of a run's claims in a batch, as a condition on the row. */
export const isInBatch = (table: Table, runId: string, batch: number) => sql`
  ${cell(table.key)} = ANY (ARRAY(
    SELECT ${asKey(table, sql`c.key`)} FROM pressrun.claims c WHERE c.run_id = ${runId} AND c.batch = ${batch}))`;

/** Keeps rows for another try in this run. */
export async function requeue(table: Table, claims: Claim[]): Promise<void> {
  if (claims.length === 0) return;
  const { db, job, jobId } = table;
  const records = claims.map(({ reason, ...claim }) => ({ ...claim, reason: reason && storableReason(table, reason) }));
  await db.query(sql`
    UPDATE pressrun.claims c
    SET batch = ${WAITING}, attempts = new.attempts, batch_size = new."batchSize", reason = new.reason, expires_at = ${expiry(job)}
    FROM json_to_recordset(${JSON.stringify(records)}) AS new (key text, attempts integer, "batchSize" integer, reason text)
    WHERE c.job_id = ${jobId} AND c.key = new.key`);
}

export async function releaseBatch({ db }: Table, runId: string, batch: number): Promise<void> {
  await db.query(sql`DELETE FROM pressrun.claims WHERE run_id = ${runId} AND batch = ${batch}`);
}

export async function releaseKeys({ db, jobId }: Table, rows: { key: string }[]): Promise<void> {
  if (rows.length === 0) return;
  await db.query(sql`DELETE FROM pressrun.claims WHERE job_id = ${jobId} AND key = ANY (${keysOf(rows)})`);
}

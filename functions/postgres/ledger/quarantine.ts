// Quarantine keeps a skipped or failed row out of later runs until its text changes. A skipped row also leaves it when
// the steps change, and a failed row with `pressrun retry`. The records are in `pressrun.holds`.
//
// A skipped row may have values from the steps that did not skip it, and these go stale like any others. So it is kept
// out of a refresh only if a refresh with the same models has skipped it, and has thereby done all that can be done.
import sql, { type Sql } from 'sql-template-tag';
import {
  asKey,
  cell,
  fingerprint,
  inputHash,
  keysOf,
  keyText,
  otherInputs,
  source,
  versionOf,
} from '../table/expressions.ts';
import { languagesKeptFor } from '../table/language-check.ts';
import type { Goal } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';

/** Changes with the steps, their models' names, or the columns that they are given. */
function planOf(table: Table): string {
  const inputs = [...table.text, ...otherInputs(table)].map(({ column }) => column.name);
  const steps = table.job.steps.map(({ version, models }) => [version, models?.ids]);
  // Releases up to 0.2 left a dropped language's values in place, so the rows that they skipped must be seen again.
  return fingerprint([inputs, steps, ...table.job.steps.flatMap((step) => languagesKeptFor(table, step))]);
}

/** What a record keeps of the run that made it. A refresh adds the ids of its pinned models to the plan, after a slash. */
function recordedPlan(table: Table, goal: Goal): string {
  if (!goal.refresh) return planOf(table);
  const pins = table.job.steps.map(({ models }) => (models?.pin === undefined ? undefined : goal.pins[models.pin]));
  return `${planOf(table)}/${fingerprint(pins.map((pin) => (pin && 'id' in pin ? pin.id : null)))}`;
}

/** A reason may quote anything, and a database in another encoding refuses what it has no character for. */
export const storableReason = ({ relation }: Table, reason: string) =>
  ['UTF8', 'SQL_ASCII'].includes(relation.encoding) ? reason : reason.replace(/\P{ASCII}/gu, '?');

/** Whether `h` is the row's quarantine record, and still applies. A row whose version is unchanged is not hashed again. */
export const quarantineApplies = (table: Table) => sql`
  h.job_id = ${table.jobId} AND h.key = ${keyText(table)}
  AND CASE WHEN split_part(h.plan, '/', 1) = ${planOf(table)}
           THEN h.row_version = ${versionOf(table)} OR h.input_hash = ${inputHash(table)}
           ELSE h.kind = 'failed' AND h.input_hash = ${inputHash(table)} END`;

/** Whether the record `h`, which applies, keeps its row from a run with this goal. */
export const quarantineBars = (table: Table, goal: Goal): Sql =>
  goal.refresh ? sql`(h.kind = 'failed' OR h.plan = ${recordedPlan(table, goal)})` : sql`true`;

/** The quarantine record that keeps the row from a run with this goal, as a subquery. */
export const quarantineOfRow = (table: Table, goal: Goal): Sql =>
  sql`SELECT FROM pressrun.holds h WHERE ${quarantineApplies(table)} AND ${quarantineBars(table, goal)}`;

/** Returns the keys that it quarantined. A row with an `inputHash` is left out unless it still has that hash. */
export async function quarantineRows(
  table: Table,
  goal: Goal,
  kind: 'skipped' | 'failed',
  rows: { key: string; reason: string; inputHash?: string }[],
): Promise<Set<string>> {
  if (rows.length === 0) return new Set();
  const reasons = rows.map(({ reason }) => storableReason(table, reason));
  const hashes = rows.map((row) => row.inputHash ?? null);
  const quarantined = await table.db.query<{ key: string }>(sql`
    INSERT INTO pressrun.holds (job_id, key, kind, reason, input_hash, row_version, plan)
    SELECT DISTINCT ON (new.key) ${table.jobId}::integer, new.key, ${kind}, new.reason, ${inputHash(table)},
      coalesce(${versionOf(table)}, '0'), ${recordedPlan(table, goal)}
    FROM unnest(${keysOf(rows)}::text[], ${reasons}::text[], ${hashes}::text[]) AS new (key, reason, hash)
    JOIN ${source(table)} ON ${cell(table.key)} = ${asKey(table, sql`new.key`)}
    WHERE new.hash IS NULL OR new.hash = ${inputHash(table)}
    ON CONFLICT (job_id, key) DO UPDATE SET kind = excluded.kind, reason = excluded.reason,
      input_hash = excluded.input_hash, row_version = excluded.row_version, plan = excluded.plan
    RETURNING key`);
  return new Set(keysOf(quarantined));
}

export async function liftQuarantine({ db, jobId }: Table, rows: { key: string }[]): Promise<void> {
  if (rows.length === 0) return;
  await db.query(sql`DELETE FROM pressrun.holds WHERE job_id = ${jobId} AND key = ANY (${keysOf(rows)})`);
}

/** Lets failed rows be tried again, and returns how many there were. */
export async function releaseFailedRows({ db, jobId }: Table): Promise<number> {
  const [freed] = await db.query<{ count: number }>(sql`
    WITH freed AS (DELETE FROM pressrun.holds WHERE job_id = ${jobId} AND kind = 'failed' RETURNING 1)
    SELECT count(*)::integer FROM freed`);
  return freed?.count ?? 0;
}

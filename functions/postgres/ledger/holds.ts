// A hold keeps a skipped or failed row out of later runs until its text changes. A skipped row's also ends when the
// steps change, and a failed row's with `pressrun retry`.
import sql, { type Sql } from 'sql-template-tag';
import { asKey, cell, inputHash, keyText, source, versionOf } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';

export interface Hold {
  key: string;
  kind: 'skipped' | 'failed';
  reason: string;
}

/** Whether `h` is the row's hold, and still stands. A row that nobody has touched need not be hashed again. */
export const holdStands = (table: Table) => sql`
  h.job_id = ${table.jobId} AND h.key = ${keyText(table)}
  AND (h.kind = 'failed' OR h.steps_version = ${versionOf(table.job.steps)})
  AND (h.row_version = t.xmin OR h.input_hash = ${inputHash(table)})`;

/** The row's standing hold, as a subquery. */
export const holdOfRow = (table: Table): Sql => sql`SELECT FROM pressrun.holds h WHERE ${holdStands(table)}`;

export async function placeHolds(table: Table, holds: Hold[]): Promise<void> {
  if (holds.length === 0) return;
  await table.db.query(sql`
    INSERT INTO pressrun.holds (job_id, key, kind, reason, input_hash, row_version, steps_version)
    SELECT ${table.jobId}, new.key, new.kind, new.reason, ${inputHash(table)}, t.xmin, ${versionOf(table.job.steps)}
    FROM json_to_recordset(${JSON.stringify(holds)}) AS new (key text, kind text, reason text)
    JOIN ${source(table)} ON ${cell(table.key)} = ${asKey(table, sql`new.key`)}
    ON CONFLICT (job_id, key) DO UPDATE SET kind = excluded.kind, reason = excluded.reason,
      input_hash = excluded.input_hash, row_version = excluded.row_version, steps_version = excluded.steps_version`);
}

export async function liftHolds({ db, jobId }: Table, keys: string[]): Promise<void> {
  if (keys.length > 0) await db.query(sql`DELETE FROM pressrun.holds WHERE job_id = ${jobId} AND key = ANY (${keys})`);
}

/** Lets failed rows be tried again, and returns how many there were. */
export async function freeFailed({ db, jobId }: Table): Promise<number> {
  const [freed] = await db.query<{ count: number }>(sql`
    WITH freed AS (DELETE FROM pressrun.holds WHERE job_id = ${jobId} AND kind = 'failed' RETURNING 1)
    SELECT count(*)::integer FROM freed`);
  return freed?.count ?? 0;
}

import sql, { raw } from 'sql-template-tag';
import type { Pins } from '../../job/pins.ts';
import { quarantineApplies } from '../../postgres/ledger/quarantine.ts';
import { cell, inScope, source } from '../../postgres/table/expressions.ts';
import { isPending, isStale } from '../../postgres/table/outputs.ts';
import { glimpse } from '../../postgres/table/text.ts';
import type { Request, Response } from '../operations.ts';
import { readableColumn } from './columns.ts';
import type { Selection } from './selection.ts';

const TITLE_LENGTH = 200;

/** A page of the rows that are quarantined as failed, in key order, each with its reason. */
export async function listFailedRows(
  { table }: Selection,
  { offset, limit }: Request<'failedRows'>,
  pins: Pins,
): Promise<Response<'failedRows'>> {
  if (table.jobId === 0) return { rows: [], total: 0 };
  const title = readableColumn(table, 'title') ?? readableColumn(table, table.job.text[0]) ?? table.key;
  const { list, read } = glimpse(table.relation, [title], TITLE_LENGTH);
  // The conditions of the user's are evaluated where only the user's columns are in sight.
  const failed = sql`
    pressrun.holds h, LATERAL (
      SELECT ${cell(table.key)} AS key, ${list} FROM ${source(table)}
      WHERE ${cell(table.key)} = h.key::${raw(table.key.cast)} AND ${quarantineApplies(table)}
        AND ${inScope(table)} AND (${raw(table.job.source.searchWhere ?? 'true')}\n)
        AND (${isPending(table)} OR ${isStale(table, pins)}) OFFSET 0
    ) article WHERE h.job_id = ${table.jobId} AND h.kind = 'failed'`;
  const [counted] = await table.db.query<{ total: number }>(sql`SELECT count(*)::integer AS total FROM ${failed}`);
  const rows = await table.db.query<{ id: string; reason: string }>(sql`
    SELECT article.*, h.key AS id, h.reason FROM ${failed} ORDER BY article.key OFFSET ${offset} LIMIT ${limit}`);
  return {
    rows: rows.map((row) => ({ id: row.id, title: read(row)[0]?.slice(0, TITLE_LENGTH) ?? null, reason: row.reason })),
    total: counted?.total ?? 0,
  };
}

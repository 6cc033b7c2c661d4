import sql, { join, raw } from 'sql-template-tag';
import { quoted } from '../identifiers.ts';
import { relationSql } from '../table/catalog.ts';
import { keysOf } from '../table/expressions.ts';
import type { ChunkTable, Table } from '../table/table.ts';
import { targetFields } from '../table/table.ts';
import { recordset } from './recordset.ts';
import type { Write } from './write-rows.ts';

const BULK_PARTS = 1000;

/** Puts some rows' new parts in the chunk table, in place of their old ones. */
export async function replaceParts({ db, job, key }: Table, chunks: ChunkTable, writes: Write[]): Promise<void> {
  if (writes.length === 0) return;
  const [target, fields, text] = [relationSql(chunks.relation), targetFields(chunks.targets), job.text.at(-1) ?? ''];
  await db.query(sql`DELETE FROM ${target} WHERE source_id = ANY (${keysOf(writes)}::${raw(key.cast)}[])`);
  const columns = [
    key,
    ...['int4', 'text'].map((type) => ({ type, cast: type })),
    ...fields.map(({ column }) => column),
  ];
  const names = ['source_id', 'part', 'content', ...fields.map(({ column }) => column.name)];
  const all = writes.flatMap((write) =>
    (write.parts ?? []).map((part, index) => [
      write.key,
      index + 1,
      part[text],
      ...fields.map(({ name }) => part[name]),
    ]),
  );
  for (let start = 0; start < all.length; start += BULK_PARTS) {
    const rows = recordset(columns, all.slice(start, start + BULK_PARTS));
    await db.query(sql`
      INSERT INTO ${target} (${join(names.map((name) => quoted(name)))})
      SELECT ${join(columns.map((_, index) => rows.value(index)))} FROM ${rows.from}`);
  }
}

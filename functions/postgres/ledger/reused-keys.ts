// A key can pass to another row: after TRUNCATE, or a DELETE and an INSERT. What we know of the old row must then go.

import { isDeepStrictEqual } from 'node:util';
import sql, { join, raw, type Sql } from 'sql-template-tag';
import { withoutWaiting } from '../give-way.ts';
import { relationSql, VECTOR_TYPES } from '../table/catalog.ts';
import { blankTest, cell, keyText, source, textHash, writtenSince } from '../table/expressions.ts';
import { entryOf, hasProvenance, type Output, outputsOf, partsEntry } from '../table/outputs.ts';
import { dropOrphans } from '../table/side.ts';
import type { ChunkTable, Table } from '../table/table.ts';
import { findEditedRows, withdrawValues } from '../withdraw.ts';

/** Forgets the rows whose keys others have taken since the job's last Check. A refresh redoes a dest's rows by itself. */
export async function forgetReplacedRows(table: Table, refresh: boolean): Promise<void> {
  const { db, relation, chunks, side, seen, jobId } = table;
  const rewritten = wasRewritten(table);
  if (rewritten && !wasRetyped(table)) await forgetIfReloaded(table);
  await dropOrphans(table);
  if (chunks && !refresh) await dropForeignParts(table, chunks);
  // Nothing shows whether a side table's row belongs to an edited row or to a deleted one whose key has passed on.
  if (side && !refresh) {
    const recent = writtenSince(table, rewritten ? null : seen.checked);
    const { xid, rows } = await findEditedRows(table, recent);
    if ((await withdrawValues(table, rows)).length === 0) {
      await db.query(sql`UPDATE pressrun.jobs SET checked_xid = ${xid} WHERE id = ${jobId}`);
    }
  }
  const types = typesOf(table);
  if (isDeepStrictEqual([seen.storage, seen.types], [relation.storage, types])) return;
  await db.query(sql`
    UPDATE pressrun.jobs SET storage = ${JSON.stringify(relation.storage)}, types = ${JSON.stringify(types)},
      watched_xid = CASE WHEN NOT ${rewritten} THEN watched_xid END
    WHERE id = ${jobId}`);
}

const typesOf = ({ relation }: Table) =>
  Object.fromEntries(relation.columns.map(({ number, declared }) => [number, declared]));

/** Whether a column's change of type explains a rewrite. It can change every row's text, and so look like a reload. */
function wasRetyped(table: Table): boolean {
  const { relation, seen } = table;
  const isSameTable = relation.oid in (seen.storage ?? {});
  return (
    isSameTable && Object.entries(typesOf(table)).some(([number, type]) => (seen.types?.[number] ?? type) !== type)
  );
}

/** Whether the table has been emptied, made again or rewritten. A partition that comes or goes is none of these. */
function wasRewritten({ relation: { oid, storage }, seen }: Table): boolean {
  if (!seen.storage) return false;
  return (
    !(oid in seen.storage) || Object.entries(seen.storage).some(([part, file]) => (storage[part] ?? file) !== file)
  );
}

/** After VACUUM FULL or a restore, rows still have the text and the values that we recorded. After a reload none has. */
async function forgetIfReloaded(table: Table): Promise<void> {
  const { db, tableId, jobId, targets, side } = table;
  const outputs = outputsOf(table).slice(0, targets.length);
  if (outputs.length === 0) return;
  const hasOurValue = (output: Output) => output.matches(entryOf(output));
  const intact = outputs.map(
    (output) => sql`${hasOurValue(output)} AND ${entryOf(output)} ->> 'text' = ${output.textHash}`,
  );
  const recorded = sql`p.table_id = ${tableId} AND p.key = ${keyText(table)}`;
  // This happens once, and no run could start until it had.
  await db.script('SET LOCAL statement_timeout = 0');
  const [survivor] = await db.query(sql`
    SELECT FROM ${source(table)} JOIN pressrun.provenance p ON ${recorded}
    WHERE ${join(intact, ' AND ')} LIMIT 1`);
  if (survivor) return;
  if (side) {
    const ofOtherText = outputs.map((output) => sql`${entryOf(output)} ->> 'text' <> ${output.textHash}`);
    await db.query(sql`
      DELETE FROM ${relationSql(side)} WHERE source_id IN (
        SELECT ${cell(table.key)} FROM ${source(table)} JOIN pressrun.provenance p ON ${recorded} WHERE ${join(ofOtherText, ' AND ')})`);
  }
  // Two rows may well have the same label, but not the same vector.
  const vectors = outputs.filter((_, index) => VECTOR_TYPES.includes(targets[index]?.column.type ?? ''));
  await db.query(sql`
    UPDATE pressrun.provenance p SET entries = entries - ${outputs.map(({ entry }) => entry)}::text[] FROM ${source(table)}
    WHERE ${recorded} AND (${join([...intact, ...vectors.map(hasOurValue)], ' OR ')}) IS NOT TRUE`);
  await db.query(sql`DELETE FROM pressrun.holds WHERE job_id = ${jobId}`);
}

/**
 * Whether the row's parts are from a text that may never have been its own. A row that was only edited shows it by
 * still having a value that we made of the same old text; its parts are stale, and stay until a refresh.
 */
export function hasForeignParts(table: Table, chunks: ChunkTable): Sql {
  const partsText = sql`p.entries -> ${partsEntry(chunks)}::text ->> 'text'`;
  const kept = table.relation.columns
    .filter(({ readable }) => readable)
    .map((column) => {
      const filled = sql`${cell(column)} IS NOT NULL AND NOT ${blankTest(column, cell(column)) ?? raw('false')}`;
      return sql`p.entries -> ${column.name}::text ->> 'text' = ${partsText} AND ${filled}`;
    });
  const edited = wasRewritten(table) ? raw('false') : join(kept, ' OR ');
  return hasProvenance(table, sql`${partsText} <> ${textHash(table)} AND (${edited}) IS NOT TRUE`);
}

/** Makes such rows pending. Only those written since the last look are hashed, which their transaction's id tells. */
async function dropForeignParts(table: Table, chunks: ChunkTable): Promise<void> {
  const { db, seen, jobId } = table;
  const isRecent = writtenSince(table, seen.checked);
  // If the application has locked one of the parts, the next Check looks again.
  await withoutWaiting(db, () =>
    db.query(sql`
    WITH looked AS (UPDATE pressrun.jobs SET checked_xid = txid_snapshot_xmin(txid_current_snapshot()) WHERE id = ${jobId})
    DELETE FROM ${relationSql(chunks.relation)} WHERE source_id = ANY (ARRAY(
      SELECT ${cell(table.key)} FROM ${source(table)} WHERE CASE WHEN ${isRecent} THEN ${hasForeignParts(table, chunks)} END))`),
  );
}

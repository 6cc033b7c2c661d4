// A key can pass to another row: after TRUNCATE, or a DELETE and an INSERT. What we know of the old row must then go.
import { isDeepStrictEqual } from 'node:util';
import sql, { join, raw, type Sql } from 'sql-template-tag';
import { relationSql, VECTOR_TYPES } from '../table/catalog.ts';
import { blankTest, cell, keyText, source, textHash } from '../table/expressions.ts';
import { entryOf, hasProvenance, type Output, outputsOf, partsEntry } from '../table/outputs.ts';
import type { ChunkTable, Table } from '../table/table.ts';

/** Forgets the rows whose keys others have taken since the job's last Check. A refresh replaces parts by itself. */
export async function forgetReplacedRows(table: Table, refresh: boolean): Promise<void> {
  const { db, relation, chunks, seen, jobId } = table;
  if (wasRewritten(table)) await forgetIfReloaded(table);
  if (chunks && !refresh) await dropForeignParts(table, chunks);
  if (isDeepStrictEqual(seen.storage, relation.storage)) return;
  await db.query(sql`UPDATE pressrun.jobs SET storage = ${JSON.stringify(relation.storage)} WHERE id = ${jobId}`);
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
  const { db, tableId, jobId, targets } = table;
  const outputs = outputsOf(table).slice(0, targets.length);
  if (outputs.length === 0) return;
  const hasOurValue = (output: Output) => sql`(${entryOf(output)} ->> 'value' = ${output.valueHash})`;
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
  const { db, relation, seen, jobId } = table;
  const since = sql`age((${seen.xid}::bigint % 4294967296)::text::xid)`;
  // A restore into another server can leave the id in the future.
  const isRecent =
    seen.xid !== null && relation.rights.includes('SELECT')
      ? sql`${since} < 0 OR age(t.xmin) <= ${since}`
      : raw('true');
  await db.query(sql`
    WITH looked AS (UPDATE pressrun.jobs SET checked_xid = txid_snapshot_xmin(txid_current_snapshot()) WHERE id = ${jobId})
    DELETE FROM ${relationSql(chunks.relation)} WHERE source_id = ANY (ARRAY(
      SELECT ${cell(table.key)} FROM ${source(table)} WHERE CASE WHEN ${isRecent} THEN ${hasForeignParts(table, chunks)} END))`);
}

// Takes back the values that we made of a text which is no longer there. A refresh replaces such values, so this is for
// a row that will get no new ones, and for making an edited row pending again. A value that is not ours is left alone.
import sql, { empty, join, raw, type Sql } from 'sql-template-tag';
import { givingWay } from './give-way.ts';
import { type Column, relationSql } from './table/catalog.ts';
import { blankTest, cell, inScope, keyIsIn, keysOf, keyText, source, sourceByLookUps } from './table/expressions.ts';
import { type Goal, hasProvenance, isStale, outdated, outputsOf } from './table/outputs.ts';
import { type Table, targetRelation } from './table/table.ts';
import { bisect } from './wave/bisect.ts';

type Keyed = { key: string };

/**
 * The rows in scope, among those that meet a condition, whose values are of an earlier text. Any edit that this has not
 * seen is by transaction `xid` or a later one.
 */
export async function findEditedRows(table: Table, among: Sql): Promise<{ xid: string; rows: Keyed[] }> {
  // The first `among` spares the other rows their look-up in a side table, and the CASE spares them their hashes.
  const [found] = await table.db.query<{ xid: string; keys: string[] }>(sql`
    SELECT txid_snapshot_xmin(txid_current_snapshot())::text AS xid, ARRAY(
      SELECT ${cell(table.key)}::text FROM ${sourceByLookUps(table)}
      WHERE ${among} AND CASE WHEN ${among} THEN ${inScope(table)} AND ${isStale(table, undefined)} END) AS keys`);
  return { xid: found?.xid ?? '0', rows: (found?.keys ?? []).map((key) => ({ key })) };
}

/** Empties these rows' values that are of an earlier text. Returns the rows that someone else has locked. */
export async function withdrawValues(table: Table, rows: Keyed[]): Promise<Keyed[]> {
  if (rows.length === 0) return [];
  const { results: locked, blocked } = await givingWay(table, rows, async (some) => {
    const keys = sql`SELECT ${cell(table.key)}::text AS key FROM ${source(table)} WHERE ${keyIsIn(table, some)}`;
    const ours = await table.db.query<Keyed>(sql`${keys} ${await lockClause(table, some)}`);
    await emptyStaleValues(table, ours, undefined);
    const lockedByUs = new Set(keysOf(ours));
    return some.filter(({ key }) => !lockedByUs.has(key));
  });
  return [...locked, ...blocked];
}

interface StaleRow extends Keyed {
  /** For each output, whether to empty it. */
  stale: boolean[];
}

/**
 * Empties the values that are of an earlier text, in rows that the caller has locked. For a run it also empties those
 * that its models may have misread, and for a refresh those of other models. Returns the keys of the rows that it
 * emptied, without those in which a constraint or a trigger kept such a value.
 */
export async function emptyStaleValues(table: Table, rows: Keyed[], run: Goal | undefined): Promise<Set<string>> {
  const { db } = table;
  const emptied = new Set<string>();
  const stale = outputsOf(table).map((output) => hasProvenance(table, outdated(output, run?.pins, run?.refresh)));
  const staleAmong = (some: Keyed[]) =>
    db.query<StaleRow>(sql`
      SELECT ${cell(table.key)}::text AS key, ARRAY[${join(stale)}] AS stale
      FROM ${source(table)} WHERE ${keyIsIn(table, some)} AND (${join(stale, ' OR ')})`);
  // A deferred constraint would otherwise speak only at COMMIT, against the caller's whole transaction.
  if (rows.length > 0) await db.script('SET CONSTRAINTS ALL IMMEDIATE');
  await bisect(rows, async (some) => {
    const found = await db.attempt(async () => {
      const before = await staleAmong(some);
      if (before.length === 0) return [];
      await emptyOutputs(table, before);
      const kept = new Set(keysOf(await staleAmong(before)));
      return before.filter(({ key }) => !kept.has(key));
    });
    for (const { key } of found) emptied.add(key);
  });
  return emptied;
}

/**
 * The clause that locks the source's rows. A job with a side table may only read those, so its own rows are locked here
 * instead. An edit can then slip in before the write, which is no worse than one just after it: the value is stale.
 */
export async function lockClause(table: Table, rows: Keyed[]): Promise<Sql> {
  const { db, side, key } = table;
  if (!side) return raw('FOR NO KEY UPDATE OF t SKIP LOCKED');
  await db.query(sql`
    SELECT FROM ${relationSql(side)} WHERE source_id = ANY (${keysOf(rows)}::${raw(key.cast)}[]) FOR NO KEY UPDATE`);
  return empty;
}

async function emptyOutputs(table: Table, rows: StaleRow[]): Promise<void> {
  const { db, targets, chunks, side, key, tableId } = table;
  const isAmong = (column: Sql, some: Keyed[]) => sql`${column} = ANY (${keysOf(some)}::${raw(key.cast)}[])`;
  const staleIn = (output: number) => rows.filter(({ stale }) => stale[output]);
  const ownKey = raw(side ? 'source_id' : key.identifier);

  const assignments = targets.flatMap(({ column, score }, index) =>
    [column, score?.column].flatMap((each) => {
      const nothing = each && emptyValue(each);
      if (!each || !nothing) return [];
      const name = raw(each.identifier);
      return sql`${name} = CASE WHEN ${isAmong(ownKey, staleIn(index))} THEN ${nothing} ELSE ${name} END`;
    }),
  );
  const valued = rows.filter(({ stale }) => stale.slice(0, targets.length).includes(true));
  if (valued.length > 0 && assignments.length > 0) {
    await db.query(
      sql`UPDATE ${relationSql(targetRelation(table))} SET ${join(assignments)} WHERE ${isAmong(ownKey, valued)}`,
    );
  }
  if (chunks) {
    await db.query(
      sql`DELETE FROM ${relationSql(chunks.relation)} WHERE ${isAmong(raw('source_id'), staleIn(targets.length))}`,
    );
  }
  // A value that a trigger has kept keeps its entry, and so stays stale.
  const emptied = outputsOf(table).map(({ missing, entry }) => sql`CASE WHEN ${missing} THEN ${entry}::text END`);
  await db.query(sql`
    UPDATE pressrun.provenance p SET entries = entries - array_remove(ARRAY[${join(emptied)}], NULL) FROM ${source(table)}
    WHERE p.table_id = ${tableId} AND p.key = ANY (${keysOf(rows)}) AND p.key = ${keyText(table)} AND ${keyIsIn(table, rows)}`);
}

/** NULL, or the blank that a NOT NULL column has for a missing value, if its type has one. */
function emptyValue(column: Column): Sql | undefined {
  if (!column.notNull) return raw('NULL');
  if (!blankTest(column, empty)) return undefined;
  return raw(column.category === 'A' || column.type.startsWith('json') ? "'{}'" : "''");
}

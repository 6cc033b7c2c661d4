import sql, { join } from 'sql-template-tag';
import { errorCode } from '../../errors.ts';
import type { Tag } from '../../job/batch.ts';
import type { Run } from '../../run/state.ts';
import { cell, inputHash, inputStamp, keyIsIn, keysOf, source } from '../table/expressions.ts';
import { isEnforced } from '../table/key.ts';
import { isOpen, outputsOf } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';

const LOCK_NOT_AVAILABLE = '55P03';

/** A row that is ours to write, with the outputs that it is open for, or why it never will be. */
export type Reach = { edited: boolean; open: string[] } | { kind: 'failed' | 'refused'; reason: string };

/** Locks the rows that nobody else has locked. One that is locked or gone is left out. */
export async function lockRows(table: Table, run: Run, wanted: Tag[]): Promise<Map<string, Reach>> {
  const outputs = outputsOf(table);
  const rows = await table.db.query<{ key: string; stamp: string | null; open: boolean[] }>(sql`
    SELECT ${cell(table.key)}::text AS key, ${inputStamp(table)} AS stamp,
      ARRAY[${join(outputs.map((output) => isOpen(table, output, run)))}] AS open
    FROM ${source(table)} WHERE ${keyIsIn(table, wanted)}
    FOR NO KEY UPDATE OF t SKIP LOCKED`);
  const openNames = (open: boolean[]) => outputs.filter((_, index) => open[index]).map(({ name }) => name);
  const stamps = new Map(rows.map(({ key, stamp }) => [key, stamp]));
  const touched = wanted.filter(({ key, stamp }) => stamps.has(key) && (!stamp || stamp !== stamps.get(key)));
  const edited = await editedKeys(table, touched);
  const reach = new Map<string, Reach>(
    rows.map(({ key, open }) => [key, { edited: edited.has(key), open: openNames(open) }]),
  );

  const absent = wanted.filter(({ key }) => !reach.has(key));
  for (const key of absent.length > 0 && table.relation.rowSecurity ? await barredByPolicy(table, absent) : []) {
    reach.set(key, { kind: 'refused', reason: 'a row security policy does not let this user update it' });
  }
  for (const { key } of isEnforced(table.relation, table.key) ? [] : await sharedKeys(table, wanted)) {
    reach.set(key, {
      kind: 'failed',
      reason: `another row has the same "${table.key.name}", so neither can be written`,
    });
  }
  return reach;
}

/** The locked rows whose text is no longer what was read. */
async function editedKeys(table: Table, tags: Tag[]): Promise<Set<string>> {
  if (tags.length === 0) return new Set();
  const rows = await table.db.query<{ key: string; hash: string }>(sql`
    SELECT ${cell(table.key)}::text AS key, ${inputHash(table)} AS hash FROM ${source(table)} WHERE ${keyIsIn(table, tags)}`);
  const hashes = new Map(rows.map(({ key, hash }) => [key, hash]));
  return new Set(keysOf(tags.filter((tag) => hashes.get(tag.key) !== tag.inputHash)));
}

/** A policy for UPDATE hides a row from a statement that locks, and someone else's lock is an error to this one. */
async function barredByPolicy(table: Table, rows: { key: string }[]): Promise<string[]> {
  const keys = sql`SELECT ${cell(table.key)}::text AS key FROM ${source(table)} WHERE ${keyIsIn(table, rows)}`;
  const barred = sql`${keys} EXCEPT SELECT key FROM (${keys} FOR KEY SHARE OF t NOWAIT) updatable`;
  try {
    return (await table.db.attempt(() => table.db.query<{ key: string }>(barred))).map(({ key }) => key);
  } catch (error) {
    if (error instanceof Error && errorCode(error.cause) === LOCK_NOT_AVAILABLE) return [];
    throw error;
  }
}

function sharedKeys(table: Table, rows: { key: string }[]) {
  return table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key FROM ${source(table)} WHERE ${keyIsIn(table, rows)} GROUP BY 1 HAVING count(*) > 1`);
}

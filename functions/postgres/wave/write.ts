// The statements that put values into the user's table or a side table, and parts into the chunk table.

import sql, { empty, join, raw, type Sql } from 'sql-template-tag';
import type { Row } from '../../job/batch.ts';
import { quoted } from '../identifiers.ts';
import type { Entry } from '../ledger/provenance.ts';
import { type Relation, relationSql } from '../table/catalog.ts';
import { cell, keyIsIn, keysOf, source } from '../table/expressions.ts';
import { outputsOf } from '../table/outputs.ts';
import {
  type ChunkTable,
  type Table,
  type Target,
  targetFields,
  targetRelation,
  touchedColumn,
} from '../table/table.ts';
import { bisect } from './bisect.ts';
import { recordset } from './recordset.ts';

/** What to write for a row that is locked. */
export interface Write {
  key: string;
  /** Only the targets that may be written, each with its score. */
  values: Row;
  /** Present to replace the row's parts. */
  parts?: Row[];
}

/** What a row holds after the write. */
interface Stored {
  key: string;
  /** For each output, its hash, or null if it is still missing. */
  hashes: (string | null)[];
  sketches: Pick<Entry, 'form' | 'near' | 'sample'>[];
  /** For each target that is a label, its text. Only a table with triggers is asked. */
  labels?: (string | null)[];
  /** For each target, whether its score is NULL. The same tables are asked. */
  scoreless?: boolean[];
}

/** What a row holds after the write, or why Postgres refused it. One that was `untried` is not to blame. */
export type Written = Stored | { refusal: string; untried: boolean };

export const hasValues = ({ values }: Write) => Object.keys(values).length > 0;
export const hasParts = ({ parts }: Write) => parts !== undefined;

/** Writes rows in bulk, and in smaller lots where a constraint, a type, a trigger or `statement_timeout` objects. */
export async function writeRows(table: Table, writes: Write[]): Promise<Map<string, Written>> {
  const { db, relation, chunks, side } = table;
  const outcomes = new Map<string, Written>();
  // A deferred constraint would otherwise speak only at COMMIT, against the whole batch.
  await db.script('SET CONSTRAINTS ALL IMMEDIATE');
  const select = (rows: { key: string }[]) =>
    db.query<Stored>(sql`SELECT ${storedOf(table)} FROM ${source(table)} WHERE ${keyIsIn(table, rows)}`);
  async function write(some: Write[]): Promise<Stored[]> {
    const valued = some.filter(hasValues);
    if (side) return select(await upsert(table, side, valued));
    if (!relation.hasTriggers && !chunks) return update(table, valued, sql`RETURNING ${storedOf(table)}`);
    // RETURNING shows an update that a trigger has dropped, but not what one does afterwards. A rule can forbid it.
    const returning = relation.hasRules ? empty : sql`RETURNING ${cell(table.key)}::text AS key`;
    const updated = new Set(keysOf(await update(table, valued, returning)));
    if (chunks) await replaceParts(table, chunks, some.filter(hasParts));
    const kept = some.filter((each) => !hasValues(each) || relation.hasRules || updated.has(each.key));
    return select(kept);
  }
  const rejected = await bisect(writes, async (some) => {
    for (const row of await db.attempt(() => write(some))) outcomes.set(row.key, row);
  });
  for (const { row, reason, how } of rejected) {
    outcomes.set(row.key, { refusal: `Postgres refused the values: ${reason}`, untried: how === 'untried' });
  }
  return outcomes;
}

function storedOf(table: Table): Sql {
  const hashes = outputsOf(table).map(
    ({ missingAfterWrite, valueHash }) => sql`CASE WHEN NOT ${missingAfterWrite} THEN ${valueHash} END`,
  );
  const sketches = outputsOf(table).map(({ sketch }) => sketch);
  const labels = table.targets.map(({ step, column }) =>
    step.label && 'SE'.includes(column.category) ? sql`${cell(column)}::text` : raw('NULL::text'),
  );
  const scoreless = table.targets.map(({ score }) => (score ? sql`${cell(score.column)} IS NULL` : raw('false')));
  const asked =
    targetRelation(table).hasTriggers && labels.length > 0
      ? sql`, ARRAY[${join(labels)}] AS labels, ARRAY[${join(scoreless)}] AS scoreless`
      : empty;
  // The driver parses JSON many times as fast as it does an array.
  return sql`${cell(table.key)}::text AS key, to_json(ARRAY[${join(hashes)}]) AS hashes,
    to_json(ARRAY[${join(sketches)}]) AS sketches ${asked}`;
}

/** Each target's column and its score's, and the place in that list of the value that decides whether it is written. */
function slotsOf(targets: Target[]) {
  const fields = targets.flatMap((target) =>
    (target.score ? [target, target.score] : [target]).map((field) => ({ ...field, target })),
  );
  return fields.map(({ name, column, target }) => ({
    name,
    column,
    decidedBy: fields.findIndex((field) => field.name === target.name),
  }));
}

/** The writes as a table `new`, with a value for each slot and then the key. */
function recordsOf(table: Table, writes: Write[]) {
  const slots = slotsOf(table.targets.filter(({ name }) => writes.some(({ values }) => name in values)));
  const rows = recordset(
    [...slots.map(({ column }) => column), table.key],
    writes.map(({ key, values }) => [...slots.map(({ name }) => values[name]), key]),
  );
  return { slots, rows };
}

async function update(table: Table, writes: Write[], returning: Sql): Promise<Stored[]> {
  if (writes.length === 0) return [];
  const { slots, rows } = recordsOf(table, writes);
  const assignments = slots.map(
    ({ column, decidedBy }, index) =>
      sql`${quoted(column.name)} = CASE WHEN ${rows.isNull(decidedBy)} THEN ${cell(column)} ELSE ${rows.value(index)} END`,
  );
  return table.db.query(sql`
    UPDATE ${source(table)} SET ${join(assignments)} ${touch(table)}
    FROM ${rows.from} WHERE ${cell(table.key)} = ${rows.value(slots.length)} ${returning}`);
}

/** Sets `updated_at` if the job does that. A column without a zone gets UTC, whatever the server's zone. */
export function touch(table: Table): Sql {
  const column = touchedColumn(table);
  if (!column) return empty;
  return sql`, ${quoted(column.name)} = ${raw(column.type === 'timestamp' ? "now() AT TIME ZONE 'UTC'" : 'now()')}`;
}

/** Writes to the side table, and returns the rows that no trigger has turned away. */
async function upsert(table: Table, side: Relation, writes: Write[]): Promise<{ key: string }[]> {
  if (writes.length === 0) return [];
  const { slots, rows } = recordsOf(table, writes);
  const names = slots.map(({ column }) => column.name);
  const assignments = slots.map(({ column: { name }, decidedBy }) => {
    const isGiven = sql`${quoted('excluded', names[decidedBy] ?? name)} IS NOT NULL`;
    return sql`${quoted(name)} = CASE WHEN ${isGiven} THEN ${quoted('excluded', name)} ELSE ${quoted('s', name)} END`;
  });
  return table.db.query(sql`
    INSERT INTO ${relationSql(side)} AS s (${join(names.map((name) => quoted(name)))}, source_id)
    SELECT ${join([...names, 'source_id'].map((_, index) => rows.value(index)))} FROM ${rows.from}
    ON CONFLICT (source_id) DO UPDATE SET ${join(assignments)} RETURNING source_id::text AS key`);
}

const BULK_PARTS = 1000;

/** Puts some rows' new parts in the chunk table, in place of their old ones. */
async function replaceParts({ db, job, key }: Table, chunks: ChunkTable, writes: Write[]): Promise<void> {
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

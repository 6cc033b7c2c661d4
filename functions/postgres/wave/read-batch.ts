import sql, { empty, join, raw, type Sql } from 'sql-template-tag';
import { aggregateReads } from '../../job/aggregate.ts';
import type { Batch, Row, Tag } from '../../job/batch.ts';
import { MAX_ATTEMPTS } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { isRejection } from '../failures.ts';
import { claimsOf, isInBatch, requeue } from '../ledger/claims.ts';
import { quarantineOfRow } from '../ledger/quarantine.ts';
import { VECTOR_TYPES } from '../table/catalog.ts';
import {
  cell,
  inputHash,
  inputStamp,
  keyIsIn,
  otherInputs,
  source,
  textBytes,
  textHash,
} from '../table/expressions.ts';
import { isOpen, isWanted, type Output, outputsOf } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';
import { targetFields } from '../table/table.ts';
import { isNested, proseOf, selectText } from '../table/text.ts';
import { textLimitOf } from './batching.ts';
import { bisect, type Rejected } from './bisect.ts';
import { recordInputs } from './retries.ts';

/** A text that is read whole is held several times over, and a longer one could end the process and not just its row. */
const MAX_TEXT_MB = 100;

type Found = Row & Omit<Tag, 'inputHash'> & { inputHash?: string; open: boolean[]; oversize: boolean };

/**
 * Reads the rows that a run has claimed for a batch. It asks again whether each is wanted: another run may have
 * finished it between the claiming statement's snapshot and the claim. A row that cannot be read leaves the batch.
 */
export async function readBatch(table: Table, run: Run, batch: number): Promise<Batch> {
  const { db } = table;
  const wanted = sql`${isWanted(table, run)} AND NOT EXISTS (${quarantineOfRow(table, run)} OFFSET 0)`;
  const select = (which: Sql) => selectRows(table, sql`${which} AND ${wanted}`, (output) => isOpen(table, output, run));
  let found: Found[] = [];
  let unread: Rejected<{ key: string }>[] = [];
  try {
    found = await select(isInBatch(table, run.id, batch));
  } catch (error) {
    if (!isRejection(error)) throw error;
    unread = await bisect<{ key: string }>(await claimsOf(table, run.id, batch), async (some) => {
      found = found.concat(await select(keyIsIn(table, some)));
    });
  }
  for (const row of found.filter(({ oversize }) => oversize)) {
    unread.push({ row, how: 'refused', reason: `its text is over ${MAX_TEXT_MB} MB` });
  }
  if (unread.length > 0) {
    await recordInputs(table, run, batch);
    await db.transaction(() => takeOut(table, run, batch, unread));
  }
  return batchOf(
    table,
    run,
    found.filter(({ oversize }) => !oversize),
  );
}

/** Bad bytes will be as bad the next time, so they cost every attempt at once. A time-out may be a busy moment's. */
async function takeOut(table: Table, run: Run, batch: number, unread: Rejected<{ key: string }>[]): Promise<void> {
  const byKey = new Map(unread.map((rejected) => [rejected.row.key, rejected]));
  const claims = (await claimsOf(table, run.id, batch)).flatMap((claim) => {
    const rejected = byKey.get(claim.key);
    if (!rejected) return [];
    const attempts = claim.attempts + { refused: MAX_ATTEMPTS, slow: 1, untried: 0 }[rejected.how];
    return { ...claim, attempts, batchSize: unread.length, reason: `it cannot be read: ${rejected.reason}` };
  });
  await requeue(table, claims);
}

/** Reads a finished row as if it had no values yet. */
export async function readCanary(table: Table, run: Run, key: string): Promise<Batch> {
  return batchOf(table, run, await selectRows(table, keyIsIn(table, [{ key }]), () => sql`true`));
}

/** A step that says that it rewrites a text column is there to parse it, and so gets it as Postgres writes it. */
const isParsedByStep = ({ job }: Table, name: string) => job.steps.some(({ writes }) => writes?.includes(name));

function selectRows(table: Table, condition: Sql, openness: (output: Output) => Sql): Promise<Found[]> {
  const { db, job, relation, text, reads } = table;
  const limit = textLimitOf(job);
  const whole = text.filter(({ column }) => limit === undefined || isNested(column));
  const oversize = whole.length > 0 ? sql`(${textBytes({ text: whole })} > ${MAX_TEXT_MB * 1e6})` : raw('false');
  const values = [
    ...text.map(({ name, column }) => {
      const value = isParsedByStep(table, name) ? sql`${cell(column)}::text` : selectText(relation, column, limit);
      return sql`CASE WHEN NOT ${oversize} THEN ${value} END`;
    }),
    ...reads.map(({ column }) => (VECTOR_TYPES.includes(column.type) ? sql`${cell(column)}::real[]` : cell(column))),
  ].map((value, index) => sql`${value} AS ${raw(`v${index}`)}`);
  const secondHash = otherInputs(table).length > 0 ? sql`${inputHash(table)} AS "inputHash",` : empty;
  return db.transaction(() =>
    db.query<Found>(sql`
      SELECT ${cell(table.key)}::text AS key, ${textHash(table)} AS "textHash", ${secondHash} ${inputStamp(table)} AS stamp,
        ${oversize} AS oversize, ARRAY[${join(outputsOf(table).map(openness))}] AS open, ${join(values)}
      FROM ${source(table)} WHERE ${condition} ORDER BY ${cell(table.key)}`),
  );
}

function batchOf(table: Table, { pins }: Run, found: Found[]): Batch {
  const { job, text, reads, targets, chunks } = table;
  const outputs = outputsOf(table);
  const vectors = job.steps.map(({ vector }) => vector);
  const asProse = text.filter(({ name }) => !isParsedByStep(table, name));
  function rowOf(record: Found): Row {
    const cells = [...text, ...reads].map((field, index) => {
      const { name, column } = field;
      // A stale value is hidden from the steps, so that they compute it again.
      const value = record.open[outputs.findIndex((output) => output.name === name)] ? null : record[`v${index}`];
      if (asProse.includes(field)) return [name, proseOf(column, value)];
      return [name, vectors.includes(name) && Array.isArray(value) ? Float32Array.from(value) : value];
    });
    return Object.fromEntries(cells);
  }
  const written = targetFields([...targets, ...(chunks?.targets ?? [])]).map(({ name }) => name);
  return {
    rows: found.map(rowOf),
    filled: found.map(({ open }) => outputs.filter((_, index) => !open[index]).map(({ name }) => name)),
    tags: found.map(({ key, textHash, inputHash = textHash, stamp }) => ({ key, textHash, inputHash, stamp })),
    returns: [...written, ...(chunks ? job.text.slice(-1) : []), ...aggregateReads(job.aggregate)],
    pins,
  };
}

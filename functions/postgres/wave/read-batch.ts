import sql, { join, raw } from 'sql-template-tag';
import { z } from 'zod';
import type { Batch, Row } from '../../job/batch.ts';
import type { Run } from '../../machine/state.ts';
import { aggregateReads } from '../../steps/aggregate.ts';
import { isInBatch } from '../ledger/claims.ts';
import { holdOfRow } from '../ledger/holds.ts';
import { VECTOR_TYPES } from '../table/catalog.ts';
import { cell, inputHash, otherInputs, source, textHash, textStart } from '../table/expressions.ts';
import { isOpen, isWanted, outputsOf } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';
import { textLimitOf } from './batching.ts';

const HASH_LENGTH = 16;

/** What a row's tag says: which row it is, and what it held when it was read. */
export function readTag(tag: string) {
  return {
    textHash: tag.slice(0, HASH_LENGTH),
    inputHash: tag.slice(HASH_LENGTH, 2 * HASH_LENGTH),
    key: tag.slice(2 * HASH_LENGTH),
  };
}

/**
 * Reads the rows that a run has claimed for a batch. It asks again whether each is wanted: another run may have
 * finished it between the claiming statement's snapshot and the claim.
 */
export async function readBatch(table: Table, run: Run, batch: number): Promise<Batch> {
  const { job, text, reads, targets, chunks } = table;
  const limit = textLimitOf(job);
  const outputs = outputsOf(table);
  const fields = [...text, ...reads];
  const values = [
    ...text.map(({ column }) => (limit === undefined ? sql`${cell(column)}::text` : textStart(column, limit))),
    ...reads.map(({ column }) => (VECTOR_TYPES.includes(column.type) ? sql`${cell(column)}::real[]` : cell(column))),
  ];
  const hashes =
    otherInputs(table).length > 0 ? sql`${textHash(table)} || ${inputHash(table)}` : sql`repeat(${textHash(table)}, 2)`;
  const found = await table.db.query<Row & { tag: string; open: boolean[] }>(sql`
    SELECT ${hashes} || ${cell(table.key)}::text AS tag,
      ARRAY[${join(outputs.map((output) => isOpen(table, output, run)))}] AS open,
      ${join(values.map((value, index) => sql`${value} AS ${raw(`v${index}`)}`))}
    FROM ${source(table)}
    WHERE ${isInBatch(table, run.id, batch)} AND ${isWanted(table, run)} AND NOT EXISTS (${holdOfRow(table)} OFFSET 0)
    ORDER BY ${cell(table.key)}`);

  const rows = found.map((record) => {
    // A stale value is hidden from the steps, so that they compute it again.
    const open = outputs.filter((_, index) => record.open[index]).map(({ name }) => name);
    const asRead = (name: string, value: unknown) => {
      if (open.includes(name)) return null;
      const isVector = value !== null && targets.some((target) => target.name === name && target.step.vector === name);
      return isVector ? Float32Array.from(z.array(z.number()).parse(value)) : value;
    };
    return Object.fromEntries(fields.map(({ name }, index) => [name, asRead(name, record[`v${index}`])]));
  });
  const written = [...targets, ...(chunks?.targets ?? [])].flatMap(({ name, score }) =>
    score ? [name, score.name] : name,
  );
  return {
    rows,
    filled: found.map(({ open }) => outputs.filter((_, index) => !open[index]).map(({ name }) => name)),
    tags: found.map(({ tag }) => tag),
    returns: [...written, ...(chunks ? job.text.slice(-1) : []), ...aggregateReads(job.aggregate)],
    pins: run.pins,
  };
}

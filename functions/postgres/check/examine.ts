// The checks that a table job passes before any inference. They refuse a job that cannot work, and warn where rows
// would be passed over or misread. A run, a dry run and `status` all use them, and so give the same verdict.
import sql from 'sql-template-tag';
import { ConfigError, reasonOf } from '../../errors.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import { isRejection, isTimeout } from '../failures.ts';
import { countPending, withPendingRowsFound } from '../ledger/claims.ts';
import { forgetReplacedRows } from '../ledger/reused-keys.ts';
import { adoptVectorColumns } from '../ledger/vector-columns.ts';
import { describeColumn, tableNameOf } from '../table/catalog.ts';
import { cell, source } from '../table/expressions.ts';
import { isIndexed, UNUSABLE_KEY } from '../table/key.ts';
import { fold, howToName, listTables, lookalikes } from '../table/near-miss.ts';
import type { Goal } from '../table/outputs.ts';
import { dateColumn, type Table, targetRelation } from '../table/table.ts';
import { checkColumnFit } from './column-fit.ts';
import { checkPlaceholders, samplePlaceholders } from './placeholders.ts';
import { checkGrants, checkRowSecurity, rehearseWrite } from './rights.ts';
import { textAdvice } from './text-sample.ts';

/**
 * All that can be told of a run before any inference: refuses one that cannot work, and counts the rows to do.
 * Most scheduled runs find none, so what only matters to a write is left until there is one, or a `dryRun` asks.
 */
export async function examine(whole: Table, goal: Goal, encoder: EncoderEntry | undefined, dryRun = false) {
  checkGrants(whole);
  await forgetReplacedRows(whole, goal.refresh);
  function blameWhere(error: unknown): never {
    if (!isRejection(error) || isTimeout(error) || whole.job.source.where === undefined) throw error;
    throw new ConfigError(`source.where of job "${whole.job.name}" fails on a row: ${reasonOf(error)}.`);
  }
  const table = await withPendingRowsFound(whole, goal).catch(blameWhere);
  const { free: pending, unusable } = await countPending(table, goal).catch(blameWhere);
  const warnings = table.created
    ? [`There was no table "${tableNameOf(table.relation)}", so an empty one was created.`]
    : [];
  if (unusable > 0) warnings.push(`A row cannot be filled if ${UNUSABLE_KEY}, and the table has ${unusable} such.`);
  warnings.push(...(await checkRows(table, pending > 0)));
  if (pending === 0 && !goal.refresh && !dryRun) return { pending, warnings };

  await checkWrite(table, encoder);
  if (encoder) warnings.push(...(await adoptVectorColumns(table, encoder, goal.refresh)));
  warnings.push(...layoutAdvice(table), ...(pending > 0 ? await textAdvice(table, goal, encoder) : []));
  return { pending, warnings };
}

/** Refuses or warns where rows that need values would never be seen as pending. */
export async function checkRows(table: Table, anyPending: boolean, thorough = false): Promise<string[]> {
  const sample = await samplePlaceholders(table, anyPending, thorough);
  const warnings = [...(await checkRowSecurity(table, anyPending)), ...checkPlaceholders(table, sample)];
  if (
    !table.key.notNull &&
    (await table.db.query(sql`SELECT FROM ${source(table)} WHERE ${cell(table.key)} IS NULL LIMIT 1`)).length > 0
  ) {
    warnings.push(
      `${describeColumn({ ...table, column: table.key })} is the key, and the rows in which it is NULL are left out.`,
    );
  }
  if (sample.seesRows || table.created || table.relation.rowSecurity) return warnings;
  const { schema, name } = table.relation;
  const others = (await listTables(table.db)).filter((other) => other.schema !== schema || other.name !== name);
  const [meant] = lookalikes(name, others);
  if (meant)
    warnings.push(
      `Table "${tableNameOf(table.relation)}" is empty. If you meant "${tableNameOf(meant)}", ${howToName(meant)}.`,
    );
  return warnings;
}

/** Refuses a table that would not take the job's values. */
export async function checkWrite(table: Table, encoder: EncoderEntry | undefined): Promise<void> {
  const own = { relation: targetRelation(table), targets: table.targets };
  for (const { relation, targets } of [own, table.chunks ?? []].flat()) {
    for (const target of targets) await checkColumnFit(table.db, relation, target, encoder?.dimension);
  }
  await rehearseWrite(table);
}

export function layoutAdvice(table: Table): string[] {
  const { job, key, targets } = table;
  const relation = targetRelation(table);
  const advice = targets.flatMap(({ step: { label }, score }) => {
    const column = score
      ? undefined
      : relation.columns.find(({ name }) => label?.score && fold(name) === fold(label.score));
    if (!column) return [];
    return `${describeColumn({ relation, column })} gets no scores unless source.columns has ${label?.score}: ${column.name}.`;
  });
  const hasOddDate = table.fields.some(({ name }) => name === 'published_at');
  if (job.source.newestFirst && !dateColumn(table) && (key.category !== 'N' || hasOddDate)) {
    advice.push(
      'newestFirst goes by the key, as it finds no date or timestamp column: name one as published_at in source.columns.',
    );
  }
  if (!isIndexed(table.relation, key)) {
    const statement = `CREATE INDEX ON ${table.relation.identifier} (${key.identifier});`;
    advice.push(`No index starts with the key, so every batch reads the whole table. This ends that: ${statement}`);
  }
  return advice;
}

// When a row needs work, as SQL. An output is missing if it has no value. It is stale if it still has the value that we
// wrote and its text or its model has changed since, which the hashes in the row's provenance tell.

import sql, { join, type Sql } from 'sql-template-tag';
import type { Credit } from '../../job/batch.ts';
import type { Pins } from '../../job/pins.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import { relationSql } from './catalog.ts';
import {
  blankTest,
  cell,
  entryName,
  fingerprint,
  hasSideRow,
  inputHash,
  inScope,
  keyText,
  missingTest,
  textHash,
} from './expressions.ts';
import { keyIsUsable } from './key.ts';
import { mayFailLanguageCheck } from './language-check.ts';
import { describeValue } from './own-values.ts';
import type { ChunkTable, Table, Target } from './table.ts';

/** Something that a job owes each row: a value in a column, or the row's parts in the chunk table. */
export interface Output {
  /** Its name in a batch's `filled`. */
  name: string;
  /** Its key in the row's provenance. */
  entry: string;
  missing: Sql;
  /** The same just after a write, when its provenance has not been recorded yet. */
  missingAfterWrite: Sql;
  /** A hash of the text that it would be made of today. */
  textHash: Sql;
  /** A hash of the present value, which tells whether it is still the one that we wrote. */
  valueHash: Sql;
  /** What provenance keeps beside that hash, as JSON, to know the value again once its column has another type. */
  sketch: Sql;
  /** Whether the present value is the one that an entry of provenance describes. */
  matches(entry: Sql): Sql;
  /** The models that could compute it today. Undefined if that is not known. */
  models(pins: Pins): string[] | undefined;
  /** Whether an entry of provenance is of a value that may have been made of a language which its model cannot read. */
  misread(entry: Sql, pins: Pins): Sql;
}

/** The name of the output that stands for a row's parts. No step's column can have it. */
export const PARTS = '';

export function outputsOf(table: Table): Output[] {
  return [
    ...table.targets.map((target) => columnOutput(table, target)),
    ...(table.chunks ? [partsOutput(table, table.chunks)] : []),
  ];
}

/** Whether a step's models read a column beside the job's text, so that an edit of that makes its values stale too. */
export const hasOwnText = ({ job }: Table, { models, reads }: PlannedStep) =>
  models !== undefined && reads?.some((name) => !job.text.includes(name)) === true;

/** Whether an empty list is a value that its step may give, meaning that there are none. No label or vector is empty. */
export const takesLists = ({ name, column, step }: Target) =>
  !step.label && step.vector !== name && (column.category === 'A' || column.type.startsWith('json'));

/** Whether the column holds what we wrote there, and meets a further condition on that entry of the provenance. */
export function holdsOurValue(table: Table, target: Target, condition = (_entry: Sql) => sql`true`): Sql {
  const entry = entryOf({ entry: entryName(target.column) });
  return hasProvenance(table, sql`${describeValue(target).matches(entry)} AND ${condition(entry)}`);
}

function columnOutput(table: Table, target: Target): Output {
  const { name, column, step } = target;
  const output = {
    name,
    entry: entryName(column),
    textHash: hasOwnText(table, step) ? inputHash(table) : textHash(table),
    ...describeValue(target),
    models: (pins: Pins) => modelsOf(step, pins),
    misread(entry: Sql, pins: Pins) {
      const isDoubtful = mayFailLanguageCheck(table, [step], entry);
      // A shipped model is the first of its step's. The others are endpoints, which may read any language.
      const models = step.models?.shipped ? modelsOf(step, pins)?.slice(0, 1) : step.models?.ids;
      return isDoubtful && models ? sql`(${isDoubtful} AND ${isCreditedTo(entry, models)})` : sql`false`;
    },
  };
  const blank = table.job.source.blankIsMissing && takesLists(target) && blankTest(column, cell(column));
  if (!blank) {
    const missing = missingTest(table.job, column, cell(column));
    return { ...output, missing, missingAfterWrite: missing };
  }
  // Only the provenance tells a step's empty list from the application's placeholder. The text must be the same too,
  // as a new row that took a deleted row's key has a placeholder that equals the old row's value.
  const isFinished = holdsOurValue(table, target, (entry) => sql`${entry} ->> 'text' = ${output.textHash}`);
  const isNull = sql`${cell(column)} IS NULL`;
  return { ...output, missing: sql`(${isNull} OR ${blank} AND NOT ${isFinished})`, missingAfterWrite: isNull };
}

export const partsEntry = ({ relation }: ChunkTable) => `${relation.name}.*`;

function partsOutput(table: Table, chunks: ChunkTable): Output {
  const missing = sql`NOT EXISTS (SELECT FROM ${relationSql(chunks.relation)} c WHERE c.source_id = ${cell(table.key)})`;
  return {
    name: PARTS,
    entry: partsEntry(chunks),
    missing,
    missingAfterWrite: missing,
    textHash: textHash(table),
    valueHash: sql`''::text`,
    sketch: sql`'{}'::json`,
    matches: (entry) => sql`(${entry} IS NOT NULL)`,
    models: (pins) =>
      chunks.steps.every((step) => modelsOf(step, pins)) ? [partsCredit(chunks, pins).model] : undefined,
    misread: (entry) => mayFailLanguageCheck(table, chunks.steps, entry) ?? sql`false`,
  };
}

function modelsOf(step: PlannedStep, pins: Pins): string[] | undefined {
  if (!step.models) return [stepCredit(step).model];
  if (step.models.pin === undefined) return step.models.ids;
  const pin = pins[step.models.pin];
  return pin && 'id' in pin ? [pin.id + (step.models.pinSuffix ?? ''), ...step.models.ids] : undefined;
}

/** The credit for a value from a step that has no backends. */
export const stepCredit = ({ name, version }: PlannedStep): Credit => ({
  backend: 'step',
  model: `${name}@${version}`,
});

export function partsCredit({ steps }: ChunkTable, pins: Pins): Credit {
  const models = steps.map((step) => modelsOf(step, pins));
  return { backend: 'step', model: `${steps.map(({ name }) => name).join('+')}@${fingerprint(models)}` };
}

/** Whether the row has a provenance row `p` that meets a condition. */
export const hasProvenance = (table: Table, condition: Sql) =>
  sql`EXISTS (SELECT FROM pressrun.provenance p WHERE p.table_id = ${table.tableId} AND p.key = ${keyText(table)} AND (${condition}))`;

export const entryOf = ({ entry }: Pick<Output, 'entry'>) => sql`(p.entries -> ${entry}::text)`;

/**
 * Whether the value is still the one that we wrote, though its text has changed since. With `pins`, it is also outdated
 * if it may have been misread, or if its model has changed and `changedModels` is not false.
 */
export function outdated(output: Output, pins: Pins | undefined, changedModels = true): Sql {
  const [entry, models] = [entryOf(output), pins && output.models(pins)];
  const otherModel = models && changedModels ? sql`NOT ${isCreditedTo(entry, models)}` : sql`false`;
  const misread = pins ? output.misread(entry, pins) : sql`false`;
  return sql`(${otherModel} OR ${entry} ->> 'text' <> ${output.textHash} OR ${misread}) AND ${output.matches(entry)}`;
}

const isCreditedTo = (entry: Sql, models: string[]) =>
  sql`((${entry} ->> 'model')::integer IN (SELECT id FROM pressrun.models WHERE model = ANY (${models}::text[])))`;

/** What a run is after: the pending rows, or the stale ones. */
export interface Goal {
  refresh: boolean;
  pins: Pins;
}

/** Whether a run may write this output. */
export function isOpen(table: Table, output: Output, { refresh, pins }: Goal): Sql {
  return refresh ? sql`(${output.missing} OR ${hasProvenance(table, outdated(output, pins))})` : output.missing;
}

export const isPending = (table: Table) =>
  sql`(${join(
    outputsOf(table).map(({ missing }) => missing),
    ' OR ',
  )})`;

/**
 * `isPending`, for finding such rows among many. With a side table it is an anti-join, which the index of finished rows
 * answers without reading their vectors.
 */
export function pendingFilter(table: Table): Sql {
  const { side, key, pendingAmong } = table;
  const pending = side ? sql`NOT ${hasSideRow(side, key, sql`NOT ${isPending(table)}`)}` : isPending(table);
  return pendingAmong ? sql`${pendingAmong} AND ${pending}` : pending;
}

export const isStale = (table: Table, pins: Pins | undefined) =>
  hasProvenance(
    table,
    join(
      outputsOf(table).map((output) => outdated(output, pins)),
      ' OR ',
    ),
  );

/** Whether the row needs what a run is after. */
export const isDue = (table: Table, { refresh, pins }: Goal) =>
  sql`${inScope(table)} AND ${refresh ? isStale(table, pins) : pendingFilter(table)}`;

/** Whether a run is after this row, quarantine and claims aside. */
export const isWanted = (table: Table, goal: Goal) => sql`${isDue(table, goal)} AND ${keyIsUsable(table)}`;

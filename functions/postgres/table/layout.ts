// Fits a job to a table: which column is the key, which have the text, and which each step fills.

import { ConfigError } from '../../errors.ts';
import { aggregateReads } from '../../job/aggregate.ts';
import { checkColumns } from '../../job/columns.ts';
import type { TableJob } from '../../job/job.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import { type Column, describeColumn, type Relation, tableNameOf, VECTOR_TYPES } from './catalog.ts';
import { checkKey, keyRemedy } from './key.ts';
import { fold } from './near-miss.ts';
import type { Field, Layout, Target } from './table.ts';

/** The columns that some steps add, in order. A step's changes to the text or the key stay in memory. */
export function writtenBy(job: TableJob, steps: PlannedStep[]): { name: string; step: PlannedStep }[] {
  const written = steps.flatMap((step) => (step.splits ? [] : (step.writes ?? []).map((name) => ({ name, step }))));
  return written.filter(
    ({ name }, index) =>
      name !== job.source.key &&
      !job.text.includes(name) &&
      written.findLastIndex((other) => other.name === name) === index,
  );
}

/** The steps that write to the source table, and those from the split on, which write to the chunk table. */
export function dividedAtSplit({ steps }: TableJob): [PlannedStep[], PlannedStep[]] {
  const split = steps.findIndex((step) => step.splits);
  return split < 0 ? [steps, []] : [steps.slice(0, split), steps.slice(split)];
}

/** Fits a job to its table, or says in one sentence why it does not fit. */
export function layOut(job: TableJob, relation: Relation, dimension: number | undefined, side?: Relation): Layout {
  const fields = fieldsIn(job, relation, side);
  const field = (name: string, need: string) =>
    fields.find((candidate) => candidate.name === name) ?? { name, column: columnOf(relation, name, need) };

  const key = keyOfSource(job, relation);
  const text = job.text.map((name) => field(name, 'holds the text: set source.text or source.columns to another'));
  checkColumns(
    job,
    fields.map(({ name }) => name),
    `table "${tableNameOf(relation)}"`,
  );

  const declared = new Set([...job.steps.flatMap((step) => step.reads ?? []), ...aggregateReads(job.aggregate)]);
  const readsAll = job.steps.some((step) => !step.reads);
  const reads = fields.filter(
    ({ name, column }) =>
      !job.text.includes(name) &&
      (declared.has(name) || name === job.source.key || (readsAll && !VECTOR_TYPES.includes(column.type))),
  );
  return {
    fields,
    key,
    text,
    reads,
    targets: targetsOf(job, dividedAtSplit(job)[0], side ?? relation, fields, dimension),
  };
}

/** The column that identifies a row of the job's source, which must be fit for that. */
export function keyOfSource({ source }: TableJob, relation: Relation): Column {
  if (!relation.isTable)
    throw new ConfigError(`"${tableNameOf(relation)}" is not a table, so its rows cannot be updated.`);
  const key = Object.hasOwn(source.columns, source.key)
    ? columnOf(relation, ownName({ source }, source.key), 'source.columns names')
    : columnOf(relation, source.key, `is the key: ${keyRemedy(relation)}`);
  checkKey(relation, key);
  return key;
}

/** The table's name for what steps know by another. */
export const ownName = ({ source }: Pick<TableJob, 'source'>, name: string) =>
  (Object.hasOwn(source.columns, name) ? source.columns[name] : undefined) ?? name;

/** What a job without a split can store, with the scores that no step insists on. */
export function storedBy(job: TableJob): { name: string; step: PlannedStep }[] {
  const written = writtenBy(job, job.steps);
  const scores = written.flatMap(({ name, step }) => {
    const score = step.label?.column === name ? step.label.score : undefined;
    return score === undefined || written.some((other) => other.name === score) ? [] : { name: score, step };
  });
  return [...written, ...scores];
}

/** Every column under its own name, and again under any that `source.columns` gives it. */
export function fieldsIn(job: TableJob, relation: Relation, side: Relation | undefined): Field[] {
  const renamed = job.source.columns;
  // What the job stores is looked for in its side table alone, though the source may have a column of that name.
  const stored = side ? storedBy(job).map(({ name }) => name) : [];
  const columns = [
    ...relation.columns.filter(({ name }) => !stored.includes(name)),
    ...(side?.columns.filter(({ name }) => stored.includes(name)) ?? []),
  ];
  return [
    ...columns.filter(({ name }) => !Object.hasOwn(renamed, name)).map((column) => ({ name: column.name, column })),
    ...Object.entries(renamed).map(([name, own]) => ({
      name,
      column: columnOf(side && stored.includes(name) ? side : relation, own, 'source.columns names'),
    })),
  ];
}

/** The columns of a table that these steps fill. */
export function targetsOf(
  job: TableJob,
  steps: PlannedStep[],
  relation: Relation,
  fields: Field[],
  dimension: number | undefined,
): Target[] {
  const find = (name: string | undefined) => fields.find((field) => field.name === name);
  return writtenBy(job, steps).flatMap(({ name, step }) => {
    const later = job.steps.slice(job.steps.indexOf(step) + 1).flatMap(({ reads }) => reads ?? []);
    const dispensable = step.optional?.includes(name) || [...later, ...aggregateReads(job.aggregate)].includes(name);
    if (dispensable && !find(name)) return [];
    const lacking = step.names?.filter((each) => !find(each)).map((each) => `ADD ${each} text[]`);
    const remedy = lacking
      ? `name another in source.columns, or run ALTER TABLE ${relation.identifier} ${lacking.join(', ')};`
      : 'add it, or name another in source.columns';
    const column = find(name)?.column ?? columnOf(relation, name, `step ${step.name} fills: ${remedy}`);

    if (step.vector === name) checkVectorColumn(describeColumn({ relation, column }), column, dimension);
    if (step.names?.includes(name)) checkNamesColumn(describeColumn({ relation, column }), column);
    if (step.label?.score === name) return [];
    return [{ name, column, step, score: step.label?.column === name ? find(step.label.score) : undefined }];
  });
}

function checkNamesColumn(place: string, { type, declared }: Column): void {
  if (['_text', '_varchar', '_citext', 'json', 'jsonb'].includes(type)) return;
  throw new ConfigError(
    `${place} is of type ${declared}, and a list of names needs text[] or JSON: name another column in source.columns.`,
  );
}

function checkVectorColumn(place: string, column: Column, dimension: number | undefined): void {
  if (!VECTOR_TYPES.includes(column.type)) {
    throw new ConfigError(`${place} is of type ${column.cast}, and an embedding needs vector, halfvec or real[].`);
  }
  if (column.size !== null && column.size !== dimension) {
    throw new ConfigError(
      `${place} is ${column.type}(${column.size}), but the encoder's vectors have ${dimension} dimensions.`,
    );
  }
}

export function columnOf(relation: Relation, name: string, need: string): Column {
  const column = relation.columns.find((candidate) => candidate.name === name);
  if (column) return column;
  const meant = relation.columns.find((candidate) => fold(candidate.name) === fold(name));
  const hint = meant ? ` Did you mean "${meant.name}"?` : '';
  throw new ConfigError(
    `Table "${tableNameOf(relation)}" has no column "${name}", which ${need}${/[.;]$/.test(need) ? '' : '.'}${hint}`,
  );
}

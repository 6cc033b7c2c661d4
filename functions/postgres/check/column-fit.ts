// Postgres judges for itself whether a column can hold a step's values: they are read as its type and put to its constraints.
import sql, { raw } from 'sql-template-tag';
import { ConfigError, reasonOf } from '../../errors.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import type { Database } from '../connection.ts';
import { isRejection } from '../failures.ts';
import { type Column, describeColumn, type Relation, spelledFor } from '../table/catalog.ts';
import { type Field, type Target, targetFields } from '../table/table.ts';

/** About the lowest and the highest that a model gives. */
const SCORES = [1 / 3, 0.9999];
/** One decimal place will do, and none will not. */
const SCORE_ERROR = 0.06;

const REMEDIES = { labels: 'change it, give the step a labelMap', scores: 'make it float8', vectors: 'change it' };

/** Refuses a column that cannot hold one of its step's labels, its score or its vector. */
export async function checkColumnFit(db: Database, relation: Relation, target: Target, dimension = 1): Promise<void> {
  const { step } = target;
  for (const { name, column } of targetFields([target])) {
    const problem = await misfit(db, relation, step, { name, column }, dimension);
    if (problem === undefined) continue;
    const kind = step.vector === name ? 'vectors' : step.label?.score === name ? 'scores' : 'labels';
    throw new ConfigError(
      `${describeColumn({ relation, column })} (${column.declared}) cannot hold the ${kind} of step ${step.name}, ` +
        `as ${problem}: ${REMEDIES[kind]}, or name another column in source.columns.`,
    );
  }
}

/** Values that a step may give for a column, as far as they are known. */
function likelyValues({ label, vector }: PlannedStep, { name, column }: Field, dimension: number): unknown[] {
  if (name === vector) return [Array(dimension).fill(0.05)];
  if (name === label?.score) return SCORES;
  if (name !== label?.column) return [];
  // Where the labels are not known, any one shows that a list cannot take them.
  return (label.values ?? (column.category === 'A' ? ['label'] : [])).map((each) => spelledFor(column, each));
}

/** Why a column would not take one of a step's values as it is, if it would not. */
export async function misfit(db: Database, relation: Relation, step: PlannedStep, field: Field, dimension: number) {
  const [{ column }, values] = [field, likelyValues(step, field, dimension)];
  if (values.length === 0) return undefined;
  const value = raw(column.identifier);
  const records = JSON.stringify(values.map((each) => ({ [column.name]: each })));
  const rows = sql`json_to_recordset(${records}) AS t (${value} ${raw(column.declared)})`;
  const select = (condition = 'true') =>
    db.attempt(() =>
      db.query<{ text: string }>(sql`SELECT ${value}::text AS text FROM ${rows} WHERE ${raw(condition)}`),
    );
  try {
    const stored = await select();
    const lost = values.findIndex(
      (each, index) => typeof each === 'number' && !(Math.abs(each - Number(stored[index]?.text)) < SCORE_ERROR),
    );
    if (lost >= 0) return `it would store ${Number(values[lost]).toFixed(2)} as ${stored[lost]?.text}`;
    for (const { name, test } of await constraintsOn(db, relation, column)) {
      const [refused] = await select(`NOT (${test})`);
      if (refused) return `the constraint "${name}" refuses ${JSON.stringify(refused.text.slice(0, 40))}`;
    }
    return undefined;
  } catch (error) {
    if (isRejection(error)) return `Postgres refuses one (${reasonOf(error).slice(0, 150)})`;
    throw error;
  }
}

/** The checks and foreign keys on this column alone, as conditions. A trigger that names it may mend a value first. */
function constraintsOn(db: Database, { oid }: Relation, { name, number }: Column) {
  return db.query<{ name: string; test: string }>(sql`
    SELECT conname AS name, CASE contype WHEN 'c' THEN pg_get_expr(conbin, conrelid)
      ELSE format('EXISTS (SELECT FROM %s f WHERE f.%I = t.%I)', confrelid::regclass, a.attname, ${name}::text) END AS test
    FROM pg_constraint LEFT JOIN pg_attribute a ON a.attrelid = confrelid AND a.attnum = confkey[1]
    WHERE conrelid = ${oid} AND conkey = ARRAY[${number}::smallint] AND conparentid = 0
      AND (contype = 'c' OR contype = 'f' AND has_table_privilege(confrelid, 'SELECT') AND NOT row_security_active(confrelid))
      AND NOT EXISTS (
        SELECT FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
        WHERE tgrelid = ${oid} AND NOT tgisinternal AND strpos(lower(prosrc), lower(${name})) > 0)`);
}

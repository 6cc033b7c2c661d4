// A column that holds '' or a default where it has no label yet is never missing, so a run would pass over it.
import sql, { empty, join, raw } from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { Column } from '../table/catalog.ts';
import { describeColumn } from '../table/catalog.ts';
import { blankTest, cell, inScope, source } from '../table/expressions.ts';
import { isIndexed } from '../table/key.ts';
import { holdsOurValue, pendingFilter, takesLists } from '../table/outputs.ts';
import { type Table, type Target, targetRelation } from '../table/table.ts';

/** Reading every finished row would undo the index of pending rows. Placeholders are likeliest on the newest. */
const NEWEST_ROWS = 100;

interface PlaceholderSample {
  seesRows: boolean;
  /** For each target, whether a row in scope has it blank, and whether one has its default. */
  blank: boolean[];
  defaulted: boolean[];
}

const LITERAL = /^('|\d|ARRAY\[|true$|false$)/;
const BLANK_LITERAL = /^('\s*'|'\{\}'|'\[\]'|ARRAY\[\])/;

/** A column's default, if that would pass for a value. It is a literal, and so safe to evaluate. */
export function placeholderOf({ default: value }: Column): string | undefined {
  return value !== null && LITERAL.test(value) && !BLANK_LITERAL.test(value) ? value : undefined;
}

/** Looks at the newest rows, and at the pending ones if there are any. A `thorough` look takes in every row. */
export async function samplePlaceholders(
  table: Table,
  anyPending: boolean,
  thorough: boolean,
): Promise<PlaceholderSample> {
  const columns = table.targets.map(({ column }) => column);
  const blank = table.targets.map((target) => {
    const test = table.job.source.blankIsMissing ? undefined : blankTest(target.column, cell(target.column));
    return test && takesLists(target) ? sql`(${test} AND NOT ${holdsOurValue(table, target)})` : test;
  });
  const defaulted = columns.map((column) => {
    const literal = placeholderOf(column);
    return literal ? sql`${cell(column)}::text = (${raw(literal)})::text` : undefined;
  });
  const tests = [...blank, ...defaulted];
  const facts = tests.map((test) => test ?? raw('false'));
  const rows = sql`${inScope(table)} AS wanted, ARRAY[${facts.length > 0 ? join(facts) : empty}]::boolean[] AS facts FROM ${source(table)}`;
  const newest = isIndexed(table.relation, table.key) ? sql`ORDER BY ${cell(table.key)} DESC` : empty;
  // A NOT NULL column's placeholders make no row pending, and decide whether the run is refused.
  const all = thorough || columns.some(({ notNull }, index) => notNull && (blank[index] ?? defaulted[index]));
  const others =
    tests.some(Boolean) && (all || anyPending)
      ? sql`UNION SELECT ${rows} WHERE ${all ? raw('true') : pendingFilter(table)} AND (${join(facts, ' OR ')})`
      : empty;
  const found = await table.db.query<{ wanted: boolean | null; facts: (boolean | null)[] }>(
    sql`(SELECT ${rows} ${newest} LIMIT ${NEWEST_ROWS}) ${others}`,
  );
  const any = tests.map((_, index) => found.some((row) => row.wanted && row.facts[index]));
  return { seesRows: found.length > 0, blank: any.slice(0, columns.length), defaulted: any.slice(columns.length) };
}

/** Refuses a column that holds placeholders and can never be NULL, and warns of one that may do either. */
export function checkPlaceholders(table: Table, sample: PlaceholderSample): string[] {
  return table.targets.flatMap((target, index) => {
    const { name, column, step } = target;
    const found = step.optional?.includes(name)
      ? undefined
      : problemOf(table, target, sample.blank[index], sample.defaulted[index]);
    if (!found) return [];
    const message = `${describeColumn({ ...table, column })} ${found.problem}`;
    if (found.seen && column.notNull) throw new ConfigError(message);
    return message;
  });
}

/** Why some of a column's rows would never be filled, and whether such a row has been `seen`. */
function problemOf(table: Table, { column, step }: Target, hasBlanks = false, hasDefaults = false) {
  const { blankIsMissing } = table.job.source;
  if (!blankIsMissing && (hasBlanks || BLANK_LITERAL.test(column.default ?? ''))) {
    const problem = 'takes blank values, and only NULLs are filled: set source.blankIsMissing to true.';
    return { problem: column.notNull ? `is NOT NULL and ${problem}` : problem, seen: hasBlanks };
  }
  const alter = `ALTER TABLE ${targetRelation(table).identifier} ALTER ${column.identifier}`;
  const placeholder = placeholderOf(column)?.slice(0, 100);
  if (placeholder !== undefined) {
    const remedy = `${alter} DROP DEFAULT${column.notNull ? `, ALTER ${column.identifier} DROP NOT NULL` : ''};`;
    const problem = `has the default ${placeholder}, which is never replaced: set such values to NULL, after running ${remedy}`;
    return { problem, seen: hasDefaults };
  }
  if (!column.notNull || (blankIsMissing && blankTest(column, empty))) return undefined;
  return {
    problem: `is NOT NULL, so step ${step.name} never fills it: leave the step out, or run ${alter} DROP NOT NULL;`,
    seen: false,
  };
}

import sql, { raw, type Sql } from 'sql-template-tag';
import type { PlannedStep } from '../../functions/job/planned-step.ts';
import { misfit } from '../../functions/postgres/check/column-fit.ts';
import { placeholderOf } from '../../functions/postgres/check/placeholders.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { type Column, type Relation, relationSql, VECTOR_TYPES } from '../../functions/postgres/table/catalog.ts';
import { blankTest } from '../../functions/postgres/table/expressions.ts';
import { fold } from '../../functions/postgres/table/near-miss.ts';

/** Where one of the steps' values will go. */
export interface Placement {
  /** The steps' name for it, and the table's. */
  name: string;
  own: string;
  kind: 'label' | 'score' | 'vector';
  exists: boolean;
  /** Whether it holds blanks for what is missing. */
  blank: boolean;
  /** Why the column that has its name was passed over. */
  obstacle?: string;
}

/** Takes the table's own column for each value where that will do, and otherwise names a new one. */
export async function placeOutputs(db: Database, relation: Relation, steps: PlannedStep[], dimension: number) {
  const anyRow = async (condition: Sql) =>
    (await db.query(sql`SELECT FROM ${relationSql(relation)} WHERE ${condition} LIMIT 1`)).length > 0;

  async function judge(step: PlannedStep, { name, kind }: Pick<Placement, 'name' | 'kind'>, column: Column) {
    const value = raw(column.identifier);
    if (column.computed) return { obstacle: 'it is generated' };
    const takesVectors = VECTOR_TYPES.includes(column.type) && (column.size ?? dimension) === dimension;
    if (kind === 'vector' && !takesVectors) return { obstacle: `it is ${column.declared}` };
    const obstacle = await misfit(db, relation, step, { name, column }, dimension);
    if (obstacle !== undefined || kind === 'score') return { obstacle };
    if (
      kind === 'vector' &&
      column.size === null &&
      (await anyRow(sql`cardinality(${value}::real[]) NOT IN (0, ${dimension})`))
    ) {
      return { obstacle: `it holds vectors that do not have ${dimension} dimensions` };
    }
    if (placeholderOf(column) !== undefined)
      return { obstacle: `its default ${column.default} would pass for a value` };
    const isBlank = blankTest(column, value);
    if (!isBlank) return { obstacle: column.notNull ? 'it is NOT NULL' : undefined };
    return { blank: column.notNull || column.default !== null || (await anyRow(isBlank)) };
  }

  const placements: Placement[] = [];
  for (const step of steps) {
    // A score that the step does not insist on is stored only if the table has a column for it.
    const score = step.label?.score;
    const hasScore = score !== undefined && relation.columns.some(({ name }) => fold(name) === fold(score));
    for (const name of new Set([...(step.writes ?? []), ...(hasScore ? [score] : [])])) {
      const kind = step.vector === name ? 'vector' : step.label?.score === name ? 'score' : 'label';
      const placement: Placement = { name, own: name, kind, exists: false, blank: false };
      for (let own = name; !placement.exists; own = `pressrun_${own}`) {
        const column =
          relation.columns.find((each) => each.name === own) ??
          relation.columns.find((each) => fold(each.name) === fold(own));
        placement.own = column?.name ?? own;
        if (!column) break;
        // A score belongs with its label, and would overwrite the score of a label that we have passed over.
        const strayed = kind === 'score' && own === name && placements.at(-1)?.obstacle !== undefined;
        const { obstacle, blank = false } = strayed
          ? { obstacle: 'its label is not ours', blank: false }
          : await judge(step, placement, column);
        Object.assign(placement, { exists: obstacle === undefined, blank, obstacle: placement.obstacle ?? obstacle });
      }
      placements.push(placement);
    }
  }
  return placements;
}

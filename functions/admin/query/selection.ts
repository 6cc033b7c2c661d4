// Which articles a query is about, as one SQL condition that `search` and `stats` share, and how long it may take.
import sql, { empty, join, raw, type Sql } from 'sql-template-tag';
import { ConfigError, InputError, namedError, reasonOf } from '../../errors.ts';
import { refuseAllHidden } from '../../postgres/check/rights.ts';
import { isEmbedded } from '../../postgres/connection.ts';
import { isRejection, isTimeout } from '../../postgres/failures.ts';
import { tableNameOf } from '../../postgres/table/catalog.ts';
import { cell, source } from '../../postgres/table/expressions.ts';
import type { Table } from '../../postgres/table/table.ts';
import { QUERY_TIMEOUT, type QueryFilters } from '../operations.ts';
import {
  type Facet,
  type FacetColumn,
  findFacet,
  missingColumn,
  NAME_COLUMNS,
  ownParts,
  publishedAt,
  UNREADABLE_DATE,
  valueTest,
} from './columns.ts';
import { indexedWordsTest, mentionsTest } from './mentions.ts';

const DAY_MS = 86_400_000;

export interface Selection {
  table: Table;
  filters: QueryFilters;
  /** In milliseconds since the epoch. */
  deadline?: number;
  /** True of the embedded database, which ignores `statement_timeout`. */
  checksClock?: boolean;
}

/** Does a query's work within its time limit, and explains a failure that the table or the filters caused. */
export async function runQuery<T>(
  table: Table,
  { timeoutMs, ...filters }: QueryFilters & { timeoutMs?: number },
  work: (selection: Selection) => Promise<T>,
): Promise<T> {
  await refuseAllHidden(table.db, table.relation);
  // An index scan whose bitmap outgrows work_mem has to test every row of each page again.
  await table.db.script(`SET LOCAL work_mem = '32MB'`);
  try {
    return await (timeoutMs === undefined ? work({ table, filters }) : withinTime({ table, filters }, timeoutMs, work));
  } catch (error) {
    if (!isRejection(error) || isTimeout(error)) throw error;
    const reason = reasonOf(error);
    if (error.code === '22P05') throw new InputError(`The database's encoding lacks a character: ${reason}.`);
    if (/^2200[789]/.test(error.code ?? '')) {
      const place = `The column published_at of table "${tableNameOf(table.relation)}"`;
      const problem = reason.replace(UNREADABLE_DATE, '');
      throw new ConfigError(`${place} has a value that is not an ISO date or a Unix time (${problem}).`);
    }
    const { searchWhere, where } = table.job.source;
    if (!error.code?.startsWith('42') || (searchWhere ?? where) === undefined) throw error;
    throw new ConfigError(
      `Check source.${searchWhere ? 'searchWhere' : 'where'} of job "${table.job.name}", as Postgres says: ${reason}.`,
    );
  }
}

/** Gives some work at most this long, or until an earlier deadline. A lower `statement_timeout` stays as it is. */
export async function withinTime<T>(outer: Selection, ms: number, work: (selection: Selection) => Promise<T>) {
  const deadline = Math.min(outer.deadline ?? Number.POSITIVE_INFINITY, Date.now() + ms);
  const checksClock = await isEmbedded(outer.table.db);
  await outer.table.db.query(sql`
    SELECT set_config('statement_timeout', least(
      nullif(extract(epoch FROM current_setting('statement_timeout')::interval) * 1000, 0),
      ${Math.max(1, deadline - Date.now())})::integer::text, true)`);
  try {
    return await work({ ...outer, deadline, checksClock });
  } catch (error) {
    if (!isTimeout(error) && !(isRejection(error) && Date.now() >= deadline)) throw error;
    throw namedError(
      QUERY_TIMEOUT,
      'The query ran out of time. Narrow it down, or create the indexes that `pressrun status` recommends.',
    );
  }
}

/**
 * Whether row `t` is among the selected articles. With `byPart`, the statement joins each part as `c`, and a label
 * that parts have for themselves is that part's.
 */
export function isSelected({ table, filters, deadline, checksClock }: Selection, byPart = false): Sql {
  const { mentions, name, since, until } = filters;
  const { searchWhere, where } = table.job.source;
  const tests = [sql`${cell(table.key)} IS NOT NULL`];
  for (const facet of ['topic', 'sentiment', 'source'] as const) {
    const wanted = filters[facet];
    if (wanted !== undefined) tests.push(facetTest(table, requireFacet(table, facet), wanted, byPart));
  }
  if (name !== undefined) tests.push(nameTest(table, name));
  if (since !== undefined) tests.push(dateTest(table, '>=', new Date(since).getTime()));
  // A day alone stands for the whole of it. A time is exact to the millisecond, as hits show it.
  if (until !== undefined)
    tests.push(dateTest(table, '<', new Date(until).getTime() + (until.includes('T') ? 1 : DAY_MS)));
  const indexed = mentions === undefined ? undefined : indexedWordsTest(table, mentions);
  if (indexed) tests.push(indexed);

  // The line break ends any comment in the user's own condition.
  const costly = sql`(${raw(searchWhere ?? where ?? 'true')}\n)
    ${mentions === undefined ? empty : sql`AND ${mentionsTest(table, mentions)}`}`;
  // SQL cannot raise an error, so a cast that must fail ends the statement once the time is up.
  const watched = sql`CASE WHEN clock_timestamp() < to_timestamp(${(deadline ?? 0) / 1000}) THEN ${costly}
    ELSE ('out of time at ' || ${cell(table.key)}::text)::boolean END`;
  return join([...tests, checksClock ? watched : costly], ' AND ');
}

/** The selected articles as `t`, to follow FROM. */
export const selectedRows = (selection: Selection) => sql`${source(selection.table)} WHERE ${isSelected(selection)}`;

/** Whether the filters look for something that may be rare, and that Postgres cannot estimate. */
export const seeksRareRows = ({ filters }: Selection) => filters.mentions !== undefined || filters.name !== undefined;

export function requireFacet(table: Table, facet: Facet): FacetColumn {
  const found = findFacet(table, facet);
  if (!found) throw missingColumn(table, facet);
  return found;
}

/** Whether the article has this value, itself or in any of its parts. */
export function facetTest(table: Table, { column, inParts, value }: FacetColumn, wanted: string, byPart = false): Sql {
  const test = valueTest(column, value, wanted);
  return inParts && !byPart ? sql`EXISTS (SELECT FROM ${ownParts(table)} AND ${test})` : test;
}

function nameTest(table: Table, name: string): Sql {
  const present = NAME_COLUMNS.flatMap((facet) => findFacet(table, facet) ?? []);
  if (present.length === 0) throw missingColumn(table, 'people');
  return sql`(${join(
    present.map((facet) => facetTest(table, facet, name)),
    ' OR ',
  )})`;
}

function dateTest(table: Table, operator: '>=' | '<', time: number): Sql {
  const { sortable, bound } = publishedAt(table);
  // JavaScript writes the day after 9999-12-31 as +010000-01-01, which Postgres does not read.
  return sql`${sortable} ${raw(operator)} ${bound(new Date(time).toISOString().replace(/^\+0|Z$/g, ''))}`;
}

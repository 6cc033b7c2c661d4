import sql, { empty, join, raw, type Sql } from 'sql-template-tag';
import { source } from '../../postgres/table/expressions.ts';
import type { Table } from '../../postgres/table/table.ts';
import { isNested } from '../../postgres/table/text.ts';
import { GROUPINGS, type Grouping, type Request, type Response } from '../operations.ts';
import { eachValue, type Facet, findFacet, NAME_COLUMNS, ownParts, publishedAt, readableColumn } from './columns.ts';
import { facetTest, isSelected, requireFacet, type Selection, selectedRows } from './selection.ts';

const SENTIMENTS = ['negative', 'neutral', 'positive'];
const COUNTS = ['articles', ...SENTIMENTS];

type CountedGroup = Response<'stats'>['groups'][number];

/** Counts the selected articles in each group. Periods come oldest first, and other groups largest first. */
export async function countArticles(selection: Selection, { by, limit }: Request<'stats'>): Promise<Response<'stats'>> {
  const groups = await selection.table.db.query<CountedGroup & { total: number }>(sql`
    SELECT *, count(*) OVER ()::integer AS total FROM (${grouped(selection, by)}) groups
    ORDER BY key IS NULL, ${isPeriod(by) ? empty : raw('articles DESC,')} key COLLATE "C" LIMIT ${limit ?? null}`);
  return { groups: groups.map(({ total: _total, ...group }) => group), total: groups[0]?.total ?? 0 };
}

/** The groupings that the table has a column for. */
export const possibleGroupings = (table: Table): Grouping[] =>
  GROUPINGS.filter((by) => (isPeriod(by) ? readableColumn(table, 'published_at') : findFacet(table, by)));

/** The counts for a table that does not exist yet. */
export const noArticles = ({ by }: Request<'stats'>): Response<'stats'> =>
  by
    ? { groups: [], total: 0 }
    : { groups: [{ key: null, articles: 0, negative: 0, neutral: 0, positive: 0 }], total: 1 };

const isPeriod = (by: Grouping | undefined) => by === 'day' || by === 'week' || by === 'month';

function grouped(selection: Selection, by: Grouping | undefined): Sql {
  const { table } = selection;
  const sentiment = findFacet(table, 'sentiment');
  const counts = join([
    sql`count(*)::integer AS articles`,
    ...SENTIMENTS.map((label) => {
      const test = sentiment ? facetTest(table, sentiment, label) : raw('false');
      return sql`count(*) FILTER (WHERE ${test})::integer AS ${raw(label)}`;
    }),
  ]);
  if (by === undefined) return sql`SELECT NULL::text AS key, ${counts} FROM ${selectedRows(selection)}`;
  if (isPeriod(by)) {
    return sql`
      SELECT to_char(start, ${by === 'month' ? 'YYYY-MM' : 'YYYY-MM-DD'}) AS key, ${raw(COUNTS.join())} FROM (
        SELECT date_trunc(${by}, ${publishedAt(table).utc}) AS start, ${counts} FROM ${selectedRows(selection)} GROUP BY 1
      ) periods`;
  }
  // A filter ignores case, so spellings that differ only in case are one group, under the commonest of them.
  return sql`
    SELECT (array_agg(key ORDER BY articles DESC, key COLLATE "C" DESC))[1] AS key,
      ${raw(COUNTS.map((count) => `sum(${count})::integer AS ${count}`).join())}
    FROM (${bySpelling(selection, by, counts)}) spellings GROUP BY lower(key)`;
}

function bySpelling(selection: Selection, facet: Facet, counts: Sql): Sql {
  const { table } = selection;
  const { column, inParts, value } = requireFacet(table, facet);
  const isName = NAME_COLUMNS.some((name) => name === facet);
  if (!inParts && !isName && !isNested(column)) {
    return sql`SELECT nullif(${value}::text, '') AS key, ${counts} FROM ${selectedRows(selection)} GROUP BY 1`;
  }
  const values = inParts
    ? sql`SELECT listed.value FROM (SELECT c.* FROM ${ownParts(table)}) c, LATERAL (${eachValue(column, value)}) listed`
    : eachValue(column, value);
  // An article counts once under each of its values. One with no label is in a last group; one with no names is in none.
  // The name of the joined column must be none that the job's `where` could mean.
  return sql`
    SELECT pressrun_value AS key, ${counts} FROM ${source(table)} ${raw(isName ? 'JOIN' : 'LEFT JOIN')} LATERAL (
      SELECT DISTINCT ON (lower(value)) value AS pressrun_value FROM (${values}) listed WHERE value <> ''
    ) own ON true
    WHERE ${isSelected(selection)} GROUP BY 1`;
}

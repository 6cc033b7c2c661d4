import { raw } from 'sql-template-tag';
import type { Column, Relation } from '../../postgres/table/catalog.ts';
import type { Table } from '../../postgres/table/table.ts';
import { articleColumn, foldedList, isDateType, NAME_COLUMNS, readableColumn } from './columns.ts';
import { hasWordIndex, wordIndexExpression } from './mentions.ts';

/** The indexes that would speed up queries, and that the table lacks. They are the user's to create. */
export function missingQueryIndexes(table: Table): { purpose: string; statement: string }[] {
  const { relation, key } = table;
  const indexes: { purpose: string; statement: string }[] = [];
  const recommend = (purpose: string, on: Relation, definition: string) =>
    indexes.push({
      purpose,
      statement: `CREATE INDEX ${on.partitioned ? '' : 'CONCURRENTLY '}ON ${on.identifier} ${definition};`,
    });

  const words = wordIndexExpression(table);
  if (words && !hasWordIndex(table)) recommend('--mentions', relation, `USING gin (${words})`);

  const names = NAME_COLUMNS.flatMap((name) => articleColumn(table, name) ?? []);
  for (const owner of table.side ? [relation, table.side] : [relation]) {
    const unindexed = names.filter(
      (column) =>
        (column.side !== undefined) === (owner === table.side) &&
        !owner.indexDefinitions.some((index) => / gin .*lower\(/.test(index) && isIn(index, column)),
    );
    const lists = unindexed.flatMap((column) => foldedList(column, raw(column.identifier))?.text ?? []);
    if (lists.length > 0) recommend('--name', owner, `USING gin (${lists.join(', ')})`);
  }

  const date = readableColumn(table, 'published_at');
  const newestFirst = `(${date?.identifier} DESC NULLS LAST`;
  if (date && isDateType(date) && !relation.indexDefinitions.some((index) => index.includes(newestFirst))) {
    // With the sentiment in it, the index alone answers `stats --by day`.
    const sentiment = relation.columns.find((column) => column === articleColumn(table, 'sentiment'));
    const included = sentiment ? ` INCLUDE (${sentiment.identifier})` : '';
    recommend('dates', relation, `${newestFirst}, ${key.identifier} DESC)${included}`);
  }
  return indexes;
}

const isIn = (index: string, { identifier }: Column) => index.includes(`(${identifier}`);

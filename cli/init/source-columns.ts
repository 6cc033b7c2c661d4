// Finds the columns that a job reads: the key and the text.
import sql from 'sql-template-tag';
import { sampleTexts } from '../../functions/postgres/check/text-sample.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { type Column, type Relation, relationSql } from '../../functions/postgres/table/catalog.ts';
import { cell } from '../../functions/postgres/table/expressions.ts';
import { isEnforced, possibleKeys } from '../../functions/postgres/table/key.ts';
import { fold } from '../../functions/postgres/table/near-miss.ts';

/** Enough to show up a feed's id or a tenant's, in a table of any size. */
const SAMPLE_ROWS = 100_000;

/** The best key that the rows bear out, if there is one. */
export async function findKey(db: Database, relation: Relation): Promise<Column | undefined> {
  for (const column of possibleKeys(relation)) {
    if (isEnforced(relation, column) || !column.readable) return column;
    const [shared] = await db.query(sql`
      SELECT FROM (SELECT ${cell(column)} AS key FROM ${relationSql(relation)} t LIMIT ${SAMPLE_ROWS}) sample
      GROUP BY key HAVING count(key) > 1 LIMIT 1`);
    if (!shared) return column;
  }
  return undefined;
}

/** What people call these columns, folded, the likeliest first. */
export const TITLES = ['title', 'headline', 'heading', 'posttitle', 'articletitle', 'subject'];
export const BODIES = [
  'content',
  'body',
  'text',
  'article',
  'story',
  'fulltext',
  'postcontent',
  'articlebody',
  'articletext',
]
  .flatMap((name) => [name, `${name}text`, `${name}html`, `html${name}`, `${name}json`])
  .concat('html');
export const SUMMARIES = ['description', 'summary', 'abstract', 'excerpt', 'teaser'];

/** Under a name that we do not know, a column is text if it has about this many words. */
const PROSE_WORDS = 4;

/** The columns that hold a table's title and body, and a sample of each row's. */
export async function findText(db: Database, relation: Relation, key: Column | undefined) {
  const columns = relation.columns.filter(
    (column) =>
      column.readable &&
      column !== key &&
      (column.category === 'S' || /^(jsonb?|xml|_text|_varchar)$/.test(column.type)),
  );
  const rows = columns.length > 0 ? await sampleTexts(db, relation, columns, key) : [];
  const words = (column: Column) =>
    rows.reduce((sum, row) => sum + (row[columns.indexOf(column)]?.match(/\S+/g)?.length ?? 0), 0) / (rows.length || 1);
  const named = (names: string[]) => names.flatMap((name) => columns.filter((column) => fold(column.name) === name));
  const inUse = (some: Column[]) => some.find((column) => words(column) > 0);
  const wordiest = (but: Column | undefined) =>
    columns.filter((column) => column !== but && words(column) >= PROSE_WORDS).sort((a, b) => words(b) - words(a))[0];

  const title = inUse(named(TITLES)) ?? named(TITLES)[0];
  const bodies = named([...BODIES, ...SUMMARIES]);
  const body = inUse(bodies) ?? wordiest(title) ?? bodies[0];
  const text = [title ?? inUse(named(['name'])) ?? wordiest(body), body].filter((column) => column !== undefined);
  return {
    text: [...new Set(text)],
    sample: rows.map((row) => text.map((column) => row[columns.indexOf(column)] ?? '')),
  };
}

// Finds the columns that a job reads: the key, the text, and the date, outlet and URL that searches go by.
//
// Names mislead: `content` may be a teaser beside the full story, and the wordiest column may be JSON full of ids. So a
// sample of each column is measured for prose, and a familiar name only settles a close contest or an empty table.
import sql from 'sql-template-tag';
import { sampleTexts } from '../../functions/postgres/check/text-sample.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { type Column, type Relation, relationSql } from '../../functions/postgres/table/catalog.ts';
import { cell } from '../../functions/postgres/table/expressions.ts';
import { isEnforced, possibleKeys } from '../../functions/postgres/table/key.ts';
import { fold } from '../../functions/postgres/table/near-miss.ts';
import { isNested } from '../../functions/postgres/table/text.ts';
import { startsAsJson } from '../../functions/steps/prose.ts';
import { DATE_NAMES, holdsArticleUrls, OUTLET_NAMES, URL_NAMES } from '../import/column-plan.ts';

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
const TITLES = ['title', 'headline', 'heading', 'posttitle', 'articletitle', 'subject'];
const BODIES = ['content', 'body', 'text', 'article', 'story', 'fulltext', 'postcontent', 'articlebody', 'articletext']
  .flatMap((name) => [name, `${name}text`, `${name}html`, `html${name}`, `${name}json`])
  .concat('html');
const SUMMARIES = ['description', 'summary', 'abstract', 'excerpt', 'teaser'];
/** Columns whose words are about the row or its handling, however many there are. */
const BOOKKEEPING =
  /(^|_)(errors?|logs?|trace(back)?|stack(trace)?|exception|agent|headers|meta(data)?|tags|keywords|tokens|search|tsv|bio|licen[sc]e|copyright)(_|$)/;

/** Under a name that we do not know, a column is prose if it has about this many words. */
export const PROSE_WORDS = 4;
const TITLE_WORDS = { least: 2.5, most: 30 };
/** A column that is named as a body is taken for it unless another is this many times as long. */
const CLEAR_LEAD = 1.3;
/** Enough of a value to tell a story from its summary. */
const MEASURED_LENGTH = 20_000;

interface Measured {
  column: Column;
  values: string[];
  /** The mean number of words of prose in a row. */
  words: number;
  /** Why it cannot be text, if it cannot. */
  flaw: string | undefined;
}

/** The columns that hold a table's title and body, how long the body is, and why others with words were passed over. */
export async function findText(db: Database, relation: Relation, key: Column | undefined) {
  const all = await measureColumns(db, relation, key);
  const fit = all.filter(({ flaw }) => !flaw).sort((a, b) => b.words - a.words);
  const named = (names: string[]) => names.flatMap((name) => fit.filter(({ column }) => fold(column.name) === name));
  const inUse = (some: Measured[]) => some.find(({ values }) => values.length > 0);

  const namedTitle = inUse(named(TITLES)) ?? named(TITLES)[0];
  const prose = fit.filter((each) => each !== namedTitle && each.words >= PROSE_WORDS);
  // A text that every row has is a disclaimer or a licence.
  const varied = prose.filter(({ values }) => values.length < 3 || new Set(values).size > 1);
  const longest = varied[0] ?? prose[0];
  const bodies = named([...BODIES, ...SUMMARIES]);
  const body = longest
    ? (named(BODIES).find(({ words }) => words * CLEAR_LEAD >= longest.words) ?? longest)
    : (inUse(bodies) ?? bodies[0]);
  const looksLikeTitle = (each: Measured) =>
    each !== body &&
    each.column.category === 'S' &&
    !/author|byline|writer|creator|source|publisher|outlet|categor|section|note/i.test(each.column.name) &&
    new Set(each.values).size > each.values.length / 2 &&
    each.words >= TITLE_WORDS.least &&
    each.words <= TITLE_WORDS.most;
  const title = namedTitle ?? inUse(named(['name'])) ?? (body && fit.findLast(looksLikeTitle));

  const text = [...new Set([title, body])].filter((each) => each !== undefined);
  const passedOver = all
    .filter((each) => !text.includes(each))
    .filter(
      (each) =>
        prose.includes(each) ||
        bodies.includes(each) ||
        (each.flaw && each.values.some((value) => /\S\s+\S/.test(value))),
    )
    .map((each) => {
      const isConstant = prose.includes(each) && !varied.includes(each);
      const reason =
        each.values.length === 0
          ? 'empty'
          : isConstant
            ? 'the same in every row'
            : each.words > (body?.words ?? 0)
              ? 'much the same length'
              : 'shorter';
      return `${each.column.name} (${each.flaw ?? reason})`;
    });
  return {
    text: text.map(({ column }) => column),
    hasTitle: namedTitle !== undefined,
    hasBody: body !== undefined,
    words: Math.max(0, ...text.map(({ words }) => words)),
    passedOver,
    measured: all,
  };
}

async function measureColumns(db: Database, relation: Relation, key: Column | undefined): Promise<Measured[]> {
  const columns = relation.columns.filter(
    (column) =>
      column.readable &&
      column !== key &&
      (column.category === 'S' || /^(jsonb?|xml|_text|_varchar)$/.test(column.type)),
  );
  // As Postgres writes them, so that a document's strings are still apart.
  const asText = columns.map((column) => ({ ...column, type: 'text', category: 'S' }));
  const rows = columns.length > 0 ? await sampleTexts(db, relation, asText, key, undefined, MEASURED_LENGTH) : [];
  return columns.map((column, index) => {
    const values = rows.map((row) => row[index] ?? '').filter((value) => !/^\s*(\{\}|\[\]|null)?\s*$/.test(value));
    const counts = values.map((value) =>
      isNested(column) || startsAsJson(value) ? wordsInDocument(value) : wordsIn(value),
    );
    const words = counts.reduce((sum, count) => sum + count, 0) / (rows.length || 1);
    const snakeCase = column.name.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
    // A title that is JSON has one short string for each language.
    const isWordless = values.length > 0 && words === 0 && !TITLES.includes(fold(column.name));
    const flaw = column.computed ? 'generated' : isWordless || BOOKKEEPING.test(snakeCase) ? 'bookkeeping' : undefined;
    return { column, values, words, flaw };
  });
}

const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Khmer}\p{sc=Lao}]{1,2}/gu;
const WORD = /^[\p{Pi}\p{Pf}("'¿¡]*[\p{L}\p{M}][\p{L}\p{M}'’-]{0,39}\p{P}{0,3}$/u;

/** The words in a text, without its markup. It has none if most of it is ids, paths, numbers or code. */
function wordsIn(text: string): number {
  const visible = text.replace(/<(script|style)\b.*?(<\/\1>|$)|<[^<>]*(>|$)|&#?\w+;/gis, ' ').replace(UNSPACED, ' x ');
  const tokens = visible.split(/\s+/).filter((token) => /[\p{L}\p{N}]/u.test(token));
  const words = tokens.filter((token) => WORD.test(token)).length;
  return words >= tokens.length / 2 ? words : 0;
}

/** The words in those strings of a JSON document or an array that are phrases, and not names, keys or tags. */
function wordsInDocument(document: string): number {
  let words = 0;
  for (const [, text = ''] of document.matchAll(/"((?:[^"\\]|\\.)*)(?:"|$)/gs)) {
    const unescaped = text
      .replace(/\\[nrt]/g, ' ')
      .replace(/\\u[\da-f]{4}/gi, 'x')
      .replace(/\\(.)/gs, '$1');
    const count = startsAsJson(unescaped) ? wordsInDocument(unescaped) : wordsIn(unescaped);
    if (count >= PROSE_WORDS) words += count;
  }
  return words;
}

/** The columns of the date, the outlet and the URL, by pressrun's names for them, among those that are not the text. */
export async function findDetails(
  db: Database,
  relation: Relation,
  key: Column | undefined,
  { measured, text }: Awaited<ReturnType<typeof findText>>,
) {
  const strings = measured.filter(({ column }) => column.category === 'S' && !text.includes(column));
  const named = (names: string[]) =>
    names.flatMap((name) => strings.filter(({ column }) => fold(column.name) === fold(name)));
  const best = (some: Measured[]) => (some.find(({ values }) => values.length > 0) ?? some[0])?.column;
  const addresses = strings.filter(
    ({ column, values }) => holdsArticleUrls(column.name, values) && new Set(values).size > values.length / 2,
  );
  const keyOfUrls = key?.category === 'S' && URL_NAMES.map(fold).includes(fold(key.name)) ? key : undefined;
  const details = {
    published_at: await findDate(
      db,
      relation,
      strings
        .filter(({ values }) => values.length > 0 && values.every((value) => SPELLED_DATE.test(value)))
        .map(({ column }) => column),
    ),
    source: best(named([...OUTLET_NAMES, 'site', 'newspaper', 'provider', 'feed_name', 'feed_title', 'feed'])),
    url: keyOfUrls ?? best([...named(URL_NAMES), ...addresses]),
  };
  // `source.columns` also applies to `source.key` and `source.text`, so their names must not be given to other columns.
  const namesake = (name: string) => [key, ...text].find((column) => column?.name === name);
  return Object.entries(details).flatMap(([name, column]) =>
    column && (namesake(name) ?? column) === column ? { name, own: column.name } : [],
  );
}

/** ISO 8601 and RSS's spelling, which searches can read from a text column. */
const SPELLED_DATE = /^(\d{4}-\d\d-\d\d|(\w{3}, )?\d\d? \w{3} \d{4} \d\d:)/;

/**
 * The first date column that has values: of those named for publication, and then of those named for creation. `spelled`
 * are the text columns that hold dates.
 */
async function findDate(db: Database, relation: Relation, spelled: Column[]): Promise<Column | undefined> {
  const isUnixTime = ({ name, type }: Column) =>
    /^int[48]$/.test(type) && /(date|timestamp|published(_?at)?|created(_?at)?)$/i.test(name);
  const dates = relation.columns
    .filter((column) => /^(date|timestamp(tz)?)$/.test(column.type) || spelled.includes(column) || isUnixTime(column))
    .filter(({ name, readable }) => readable && !/updat|modif|edit|chang|delet|expir|unpubl|last/i.test(name));
  const candidates = [
    ...DATE_NAMES.flatMap((name) => dates.filter((column) => fold(column.name) === fold(name))),
    ...[/publi|^pub|post|issued|release/i, /creat|insert|added|fetch|crawl|scrap|seen/i, /date|day|time/i].flatMap(
      (pattern) => dates.filter(({ name }) => pattern.test(name)),
    ),
  ];
  for (const column of new Set(candidates)) {
    const [used] = await db.query(sql`
      SELECT FROM (SELECT ${cell(column)} AS date FROM ${relationSql(relation)} t LIMIT ${SAMPLE_ROWS}) sample
      WHERE ${isUnixTime(column) ? sql`date > 1e8` : sql`date IS NOT NULL`} LIMIT 1`);
    if (used) return column;
  }
  // An integer with no time in it may be a flag.
  return candidates.find((column) => !isUnixTime(column));
}

// Puts a page of articles into a job's table, each only once.
//
// An article is already there if a row was imported with the same digest, or else with the same feed id, or else has
// its URL. A match by digest has the same text. Any other match may be a correction, which is reported or, with
// `update`, written over the row.
import { setTimeout } from 'node:timers/promises';
import sql, { join, raw, type Sql } from 'sql-template-tag';
import { DatabaseUnavailableError, InputError, reasonOf } from '../errors.ts';
import type { Row } from '../job/batch.ts';
import { isRejection } from '../postgres/failures.ts';
import { withoutWaiting } from '../postgres/give-way.ts';
import { quoted } from '../postgres/identifiers.ts';
import { type Column, hasDefault, relationSql, tableNameOf } from '../postgres/table/catalog.ts';
import { asKey, cell, keyIsIn, keysOf, keyText, md5Prefix, textHash } from '../postgres/table/expressions.ts';
import type { Field, Table } from '../postgres/table/table.ts';
import { touch } from '../postgres/wave/write.ts';
import { emptyStaleValues } from '../postgres/withdraw.ts';
import type { Request, Response } from './operations.ts';

type Article = Request<'import'>['articles'][number];

/** An article and the key of the row that it already has. */
interface Match {
  article: Article;
  key: string;
  sameText: boolean;
  /** Whether only a URL that other records of its file have too leads to the row, which may well be one of theirs. */
  isAmbiguous: boolean;
}

/** The table, and its column of URLs if it has one. */
interface ImportTable extends Table {
  url: Field | undefined;
}

const LOCK_RETRY_MS = 100;
const LOCK_RETRIES = 300;

/** `otherJobs` opens the table for the other jobs that fill it, whose values an update outdates too. */
export async function importArticles(
  opened: Table,
  { articles, url = 'url', update = false }: Request<'import'>,
  otherJobs: () => Promise<Table[]>,
): Promise<Response<'import'>> {
  const table = { ...opened, url: opened.fields.find(({ name }) => name === url) };
  const { db } = table;
  await db.query(sql`SELECT pg_advisory_xact_lock(hashtext('pressrun import'), ${table.tableId})`);
  try {
    for (let tries = 0; tries < LOCK_RETRIES; tries += 1) {
      const result = await withoutWaiting(db, () => importPage(table, articles, update, otherJobs));
      if (result) return result;
      await setTimeout(LOCK_RETRY_MS);
    }
  } catch (error) {
    if (!isRejection(error)) throw error;
    throw new InputError(
      `Table "${tableNameOf(table.relation)}" refused an article: ${reasonOf(error)}. ${reasonOf(error.detail ?? '')}`.trim(),
    );
  }
  throw new DatabaseUnavailableError(
    `Someone else has kept a lock that the import into "${tableNameOf(table.relation)}" needs. Run it again later.`,
  );
}

async function importPage(table: ImportTable, page: Article[], update: boolean, otherJobs: () => Promise<Table[]>) {
  // Otherwise a deferred trigger would meet its locks at COMMIT, and wait for them.
  await table.db.script('SET CONSTRAINTS ALL IMMEDIATE');
  const result: Required<Response<'import'>> = { imported: 0, updated: 0, changed: [] };
  for (let rest = page; rest.length > 0; ) {
    const { fresh, matches } = await matchRows(table, rest);
    rest = rest.slice(fresh.length + matches.length);
    const mayCorrect = ({ isAmbiguous }: Match) => update && !isAmbiguous;
    const doubtful = matches.filter((match) => !match.sameText && !mayCorrect(match));
    const changed = await differing(table, table.text, doubtful);
    result.changed.push(...changed.map((match) => urlOf(table, match.article) ?? `row ${match.key}`));
    if (update) {
      const correctable = matches.filter(mayCorrect);
      const updated = await correct(table, correctable);
      await recordMatches(table, correctable, updated);
      for (const job of updated.length > 0 ? [table, ...(await otherJobs())] : [])
        await emptyStaleValues(job, updated, undefined);
      result.updated += updated.length;
    }
    for (const group of groupByDefaults(table, fresh)) await insert(table, group);
    result.imported += fresh.length;
  }
  return result;
}

const hasUniqueIndex = ({ relation }: Table, { number }: Column) =>
  relation.indexes.some(({ unique, columns }) => unique && columns.length === 1 && columns[0] === number);

/** The article's URL, if that identifies it. Where the table allows each URL once, any URL has to. */
function urlOf(table: ImportTable, { values, sharesUrl }: Article): string | undefined {
  const value = table.url && values[table.url.name];
  if (!table.url || typeof value !== 'string' || value === '') return undefined;
  return !sharesUrl || hasUniqueIndex(table, table.url.column) ? value : undefined;
}

/**
 * Sorts the first articles into new ones and matches. It stops before one that may be a version of an earlier article
 * among them, which can be matched only once that has been written.
 */
async function matchRows(table: ImportTable, articles: Article[]) {
  const byDigest = await rowsByDigest(table, articles);
  const unknown = articles.filter(({ digest }) => !byDigest.has(digest));
  const byFeedId = await importedRows(
    table,
    'feed_id',
    unknown.flatMap(({ feedId }) => feedId ?? []),
  );
  const byUrl = await rowsByUrl(
    table,
    unknown.flatMap((article) => urlOf(table, article) ?? []),
  );
  const urlIsUnique = table.url !== undefined && hasUniqueIndex(table, table.url.column);

  const fresh: Article[] = [];
  const matches: Match[] = [];
  const seen = new Set<string>();
  for (const article of articles) {
    const { digest, feedId } = article;
    const url = urlOf(table, article);
    const [ofFeed, ofUrl] = [byFeedId.get(feedId ?? '')?.key, byUrl.get(url ?? '')];
    const key = byDigest.get(digest) ?? (urlIsUnique ? (ofUrl ?? ofFeed) : (ofFeed ?? ofUrl));
    const marks = Object.entries({ digest, feedId, url, key }).flatMap(([kind, mark]) =>
      mark === undefined ? [] : `${kind} ${mark}`,
    );
    if (marks.some((mark) => seen.has(mark))) break;
    for (const mark of marks) seen.add(mark);
    const sameText = byDigest.has(digest);
    const isAmbiguous = article.repeatsUrl === true && !sameText && key !== ofFeed;
    if (key === undefined) fresh.push(article);
    else matches.push({ article, key, sameText, isAmbiguous });
  }
  return { fresh, matches };
}

/** Tells the row that was imported, even once edited, from another that has come by its key after a TRUNCATE. */
function identity(table: ImportTable): Sql {
  return table.url
    ? sql`coalesce(${md5Prefix(sql`nullif(${cell(table.url.column)}::text, '')`)}, ${textHash(table)})`
    : textHash(table);
}

/** The keys of the rows that were imported with the same text and URL as these articles, by the articles' digests. */
async function rowsByDigest(table: ImportTable, articles: Article[]): Promise<Map<string, string>> {
  const rows = await importedRows(
    table,
    'import_digest',
    articles.flatMap(({ digest, digestWithoutUrl }) => [digest, digestWithoutUrl ?? []].flat()),
  );
  return new Map(
    articles.flatMap(({ digest, digestWithoutUrl, values }): [string, string][] => {
      const old = rows.get(digestWithoutUrl ?? '');
      const row = rows.get(digest) ?? (table.url && old?.url === values[table.url.name] ? old : undefined);
      return row ? [[digest, row.key]] : [];
    }),
  );
}

/** The rows that were imported with these digests or feed ids, and are still there. */
async function importedRows(table: ImportTable, column: 'import_digest' | 'feed_id', wanted: string[]) {
  type Found = { id: string; key: string; url: string | null };
  if (wanted.length === 0) return new Map<string, Found>();
  // `+ 0` keeps the planner off the primary key, whose statistics are stale in the middle of an import.
  const rows = await table.db.query<Found>(sql`
    SELECT replace(p.${raw(column)}::text, '-', '') AS id, p.key, present.url
    FROM pressrun.provenance p, LATERAL (
      SELECT p.import_identity IN (${identity(table)}, ${textHash(table)}) AS is_same,
        ${table.url ? cell(table.url.column) : raw('NULL')}::text AS url
      FROM ${relationSql(table.relation)} t WHERE ${cell(table.key)} = ${asKey(table, sql`p.key`)} LIMIT 1) present
    WHERE p.${raw(column)} = ANY (${wanted}::uuid[]) AND p.table_id + 0 = ${table.tableId} AND present.is_same`);
  return new Map(rows.map((row) => [row.id, row]));
}

/** The keys of the rows that have these URLs, whoever put them there. A URL that several rows have identifies none. */
async function rowsByUrl(table: ImportTable, urls: string[]) {
  if (!table.url || urls.length === 0) return new Map<string, string>();
  const url = cell(table.url.column);
  // Stale statistics again: they would have the whole table read for each page, though there is an index.
  await table.db.script('SET LOCAL enable_seqscan = off');
  const rows = await table.db.query<{ url: string; key: string }>(sql`
    SELECT ${url}::text AS url, min(${cell(table.key)}::text) AS key FROM ${relationSql(table.relation)} t
    WHERE ${url} = ANY (${urls}::${raw(table.url.column.cast)}[]) AND ${url} <> '' AND ${cell(table.key)} IS NOT NULL
    GROUP BY 1 HAVING count(*) = 1`);
  await table.db.script('SET LOCAL enable_seqscan TO DEFAULT');
  return new Map(rows.map(({ url, key }) => [url, key]));
}

/** Rows of values as a table `new`, in which `v0`, `v1` and so on have the types of the fields. */
function valuesOf(fields: Field[], rows: Row[]) {
  const names = fields.map((_, index) => quoted('new', `v${index}`));
  const records = rows.map((row) => Object.fromEntries(fields.map(({ name }, index) => [`v${index}`, row[name]])));
  const definitions = fields.map(({ column }, index) => sql`${quoted(`v${index}`)} ${raw(column.cast)}`);
  return {
    from: sql`json_to_recordset(${JSON.stringify(records)}) AS new (${join(definitions)})`,
    names,
    value: (index: number) => quoted('new', `v${index}`),
  };
}

/** The matches' values for some fields, and the condition that pairs each with its row. An empty value changes nothing. */
function correctionsOf(table: Table, fields: Field[], matches: Match[]) {
  const key = { name: '', column: table.key };
  const rows = matches.map(({ article, key, sameText }) => {
    // The file's text is the one that was imported, so a text that differs has been edited since, and is kept.
    const isCorrection = ([name, value]: [string, unknown]) =>
      value !== '' && !(sameText && table.job.text.includes(name));
    return { ...Object.fromEntries(Object.entries(article.values).filter(isCorrection)), '': key };
  });
  const values = valuesOf([...fields, key], rows);
  return { ...values, pairs: sql`${cell(table.key)} = ${values.value(fields.length)}` };
}

/** The matches whose article differs from its row in one of these fields. */
async function differing(table: Table, fields: Field[], matches: Match[]): Promise<Match[]> {
  if (matches.length === 0 || fields.length === 0) return [];
  const { from, value, pairs } = correctionsOf(table, fields, matches);
  const differences = fields.map(
    ({ column }, index) => sql`${value(index)}::${raw(column.declared)}::text <> coalesce(${cell(column)}::text, '')`,
  );
  const rows = await table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key FROM ${relationSql(table.relation)} t JOIN ${from} ON ${pairs}
    WHERE ${keyIsIn(table, matches)} AND (${join(differences, ' OR ')})`);
  const keys = new Set(keysOf(rows));
  return matches.filter(({ key }) => keys.has(key));
}

/** Writes the articles that differ over their rows, and returns those. */
async function correct(table: ImportTable, matches: Match[]): Promise<Match[]> {
  const fields = table.fields.filter(
    ({ name, column }) =>
      column !== table.key &&
      ![name, column.name].some((each) => /^(created|updated)_at$/.test(each)) &&
      matches.some(({ article }) => name in article.values),
  );
  const changed = await differing(table, fields, matches);
  if (changed.length === 0) return [];
  const { from, value, pairs } = correctionsOf(table, fields, changed);
  const assignments = fields.map(
    ({ column }, index) => sql`${quoted(column.name)} = coalesce(${value(index)}, ${cell(column)})`,
  );
  const rows = await table.db.query(sql`
    UPDATE ${relationSql(table.relation)} t SET ${join(assignments)} ${touch(table)} FROM ${from} WHERE ${pairs}
    RETURNING 1`);
  if (rows.length !== changed.length) throw turnedAway(table);
  return changed;
}

/**
 * Records which article each row now holds, also where a row that was found by its URL needed no correction. Otherwise
 * the next poll would take a later edit in the table for a difference, and overwrite it.
 */
async function recordMatches(table: ImportTable, matches: Match[], corrected: Match[]): Promise<void> {
  const unrecorded = [...corrected, ...matches.filter(({ sameText }) => !sameText)];
  if (unrecorded.length === 0) return;
  const rows = await table.db.query<WrittenRow>(sql`
    SELECT DISTINCT ON (1) ${keyText(table)} AS key, ${identity(table)} AS identity
    FROM ${relationSql(table.relation)} t WHERE ${keyIsIn(table, unrecorded)}`);
  const articles = new Map(unrecorded.map(({ key, article }) => [key, article]));
  const inOrder = rows.flatMap(({ key }) => articles.get(key) ?? []);
  await recordImport(table, rows, inOrder, raw('feed_id = coalesce(excluded.feed_id, p.feed_id)'));
}

/** Neighbours that leave the same columns to their defaults can share a statement. */
function groupByDefaults({ fields }: Table, articles: Article[]): Article[][] {
  const defaulted = fields.filter(({ column }) => hasDefault(column));
  const groups: Article[][] = [];
  let previous: string | undefined;
  for (const article of articles) {
    const given = defaulted.map(({ name }) => name in article.values).join();
    if (given !== previous) groups.push([]);
    groups.at(-1)?.push(article);
    previous = given;
  }
  return groups;
}

async function insert(table: ImportTable, articles: Article[]): Promise<void> {
  const fields = table.fields.filter(({ name }) => articles.some(({ values }) => name in values));
  const { from, names } = valuesOf(
    fields,
    articles.map(({ values }) => values),
  );
  const rows = await table.db.query<WrittenRow>(sql`
    INSERT INTO ${relationSql(table.relation)} AS t (${join(fields.map(({ column }) => quoted(column.name)))})
    SELECT ${join(names)} FROM ${from}
    RETURNING ${keyText(table)} AS key, ${identity(table)} AS identity`);
  if (rows.length !== articles.length) throw turnedAway(table);
  // A reused key's own columns are new, but a chunk table or a side table may still have the old row's results. Their
  // entries stay, as only those can show the next run that the results are of another text.
  const columns = table.relation.columns.map(({ name }) => name);
  await recordImport(table, rows, articles, sql`entries = p.entries - ${columns}::text[], feed_id = excluded.feed_id`);
}

const turnedAway = ({ relation }: Table) =>
  new InputError(
    `A trigger of table "${tableNameOf(relation)}" turned articles away, so pressrun cannot tell which were imported.`,
  );

interface WrittenRow {
  key: string;
  identity: string;
}

/** Notes each row's article in its provenance. `onConflict` sets the rest where the key has provenance already. */
async function recordImport(table: Table, rows: WrittenRow[], articles: Article[], onConflict: Sql): Promise<void> {
  await table.db.query(sql`
    INSERT INTO pressrun.provenance AS p (table_id, key, import_identity, import_digest, feed_id)
    SELECT ${table.tableId}, * FROM unnest(${keysOf(rows)}::text[], ${rows.map((row) => row.identity)}::text[],
      ${articles.map(({ digest }) => digest)}::uuid[], ${articles.map(({ feedId }) => feedId ?? null)}::uuid[])
    ON CONFLICT (table_id, key) DO UPDATE
    SET import_digest = excluded.import_digest, import_identity = excluded.import_identity, ${onConflict}`);
}

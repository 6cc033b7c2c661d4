// Finds articles in two statements: the first ranks keys, by distance from a vector or by date, and the second reads
// what is shown of the few that made it. So no text is read for a row that is only compared.
import sql, { empty, raw, type Sql } from 'sql-template-tag';
import { checkSameModel } from '../../backends/fingerprint.ts';
import { ConfigError, InputError } from '../../errors.ts';
import { TEXT_LIMIT } from '../../inference/text-limit.ts';
import { isRejection } from '../../postgres/failures.ts';
import { hasForeignParts } from '../../postgres/ledger/reused-keys.ts';
import { encoderOf, type VectorColumn, vectorColumns } from '../../postgres/ledger/vector-columns.ts';
import { type Column, describeColumn, relationSql } from '../../postgres/table/catalog.ts';
import { asKey, cell, keyIsIn, source, textBytes, textHash } from '../../postgres/table/expressions.ts';
import type { ChunkTable, Table } from '../../postgres/table/table.ts';
import { glimpse } from '../../postgres/table/text.ts';
import { plainText } from '../../steps/html-to-text.ts';
import { markupOf } from '../../steps/prose.ts';
import {
  type Hit,
  MAX_MISSED,
  MAX_PHRASE_LENGTH,
  QUERY_TIMEOUT,
  type QueryFilters,
  type Request,
  type Response,
} from '../operations.ts';
import {
  articleColumn,
  ownParts,
  partCell,
  partColumn,
  publishedAt,
  readableColumn,
  scoreColumn,
  shownDate,
} from './columns.ts';
import { indexedWordsTest, mentionsTest } from './mentions.ts';
import { isSelected, type Selection, seeksRareRows, selectedRows, withinTime } from './selection.ts';

/** An index gives only nearly the nearest. Up to this many vectors, comparing them all takes well under a second. */
const EXACT_ROWS = 50_000;
/** The most rows that an HNSW scan can give. IVFFlat has to probe every list, as a near row can be in any. */
const CANDIDATES = 1000;
const SEARCH_WIDELY = `SET LOCAL hnsw.ef_search = ${CANDIDATES}; SET LOCAL ivfflat.probes = 32768`;

/** How long a search spends on looking for its very words in the articles that it left out. */
const MISSED_TIMEOUT_MS = 2000;

const EXCERPT_LENGTH = 300;
const TITLE_LENGTH = 1200;

interface RankedRow {
  key: string;
  score: number | null;
  /** The part that is nearest, where the vectors are in a chunk table. */
  part: number | null;
  copies?: number;
}

/** The first few rows of one order. */
type Ranking = (limit: number) => Promise<RankedRow[]>;

/** The selected articles: those nearest to a vector or to an article, or else the newest. It writes nothing. */
export async function findArticles(selection: Selection, request: Request<'search'>): Promise<Response<'search'>> {
  const { like, vector, text, distinct, limit } = request;
  let ranking: Ranking = (count) => newest(selection, count);
  if (like !== undefined) ranking = await likeRanking(selection, like);
  else if (vector) ranking = nearestRanking(selection, await comparableVectors(selection.table, request), vector);

  const rows = distinct ? await withoutCopies(selection, ranking, limit, like) : await ranking(limit);
  const hits = await describeHits(selection.table, rows);
  return { hits, missed: text === undefined ? 0 : await countMissed(selection, text, rows, distinct) };
}

async function newest(selection: Selection, limit: number, condition = raw('true')): Promise<RankedRow[]> {
  const { table } = selection;
  const date = readableColumn(table, 'published_at') ? publishedAt(table).sortable : raw('NULL::date');
  // OFFSET 0 keeps Postgres from walking the whole date index, testing each row, in the hope of a few early matches.
  return table.db.query<RankedRow>(sql`
    SELECT found.key::text AS key, NULL AS score, NULL AS part FROM (
      SELECT ${cell(table.key)} AS key, ${date} AS date FROM ${selectedRows(selection)} AND ${condition}
      ${seeksRareRows(selection) ? raw('OFFSET 0') : empty}
    ) found ORDER BY found.date DESC NULLS LAST, found.key DESC LIMIT ${limit}`);
}

const noEmbedding = ({ job }: Table) =>
  new ConfigError(`Job "${job.name}" has no embedding step, so it cannot be searched by meaning.`);

/** The vectors to search, which are the parts' where the job has a chunk table. They must be from the query's model. */
async function comparableVectors(table: Table, { encoder = '', probes }: Request<'search'>): Promise<VectorColumn> {
  const vectors = vectorColumns(table).at(-1);
  if (!vectors) throw noEmbedding(table);
  const known = await encoderOf(table, vectors);
  if (known && known.encoder !== encoder) {
    throw new ConfigError(
      `${describeColumn(vectors)} holds vectors of ${known.encoder}, not of ${encoder}: run \`pressrun refresh\`.`,
    );
  }
  if (known?.probes && probes) checkSameModel(known.probes, probes, encoder);
  return vectors;
}

/** Ranks by an article's own vector, or by its first part's where only parts have one. */
async function likeRanking(selection: Selection, id: string): Promise<Ranking> {
  const { table } = selection;
  const [vectors] = vectorColumns(table);
  if (!vectors) throw noEmbedding(table);
  const stored = isOfParts(table, vectors)
    ? sql`(SELECT ${partCell(vectors.column)} FROM ${ownParts(table)} ORDER BY c.part LIMIT 1)`
    : cell(vectors.column);
  const isIt = sql`${cell(table.key)} = ${asKey(table, id)}`;
  const [article] = await table.db
    .query<{ vector: number[] | null }>(
      sql`SELECT ${stored}::real[] AS vector FROM ${selectedRows({ ...selection, filters: {} })} AND ${isIt}`,
    )
    .catch((error) => {
      // An id that is not even of the key's type.
      if (isRejection(error) && ['22P02', '22003'].includes(error.code ?? '')) return [];
      throw error;
    });
  if (!article) throw new InputError(`There is no article with the id "${id}".`);
  if (!article.vector?.length)
    throw new InputError(`Article ${id} has no embedding yet. \`pressrun run\` computes it.`);
  return nearestRanking(selection, vectors, article.vector, sql`NOT ${isIt}`);
}

const isOfParts = ({ chunks }: Table, { relation }: VectorColumn) => relation === chunks?.relation;

function nearestRanking(selection: Selection, vectors: VectorColumn, vector: number[], others = raw('true')): Ranking {
  const { table, filters } = selection;
  const { column } = vectors;
  const chunks = isOfParts(table, vectors) ? table.chunks : undefined;
  const stored = chunks ? partCell(column) : cell(column);
  const isArray = column.type.startsWith('_');
  const distance = isArray
    ? sql`(SELECT 1 - sum(a * b) / nullif(sqrt(sum(a * a) * sum(b * b)), 0)
           FROM unnest(${stored}::float8[], ${vector}::float8[]) pair (a, b) HAVING count(a) = count(b))`
    : sql`${stored} OPERATOR(${raw(column.typeSchema)}.<=>) ${JSON.stringify(vector)}::${raw(column.cast)}`;
  // A column with no width may also hold another model's vectors, which pgvector would refuse to compare.
  const comparable =
    column.size === null ? sql`cardinality(${stored}::real[]) = ${vector.length}` : sql`${stored} IS NOT NULL`;
  // The job's `where` names the article's columns without a prefix, so the parts' columns must be out of its sight.
  const compared = chunks
    ? sql`SELECT ${cell(table.key)} AS key, c.part, ${distance} AS distance
          FROM ${source(table)} JOIN ${relationSql(chunks.relation)} c ON c.source_id = ${cell(table.key)}
          WHERE ${comparable} AND EXISTS (SELECT FROM ${source(table)}
            WHERE ${cell(table.key)} = c.source_id AND ${isSelected(selection, true)} AND ${others})`
    : sql`SELECT ${cell(table.key)} AS key, NULL::integer AS part, ${distance} AS distance
          FROM ${selectedRows(selection)} AND ${comparable} AND ${others}`;

  /** Ranks articles by their least distance, among all the vectors or among the nearest that any index gives. */
  const nearest = (limit: number, candidates?: number) =>
    table.db.query<RankedRow>(sql`
      SELECT best.key::text AS key, 1 - best.distance AS score, best.part FROM (
        SELECT * FROM (
          SELECT DISTINCT ON (key) * FROM (
            ${compared} ${candidates === undefined ? raw('OFFSET 0') : sql`ORDER BY distance LIMIT ${candidates}`}
          ) near WHERE distance < 'NaN' ORDER BY key, distance
        ) articles ORDER BY distance, key OFFSET 0
      ) best
      ${chunks ? sql`, LATERAL (${ownBestPart(table, chunks)}) own` : empty}
      ORDER BY best.distance, best.key LIMIT ${limit}`);

  return async (limit) => {
    if (vectors.relation.estimatedRows > EXACT_ROWS && limit * 4 <= CANDIDATES && !seeksRareRows(selection)) {
      await table.db.script(SEARCH_WIDELY);
      const rows = await nearest(limit, Math.max(100, limit * 4));
      if (rows.length === limit) return rows;
    }
    // A filter, or one article's many parts, can use up the candidates. Then every vector is compared.
    const rows = await nearest(limit);
    if (rows.length === limit || !listsUnranked(filters)) return rows;
    // The rest have no vector, or one that cannot be compared, such as all zeros.
    return [...rows, ...(await newest(selection, limit - rows.length, sql`NOT ${keyIsIn(table, rows)} AND ${others}`))];
  };
}

/** Whether articles with no score follow the ranked ones. With only the labels' filters, programs count on a score. */
export const listsUnranked = ({ mentions, name, since, until, source }: QueryFilters) =>
  [mentions, name, since, until, source].some(Boolean);

/** A row if the part `best` is of its article, and not of a deleted one whose key that has. */
const ownBestPart = (table: Table, chunks: ChunkTable) => sql`
  SELECT FROM ${source(table)} JOIN ${relationSql(chunks.relation)} c ON c.source_id = best.key AND c.part = best.part
  WHERE ${cell(table.key)} = best.key AND ${partIsOwn(table, chunks)} LIMIT 1`;

function partIsOwn(table: Table, chunks: ChunkTable): Sql {
  if (table.tableId !== 0) return sql`NOT ${hasForeignParts(table, chunks)}`;
  // A user who may not read our records can still see whether a part that was simply cut from the text is in it.
  const column = table.text.at(-1)?.column;
  if (column?.category !== 'S' || !table.job.steps.every(({ splits, models }) => splits || models)) return raw('true');
  const letters = (text: Sql) => sql`regexp_replace(coalesce(${text}::text, '') COLLATE "C", '[^a-zA-Z0-9]+', '', 'g')`;
  return sql`strpos(${letters(cell(column))}, ${letters(raw('c.content'))}) > 0`;
}

/** The first row of each text, with the number of its copies. It hashes only the texts that it has to, which is slow. */
async function withoutCopies(selection: Selection, ranking: Ranking, limit: number, like: string | undefined) {
  const { table } = selection;
  const firsts = new Map<string, RankedRow & { bytes: number }>();
  for (let count = limit * 4; firsts.size < limit; count *= 8) {
    const rows = await ranking(count);
    const texts = await table.db.query<{ key: string; hash: string; bytes: number }>(sql`
      SELECT ${cell(table.key)}::text AS key, ${textHash(table)} AS hash, ${textBytes(table)} AS bytes
      FROM ${source(table)} WHERE ${keyIsIn(table, rows)}`);
    const byKey = new Map(texts.map((text) => [text.key, text]));
    firsts.clear();
    for (const row of rows) {
      const text = byKey.get(row.key);
      if (text && !firsts.has(text.hash) && firsts.size < limit) firsts.set(text.hash, { ...row, bytes: text.bytes });
    }
    if (rows.length < count) break;
  }
  const counts = await table.db.query<{ hash: string; copies: number }>(sql`
    SELECT ${textHash(table)} AS hash, count(*)::integer AS copies FROM ${selectedRows(selection)}
      AND ${textBytes(table)} = ANY (${[...firsts.values()].map(({ bytes }) => bytes)}::integer[])
      ${like === undefined ? empty : sql`AND ${cell(table.key)} <> ${asKey(table, like)}`}
    GROUP BY 1`);
  const copies = new Map(counts.map((count) => [count.hash, count.copies]));
  return [...firsts].map(([hash, row]) => ({ ...row, copies: copies.get(hash) ?? 1 }));
}

/** How many selected articles have the very words of a search, and are not shown. Null if that cannot be told in time. */
async function countMissed(outer: Selection, text: string, shown: RankedRow[], distinct = false) {
  const { table } = outer;
  if (text.length > MAX_PHRASE_LENGTH) return 0;
  const shownTexts = sql`SELECT ${textHash(table)} FROM ${source(table)} WHERE ${keyIsIn(table, shown)}`;
  const isShown = distinct ? sql`${textHash(table)} IN (${shownTexts})` : keyIsIn(table, shown);
  try {
    return await withinTime(outer, MISSED_TIMEOUT_MS, async (timed) => {
      const { mentions } = timed.filters;
      const selection = { ...timed, filters: { ...timed.filters, mentions: text } };
      // Under a LIMIT, Postgres would rather read the table from its start than use the word index.
      if (indexedWordsTest(table, text)) await table.db.script('SET LOCAL enable_seqscan = off');
      const [missed] = await table.db.query<{ count: number }>(sql`
        SELECT count(*)::integer FROM (
          SELECT FROM ${selectedRows(selection)} AND NOT ${isShown}
          ${mentions === undefined ? empty : sql`AND ${indexedWordsTest(table, mentions) ?? raw('true')} AND ${mentionsTest(table, mentions)}`}
          LIMIT ${MAX_MISSED}
        ) missed`);
      return missed?.count ?? 0;
    });
  } catch (error) {
    // The text may have a character that the database's encoding lacks. The hits are worth having all the same.
    if (isRejection(error) || (error instanceof Error && error.name === QUERY_TIMEOUT)) return null;
    throw error;
  }
}

/** Reads what is shown of each row. A matching part shows its own text and labels in place of its article's. */
async function describeHits(table: Table, ranked: RankedRow[]): Promise<Hit[]> {
  const { chunks, job } = table;
  const columns = [
    readableColumn(table, 'title') ?? readableColumn(table, job.text[0]),
    readableColumn(table, job.text.at(-1)),
    articleColumn(table, 'topic'),
    articleColumn(table, 'sentiment'),
    articleColumn(table, 'source'),
    readableColumn(table, 'url'),
  ];
  const present = columns.filter((column) => column !== undefined);
  const { list, read } = glimpse(table.relation, present, TEXT_LIMIT);
  const score = (column?: Column) => (column?.category === 'N' ? sql`${cell(column)}::text::float8` : raw('NULL'));
  const ofPart = (column?: Column) => (column ? sql`${partCell(column)}::text` : raw('NULL'));
  const parts = sql`
    LEFT JOIN ${relationSql(chunks?.relation ?? table.relation)} c ON c.source_id = ${cell(table.key)} AND c.part = hit.part`;

  const rows = await table.db.query<
    Pick<Hit, 'published_at' | 'topic' | 'sentiment' | 'topic_score' | 'sentiment_score'> & {
      position: number;
      content: string | null;
    }
  >(sql`
    SELECT hit.position::integer, shown.* FROM unnest(${ranked.map(({ key }) => key)}::text[], ${ranked.map(({ part }) => part)}::integer[])
      WITH ORDINALITY hit (key, part, position), LATERAL (
        SELECT ${list}, ${shownDate(table)} AS published_at, ${raw(chunks ? 'c.content::text' : 'NULL')} AS content,
          ${ofPart(partColumn(table, 'topic'))} AS topic, ${ofPart(partColumn(table, 'sentiment'))} AS sentiment,
          ${score(scoreColumn(table, 'topic'))} AS topic_score, ${score(scoreColumn(table, 'sentiment'))} AS sentiment_score
        FROM ${source(table)} ${chunks ? parts : empty} WHERE ${cell(table.key)} = ${asKey(table, raw('hit.key'))} LIMIT 1
      ) shown ORDER BY hit.position`);

  return rows.flatMap((row) => {
    const hit = ranked[row.position - 1];
    if (!hit) return [];
    const texts = read(row);
    const [title, body, topic = null, sentiment = null, outlet = null, url = null] = columns.map(
      (column) => column && texts[present.indexOf(column)],
    );
    const ofArticle = (value: number | null, partLabel: string | null) =>
      partLabel === null && Number.isFinite(value) ? value : null;
    return {
      id: hit.key,
      score: hit.score,
      title: withoutMarkup(title, TITLE_LENGTH),
      topic: row.topic ?? topic,
      sentiment: row.sentiment ?? sentiment,
      url,
      part: hit.part,
      excerpt: withoutMarkup(hit.part === null ? body : row.content, EXCERPT_LENGTH),
      published_at: row.published_at,
      source: outlet,
      topic_score: ofArticle(row.topic_score, row.topic),
      sentiment_score: ofArticle(row.sentiment_score, row.sentiment),
      ...(hit.copies === undefined ? {} : { copies: hit.copies }),
    };
  });
}

function withoutMarkup(text: string | null | undefined, length: number): string | null {
  if (text === null || text === undefined) return null;
  return [...(markupOf(text) ? plainText(text) : text).slice(0, 2 * length)].slice(0, length).join('');
}

import sql, { empty, raw, type Sql } from 'sql-template-tag';
import { checkSameModel } from '../backends/fingerprint.ts';
import { ConfigError, InputError } from '../errors.ts';
import { TEXT_LIMIT } from '../inference/text-limit.ts';
import { refuseAllHidden } from '../postgres/check/rights.ts';
import { quoted } from '../postgres/identifiers.ts';
import { hasForeignParts } from '../postgres/ledger/reused-keys.ts';
import { encoderOf, type VectorColumn, vectorColumns } from '../postgres/ledger/vector-columns.ts';
import { describeColumn, relationSql, tableNameOf } from '../postgres/table/catalog.ts';
import { cell, source } from '../postgres/table/expressions.ts';
import type { ChunkTable, Table } from '../postgres/table/table.ts';
import { glimpse, isNested } from '../postgres/table/text.ts';
import { plainText } from '../steps/html-to-text.ts';
import { markupOf } from '../steps/prose.ts';
import type { Hit, Request, Response } from './operations.ts';

/** An index gives only nearly the nearest. Up to this many vectors, comparing them all takes well under a second. */
const EXACT_ROWS = 50_000;
/** The most rows that an HNSW scan can give. IVFFlat has to probe every list, as a near row can be in any. */
const CANDIDATES = 1000;
const SEARCH_WIDELY = `SET LOCAL hnsw.ef_search = ${CANDIDATES}; SET LOCAL ivfflat.probes = 32768`;

/** The articles nearest to a vector: by their best part where the job has a chunk table. It writes nothing. */
export async function search(table: Table, request: Request<'search'>): Promise<Response<'search'>> {
  const vectors = vectorColumns(table).at(-1);
  if (!vectors) throw new ConfigError(`Job "${table.job.name}" has no embedding step, so there is nothing to search.`);
  const known = await encoderOf(table, vectors);
  if (known && known.encoder !== request.encoder) {
    throw new ConfigError(
      `${describeColumn(vectors)} holds vectors of ${known.encoder}, not of ${request.encoder}: run \`pressrun refresh\`.`,
    );
  }
  if (known?.probes && request.probes) checkSameModel(known.probes, request.probes, request.encoder);

  await refuseAllHidden(table.db, table.relation);

  const hitsAmong = (candidates?: number) =>
    describeHits(table, vectors, distances(table, vectors, request, candidates), request.limit);
  if (vectors.relation.estimatedRows > EXACT_ROWS && request.limit * 4 <= CANDIDATES) {
    await table.db.script(SEARCH_WIDELY);
    const hits = await hitsAmong(Math.max(100, request.limit * 4));
    if (hits.length === request.limit) return { hits };
  }
  // A filter, or one article's many parts, can use up the candidates. Then every vector is compared.
  return { hits: await hitsAmong() };
}

/** The `key`, `part` and `distance` of the vectors that pass the filters: all of them, or the nearest by any index. */
function distances(table: Table, { relation, column }: VectorColumn, request: Request<'search'>, candidates?: number) {
  const inParts = relation === table.chunks?.relation;
  const stored = inParts ? quoted('c', column.name) : cell(column);
  const isArray = column.type.startsWith('_');
  const distance = isArray
    ? sql`(SELECT 1 - sum(a * b) / nullif(sqrt(sum(a * a) * sum(b * b)), 0)
           FROM unnest(${stored}::float8[], ${request.vector}::float8[]) pair (a, b) HAVING count(a) = count(b))`
    : sql`${stored} OPERATOR(${raw(column.typeSchema)}.<=>) ${JSON.stringify(request.vector)}::${raw(column.cast)}`;
  // A column with no width may also hold another model's vectors, which pgvector would refuse to compare.
  const comparable =
    column.size === null && !isArray
      ? sql`cardinality(${stored}::real[]) = ${request.vector.length}`
      : sql`${stored} IS NOT NULL`;
  return sql`
    SELECT ${cell(table.key)} AS key, ${raw(inParts ? 'c.part' : 'NULL::integer')} AS part, ${distance} AS distance
    FROM ${source(table)} ${inParts ? sql`JOIN ${relationSql(relation)} c ON c.source_id = ${cell(table.key)}` : empty}
    WHERE ${comparable} ${filter(table, inParts, 'topic', request.topic)} ${filter(table, inParts, 'sentiment', request.sentiment)}
    ${candidates === undefined ? raw('OFFSET 0') : sql`ORDER BY distance LIMIT ${candidates}`}`;
}

function filter(table: Table, inParts: boolean, label: LabelName, wanted: string | undefined): Sql {
  if (wanted === undefined) return empty;
  const ofPart = inParts ? partLabelColumn(table, label) : undefined;
  const column = ofPart ?? labelColumn(table, label);
  if (!column) throw new InputError(`Table "${tableNameOf(table.relation)}" has no column "${label}" to filter by.`);
  const value = ofPart ? quoted('c', column.name) : cell(column);
  // `?` finds a string that stands alone or in a list.
  if (isNested(column)) return sql`AND lower(to_json(${value})::text)::jsonb ? lower(${wanted})`;
  return sql`AND lower(${value}::text) = lower(${wanted})`;
}

const EXCERPT_LENGTH = 300;
const TITLE_LENGTH = 1200;

const columnNamed = ({ fields }: Table, name: string | undefined) =>
  fields.find((field) => field.name === name && field.column.readable)?.column;

type LabelName = 'topic' | 'sentiment';

/** The column of a label, which its step may have been told to put under another name. */
function labelColumn(table: Table, label: LabelName) {
  const into = table.job.steps.find(({ use }) => use === label)?.label?.column;
  return columnNamed(table, into) ?? columnNamed(table, label);
}

/** The chunk table's column of a label, where a step after the split gives each part its own. */
const partLabelColumn = ({ chunks }: Table, label: LabelName) =>
  chunks?.targets.find(({ step }) => step.use === label)?.column;

/** What the matching part has to show, in place of its article's. */
type PartTexts = Record<LabelName | 'content', string | null>;

/** Ranks articles by the least of their `distances`, and reads what is shown of the first few. */
async function describeHits(table: Table, vectors: VectorColumn, distances: Sql, limit: number): Promise<Hit[]> {
  const chunks = vectors.relation === table.chunks?.relation ? table.chunks : undefined;
  const { text } = table.job;
  const columns = [
    columnNamed(table, 'title') ?? columnNamed(table, text[0]),
    labelColumn(table, 'topic'),
    labelColumn(table, 'sentiment'),
    columnNamed(table, 'url'),
    columnNamed(table, text.at(-1)),
  ];
  const present = columns.filter((column) => column !== undefined);
  const { list, read } = glimpse(table.relation, present, TEXT_LIMIT);
  const part = chunks && sql`JOIN ${relationSql(chunks.relation)} c ON c.source_id = best.key AND c.part = best.part`;
  const ofPart = (name: string | undefined) => (chunks && name ? sql`${quoted('c', name)}::text` : raw('NULL::text'));
  const rows = await table.db.query<{ id: string; score: number; part: number | null } & PartTexts>(sql`
    SELECT best.key::text AS id, 1 - best.distance AS score, best.part, shown.* FROM (
      SELECT * FROM (
        SELECT DISTINCT ON (key) * FROM (${distances}) near WHERE distance < 'NaN' ORDER BY key, distance
      ) articles ORDER BY distance, key OFFSET 0
    ) best, LATERAL (
      SELECT ${list}, ${ofPart('content')} AS content, ${ofPart(partLabelColumn(table, 'topic')?.name)} AS topic,
        ${ofPart(partLabelColumn(table, 'sentiment')?.name)} AS sentiment
      FROM ${source(table)} ${part ?? empty}
      WHERE ${cell(table.key)} = best.key ${chunks ? sql`AND ${partIsOwn(table, chunks)}` : empty} LIMIT 1
    ) shown
    ORDER BY best.distance, best.key LIMIT ${limit}`);

  return rows.map((row) => {
    const texts = read(row);
    const [title, topic = null, sentiment = null, url = null, body] = columns.map(
      (column) => column && texts[present.indexOf(column)],
    );
    const excerpt = shown(chunks ? row.content : body, EXCERPT_LENGTH);
    return {
      id: row.id,
      score: row.score,
      title: shown(title, TITLE_LENGTH),
      topic: row.topic ?? topic,
      sentiment: row.sentiment ?? sentiment,
      url,
      part: row.part,
      excerpt,
    };
  });
}

/** Whether part `c` is of row `t`, and not of a deleted row whose key it has. */
function partIsOwn(table: Table, chunks: ChunkTable): Sql {
  if (table.tableId !== 0) return sql`NOT ${hasForeignParts(table, chunks)}`;
  // A user who may not read our records can still see whether a part that was simply cut from the text is in it.
  const column = table.text.at(-1)?.column;
  if (column?.category !== 'S' || !table.job.steps.every(({ splits, models }) => splits || models)) return raw('true');
  const letters = (text: Sql) => sql`regexp_replace(coalesce(${text}::text, '') COLLATE "C", '[^a-zA-Z0-9]+', '', 'g')`;
  return sql`strpos(${letters(cell(column))}, ${letters(raw('c.content'))}) > 0`;
}

function shown(text: string | null | undefined, length: number): string | null {
  if (text === null || text === undefined) return null;
  return [...(markupOf(text) ? plainText(text) : text).slice(0, 2 * length)].slice(0, length).join('');
}

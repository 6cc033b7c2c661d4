// The one query behind `pressrun search` and `stats`, the exports of those names, and the page. This half checks the
// options, chooses the job and embeds the text on this computer; functions/admin/query/ runs the SQL beside the database.
import { z } from 'zod';
import { GROUPINGS, MAX_PHRASE_LENGTH, type Request } from '../functions/admin/operations.ts';
import { ConfigError, InputError } from '../functions/errors.ts';
import type { Job, TableJob } from '../functions/job/job.ts';
import { stepWarnings } from '../functions/job/planned-step.ts';
import type { openEncoder } from './open-encoder.ts';
import { tableJob } from './open-runtime.ts';
import type { ArticleFilters, SearchHit, StatsGroup } from './query-types.ts';
import type { Runtime } from './runtime.ts';

const DEFAULT_HITS = 10;

const text = z
  .string('must be text')
  .regex(/\S/, 'must not be blank')
  .refine((value) => !value.includes('\0') && value.isWellFormed(), 'must not have a NUL or half a character');
const phrase = text.max(MAX_PHRASE_LENGTH, `must have at most ${MAX_PHRASE_LENGTH} characters`);
const NOT_A_DATE = 'must be a date such as 2024-03-04, or a time such as 2024-03-04T09:30:00Z';
const date = z
  .union([z.iso.date(NOT_A_DATE), z.iso.datetime({ offset: true, local: true, error: NOT_A_DATE })], NOT_A_DATE)
  .transform((value) => (/T[\d:.]+$/.test(value) ? `${value}Z` : value))
  .refine((value) => new Date(value).getUTCFullYear() >= 1, NOT_A_DATE);
const limit = z.int('must be a whole number').min(1, 'must be 1 or more');

const filters = {
  mentions: phrase,
  name: phrase,
  since: date,
  until: date,
  source: phrase,
  topic: phrase,
  sentiment: phrase,
};
const searchSchema = z
  .strictObject({
    ...filters,
    text: z.string('must be text').trim().min(1, 'must not be blank'),
    like: z.preprocess((id) => (typeof id === 'number' ? String(id) : id), text.max(2000, 'is too long for an id')),
    distinct: z.boolean('must be true or false'),
    limit,
  })
  .partial();
const statsSchema = z
  .strictObject({ ...filters, by: z.enum(GROUPINGS, `must be one of ${GROUPINGS.join(', ')}`), limit })
  .partial();

export interface QueryContext {
  runtime: Runtime;
  job?: string;
  /** The configuration that names the encoder. */
  config?: string;
  timeoutMs?: number;
  /** Whether a search by text also counts the articles that have its very words, and that it left out. */
  countsMissed?: boolean;
  /** Is told, at each search by text, what is doubtful about the encoder. */
  warn?(...warnings: string[]): void;
}

/** `missed` is null if there was no time to count them. */
export async function searchArticles(
  context: QueryContext,
  options: unknown,
): Promise<{ hits: SearchHit[]; missed: number | null }> {
  const { runtime, timeoutMs } = context;
  const { text, limit = DEFAULT_HITS, ...query } = parseQuery(searchSchema, options);
  if (text !== undefined && query.like !== undefined)
    throw new InputError('Search by "text" or by "like", not by both.');
  const { jobs, encoder } = await runtime.manifest();
  const [whole, chunked] = context.job === undefined ? embeddingJobs(jobs) : [];
  const send = async (name: string | undefined, more: Partial<Request<'search'>> = {}) =>
    runtime.admin('search', { ...query, ...more, job: (await tableJob(runtime, name)).name, limit, timeoutMs });
  if (text === undefined) return send(query.like !== undefined && whole ? whole.name : await queriedJob(context));

  const job = await tableJob(runtime, context.job ?? (chunked ?? whole)?.name);
  if (!encoder || !embeds(job)) {
    throw new ConfigError(`Job "${job.name}" has no embedding step, so there is nothing to search but by --mentions.`);
  }
  const { embed, probes, warning } = await sharedEncoder(context.config, encoder);
  const vector = [...(await embed(text, 'query'))];
  const embeddingSteps = job.steps.filter((step) => step.vector);
  context.warn?.(...stepWarnings(embeddingSteps).concat((await warning()) ?? []));
  const request = {
    encoder: encoder.id,
    vector,
    probes: await probes(),
    text: context.countsMissed ? text : undefined,
  };
  const found = await send(job.name, request);
  const isRanked = found.hits.some(({ score }) => score !== null);
  return isRanked || !chunked || chunked === whole ? found : send(whole?.name, request);
}

/** `total` is the number of groups before `limit`. */
export async function countGroups(
  context: QueryContext,
  options: unknown,
): Promise<{ groups: StatsGroup[]; total: number }> {
  const { runtime, timeoutMs } = context;
  const query = parseQuery(statsSchema, options);
  const { groups, total } = await runtime.admin('stats', { ...query, job: await queriedJob(context), timeoutMs });
  return { groups: groups.map(({ key, ...counts }) => (query.by ? { [query.by]: key, ...counts } : counts)), total };
}

/**
 * The name of the job whose articles are listed and counted. By default it is the first on the table that a search by
 * meaning goes to, so that an id from a list means the same article to `like`.
 */
export async function queriedJob({ runtime, job }: Pick<QueryContext, 'runtime' | 'job'>): Promise<string> {
  const { jobs } = await runtime.manifest();
  const [embedding] = embeddingJobs(jobs);
  const first = embedding && jobs.find((other) => other.kind === 'table' && sharesTable(other, embedding));
  return (await tableJob(runtime, job ?? first?.name)).name;
}

function parseQuery<Query extends ArticleFilters>(schema: z.ZodType<Query>, options: unknown): Query {
  const { data, error } = schema.safeParse(options);
  if (error) {
    const [issue] = error.issues;
    throw new InputError(
      issue?.code === 'unrecognized_keys'
        ? `There is no option "${issue.keys[0]?.slice(0, 50)}" here.`
        : `"${issue?.path.join('.')}" ${issue?.message}.`,
    );
  }
  const { since, until } = data;
  if (since && until && new Date(since) > new Date(until.includes('T') ? until : `${until}T23:59:59.999Z`)) {
    throw new InputError(`"since" (${since}) is after "until" (${until}).`);
  }
  return data;
}

export const embeds = ({ steps }: Job) => steps.some(({ vector }) => vector !== undefined);

const embedsParts = ({ steps }: Job) =>
  steps.some(({ splits }, index) => splits && steps.slice(index).some(({ vector }) => vector));

/** The first table job that embeds, and the one that fills that table's chunk table, which covers whole articles. */
function embeddingJobs(jobs: Job[]): [TableJob | undefined, TableJob | undefined] {
  const embedding = jobs.filter((job) => job.kind === 'table').filter(embeds);
  const [first] = embedding;
  return [first, first && embedding.find((job) => embedsParts(job) && sharesTable(job, first))];
}

const sharesTable = ({ source: one }: TableJob, { source: other }: TableJob) =>
  one.table === other.table && one.schema === other.schema;

const localEncoders = new Map<string, ReturnType<typeof openEncoder>>();

/** A model in this process is loaded once. An endpoint's client is not kept: its address or its model may change. */
async function sharedEncoder(config: string | undefined, { id, remote }: { id: string; remote?: boolean }) {
  const { openEncoder } = await import('./open-encoder.ts');
  if (remote) return openEncoder(config, id);
  const key = JSON.stringify([process.cwd(), config, id]);
  const encoder = localEncoders.get(key) ?? openEncoder(config, id);
  localEncoders.set(key, encoder);
  return encoder.catch((error) => {
    localEncoders.delete(key);
    throw error;
  });
}

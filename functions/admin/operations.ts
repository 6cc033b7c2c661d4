import { z } from 'zod';

const job = z.string();
const row = z.record(z.string(), z.unknown());
const reasons = z.array(z.object({ reason: z.string(), rows: z.int(), keys: z.array(z.string()) }));

const tableStatusSchema = z.object({
  table: z.string(),
  total: z.int(),
  done: z.int(),
  /** Pending, claimed, skipped and failed rows are counted apart, and add up to the total with the done ones. */
  pending: z.int(),
  claimed: z.int(),
  skipped: z.int(),
  failed: z.int(),
  /** Rows that `refresh` would redo. */
  stale: z.int(),
  reasons: z.object({ skipped: reasons, failed: reasons }),
  /** Who wrote the values, from provenance. */
  models: z.array(z.object({ column: z.string(), backend: z.string(), model: z.string(), rows: z.int() })),
  /** A few vectors that pressrun did not write, with their texts, to compare with the encoder's. */
  foreignVectors: z.array(z.object({ text: z.string(), vector: z.array(z.number()) })),
  warnings: z.array(z.string()),
});

/** The name of the error of a query that ran out of time. */
export const QUERY_TIMEOUT = 'QueryTimeoutError';
/** The longest value of a filter. */
export const MAX_PHRASE_LENGTH = 500;
/** A search stops counting the articles that it left out at this many. */
export const MAX_MISSED = 1000;

export const GROUPINGS = [
  'day',
  'week',
  'month',
  'topic',
  'sentiment',
  'source',
  'people',
  'organizations',
  'places',
] as const;

const filtersSchema = z
  .object({
    mentions: z.string(),
    name: z.string(),
    /** An ISO date, or a time with its offset. */
    since: z.string(),
    until: z.string(),
    source: z.string(),
    topic: z.string(),
    sentiment: z.string(),
  })
  .partial();
const query = filtersSchema.extend({ job, timeoutMs: z.int().min(1).optional() });

/** runtime/query-types.ts describes its fields. */
const hitSchema = z.object({
  id: z.string(),
  score: z.number().nullable(),
  title: z.string().nullable(),
  topic: z.string().nullable(),
  sentiment: z.string().nullable(),
  url: z.string().nullable(),
  part: z.int().nullable(),
  excerpt: z.string().nullable(),
  published_at: z.string().nullable(),
  source: z.string().nullable(),
  topic_score: z.number().nullable(),
  sentiment_score: z.number().nullable(),
  copies: z.int().optional(),
});

/** Everything that a command asks of the database: run in the command's process, or by a stack's admin function. */
export const operations = {
  /** The jobs as this runtime knows them. */
  manifest: { request: z.object({}), response: z.object({ manifest: z.unknown() }) },

  /** Brings the `pressrun` schema up to date. */
  migrate: { request: z.object({}), response: z.object({}) },

  /** How many rows a run would take, and all that its Check would say. Writes nothing. */
  preview: {
    request: z.object({ job, refresh: z.boolean().optional() }),
    response: z.object({
      rows: z.int(),
      warnings: z.array(z.string()),
      /** The `updated_at` that the run would set. */
      touches: z.string().optional(),
    }),
  },

  status: { request: z.object({ job }), response: tableStatusSchema },

  /** The table's columns, by the job's names for them. */
  columns: {
    request: z.object({ job }),
    response: z.object({
      columns: z.array(
        z.object({
          name: z.string(),
          /** As Postgres names it, such as `varchar`, `timestamp`, `vector` or `_float4`. */
          type: z.string(),
          /** A string's greatest length, or a vector's width. */
          maxLength: z.int().nullable(),
          /** NOT NULL, with no default. */
          required: z.boolean(),
          /** The table fills it by itself, as it does a serial key. */
          generated: z.boolean(),
        }),
      ),
    }),
  },

  /**
   * Inserts, all or none, the articles that are not there yet, and with `update` corrects the others. Values are JSON that
   * Postgres reads as the column's type; a column that an article lacks gets its default.
   */
  import: {
    request: z.object({
      job,
      articles: z.array(
        z.object({
          /** This and `feedId` are hashes, of 32 hex digits. */
          digest: z.string(),
          feedId: z.string().optional(),
          /** The digest that releases up to 0.2 gave it, where the column of URLs is not called `url`. */
          digestWithoutUrl: z.string().optional(),
          /** True if its URL does not tell it from other articles. */
          sharesUrl: z.boolean().optional(),
          /** True if that is because another record of its file has the same URL. */
          repeatsUrl: z.boolean().optional(),
          values: row,
        }),
      ),
      /** The job's name for the column of URLs. */
      url: z.string().optional(),
      update: z.boolean().optional(),
    }),
    /** `changed` names the articles that were left out, as their rows have another text. An older stack gives neither. */
    response: z.object({ imported: z.int(), updated: z.int().optional(), changed: z.array(z.string()).optional() }),
  },

  /**
   * One page of rows in key order, each a line of JSON. `damaged` has the keys of those that are not valid UTF-8.
   * `after` is null once there are none.
   */
  export: {
    request: z.object({ job, after: z.string().nullable() }),
    response: z.object({ lines: z.array(z.string()), damaged: z.array(z.string()), after: z.string().nullable() }),
  },

  retry: { request: z.object({ job }), response: z.object({ freed: z.int() }) },

  /** The articles nearest to `vector` or to the article `like`, or else the newest. */
  search: {
    request: query.extend({
      vector: z.array(z.number()).optional(),
      /** The id of the model that made the vector, and its fingerprint if it is remote. */
      encoder: z.string().optional(),
      probes: z.string().optional(),
      /** The words to count in the articles that are left out. */
      text: z.string().optional(),
      like: z.string().optional(),
      distinct: z.boolean().optional(),
      limit: z.int().min(1),
    }),
    response: z.object({
      hits: z.array(hitSchema),
      /** Null if they could not be counted. A stack that would ignore the newer filters is known by lacking this. */
      missed: z.int().nullable(),
    }),
  },

  /** What the table has columns for, so that the page offers no filter that would fail. */
  facets: {
    request: z.object({ job }),
    response: z.object({ table: z.string(), groupings: z.array(z.enum(GROUPINGS)) }),
  },

  failedRows: {
    request: query.pick({ job: true, timeoutMs: true }).extend({ offset: z.int().min(0), limit: z.int().min(1) }),
    response: z.object({
      rows: z.array(z.object({ id: z.string(), title: z.string().nullable(), reason: z.string() })),
      total: z.int(),
    }),
  },

  stats: {
    request: query.extend({ by: z.enum(GROUPINGS).optional(), limit: z.int().min(1).optional() }),
    response: z.object({
      groups: z.array(
        z.object({
          key: z.string().nullable(),
          articles: z.int(),
          negative: z.int(),
          neutral: z.int(),
          positive: z.int(),
        }),
      ),
      /** The number of groups before the limit. */
      total: z.int(),
    }),
  },
};

export type Operation = keyof typeof operations;
export type Request<Name extends Operation> = z.infer<(typeof operations)[Name]['request']>;
export type Response<Name extends Operation> = z.infer<(typeof operations)[Name]['response']>;
export type Admin = <Name extends Operation>(name: Name, request: Request<Name>) => Promise<Response<Name>>;
export type Hit = Response<'search'>['hits'][number];
export type Status = Response<'status'>;
export type QueryFilters = z.infer<typeof filtersSchema>;
export type Grouping = (typeof GROUPINGS)[number];

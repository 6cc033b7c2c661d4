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
   * Inserts, all or none, the articles whose digest (32 hex digits) no row imported before has. Values are JSON that
   * Postgres reads as the column's type; a column that an article lacks gets its default.
   */
  import: {
    request: z.object({ job, articles: z.array(z.object({ digest: z.string(), values: row })) }),
    response: z.object({ imported: z.int() }),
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

  search: {
    request: z.object({
      job,
      encoder: z.string(),
      vector: z.array(z.number()),
      /** A remote encoder's probe vectors. */
      probes: z.string().optional(),
      topic: z.string().optional(),
      sentiment: z.string().optional(),
      limit: z.int().min(1),
    }),
    response: z.object({
      hits: z.array(
        z.object({
          id: z.string(),
          score: z.number(),
          title: z.string().nullable(),
          topic: z.string().nullable(),
          sentiment: z.string().nullable(),
          url: z.string().nullable(),
          /** The part that matched, where the job has a chunk table. */
          part: z.int().nullable(),
          excerpt: z.string().nullable(),
        }),
      ),
    }),
  },
};

export type Operation = keyof typeof operations;
export type Request<Name extends Operation> = z.infer<(typeof operations)[Name]['request']>;
export type Response<Name extends Operation> = z.infer<(typeof operations)[Name]['response']>;
export type Admin = <Name extends Operation>(name: Name, request: Request<Name>) => Promise<Response<Name>>;
export type Hit = Response<'search'>['hits'][number];
export type Status = Response<'status'>;

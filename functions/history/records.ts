import { z } from 'zod';
import { countsSchema, tallySchema } from '../job/tally.ts';

// Users keep these records across releases: add only optional fields, or raise the version and go on reading this one.
export const HISTORY_VERSION = 1;
const version = z.literal(HISTORY_VERSION);

export const batchReportSchema = z.object({
  batch: z.int(),
  rows: z.int(),
  /** True if its rows were in an earlier batch of this run. */
  retry: z.boolean(),
  /** What it was, if it ran no steps: reading the source, checking ids or types, or writing a part. */
  task: z.enum(['read', 'ids', 'fit', 'write']).optional(),
  /** Where and when it ran, in milliseconds since the epoch. Absent if its executor handed nothing back. */
  work: z.object({ executor: z.string(), startedAt: z.number(), endedAt: z.number() }).optional(),
  /** Why there was no result. */
  error: z.string().optional(),
});

/** Wall-clock milliseconds, which add up to the run's: `map` leaves out the time when another stage ran beside it. */
export const stagesSchema = z.object({ check: z.number(), partition: z.number(), map: z.number(), reduce: z.number() });

export const waveRecordSchema = z.object({
  version,
  wave: z.int(),
  tally: tallySchema,
  batches: z.array(batchReportSchema),
});

const runHeader = z.object({
  version,
  /** Sorts by start time. */
  runId: z.string(),
  job: z.string(),
  /** The execution's ARN. */
  execution: z.string(),
  refresh: z.boolean(),
  /** ISO 8601. */
  startedAt: z.string(),
  /** The rows that the run expects to take, where the source can tell. */
  pending: z.int().nullable(),
  concurrency: z.int(),
  stages: stagesSchema,
  warnings: z.array(z.string()),
});

/** A run that has not ended, as of its last wave. */
export const runProgressSchema = runHeader.extend({
  ...countsSchema.shape,
  status: z.literal('running'),
  /** When it must be dead if it has written nothing more, in milliseconds since the epoch. */
  deadAfter: z.number().optional(),
});

/** What a run on a laptop writes every second, as its progress is only as of its last wave. */
export const heartbeatSchema = z.object({
  /** In milliseconds since the epoch. */
  at: z.number(),
  /** About how many rows have been through the executors. */
  done: z.int(),
  /** The batches whose wave is not written yet, each with the rows that it has got through. */
  batches: z.array(batchReportSchema.extend({ wave: z.int() })),
});

/** A run that has ended. */
export const runSummarySchema = runHeader.extend({
  ...tallySchema.omit({ sums: true }).shape,
  status: z.enum(['succeeded', 'partial', 'failed']),
  seconds: z.number(),
  waves: z.int(),
  batches: z.int(),
  /** The time that all its executors worked, added up. */
  executorSeconds: z.number(),
  /** Why it failed. `Aborted`, `TimedOut` and `Abandoned` name a run that was stopped from outside. */
  error: z.object({ name: z.string(), message: z.string() }).optional(),
});

export type BatchReport = z.infer<typeof batchReportSchema>;
export type RunHeartbeat = z.infer<typeof heartbeatSchema>;
export type WaveRecord = z.infer<typeof waveRecordSchema>;
export type RunProgress = z.infer<typeof runProgressSchema>;
export type RunSummary = z.infer<typeof runSummarySchema>;
export type RunRecord = RunProgress | RunSummary;

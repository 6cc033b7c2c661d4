// What a table's run keeps between its tasks: the cursor, which travels in the machine's state, and the receipts, which
// are committed with the work that they describe. A run outlives a deploy, so both only ever gain optional fields.
import { z } from 'zod';
import { batchReportSchema } from '../../history/records.ts';
import type { BatchResult } from '../../job/batch.ts';
import { sumTallies, type Tally, tallySchema } from '../../job/tally.ts';
import type { WaveOutcome } from '../../run/connector.ts';

/** Where a table's run stands. */
export const cursorSchema = z.object({
  /** A run passes each key once, up to the last that there was when it began, so no trigger can make it loop. */
  after: z.string().nullable().default(null),
  upTo: z.string().nullable().default(null),
  /** The date of the row `after`, where the run goes by date. */
  afterDate: z.string().nullable().default(null),
  /** How many rows it has claimed, not counting retries. */
  taken: z.int().default(0),
  nextBatch: z.int().default(1),
  /** Whether the newest wave is of rows that are being tried again. */
  retry: z.boolean().default(false),
  /** The wave's canary, if it has one. */
  witness: z.object({ batch: z.int(), key: z.string() }).nullable().default(null),
  /** How many of the wave's batches are in the work store, while Partition is unfinished. */
  staged: z.int().default(0),
  /** The key of a row that the run has processed. */
  processed: z.string().nullable().default(null),
  /** Whether every batch of the last wave crashed. Only a sample of the suspects is then tried next. */
  probe: z.boolean().default(false),
  /** How many waves in a row have met a broken service, or have not reached any executor. */
  fruitless: z.int().default(0),
});

export type Cursor = z.infer<typeof cursorSchema>;

export const readCursor = (cursor: unknown): Cursor => cursorSchema.parse(cursor ?? {});

/** The keys of each batch of a wave that is about to be claimed, and what claiming it changes in the cursor. */
export interface PlannedWave {
  batches: string[][];
  canary?: string;
  changes: Partial<Cursor>;
}

export const BATCH_TASK = 'batch ';
export const SETTLE_TASK = 'settle';

/** What came of settling a wave. */
export const settlementSchema = z.object({ cursor: cursorSchema, tally: tallySchema });

/** What came of writing one batch. */
export const batchReceiptSchema = z.object({
  tally: tallySchema,
  report: batchReportSchema,
  /** The key of a row that it processed. */
  processed: z.string().optional(),
  /** Whether a row that it could not finish was given some of its values. */
  partlyFilled: z.boolean().optional(),
  /** How many of its rows lost an attempt, and whether any lost it to the table rather than to the steps. */
  blamed: z.int(),
  refused: z.boolean(),
  /** How a canary fared. */
  witness: z.enum(['passed', 'failed']).optional(),
  fault: z.object({ name: z.string(), message: z.string() }).optional(),
});

export type BatchReceipt = z.infer<typeof batchReceiptSchema>;

/** What the Map left of one batch. */
export interface BatchOutcome {
  batch: number;
  retry: boolean;
  result: BatchResult | undefined;
  /** The Map's error for the batch, if any. */
  error: string | undefined;
}

export function outcomeOf(batches: BatchReceipt[], settled: Tally[]): WaveOutcome {
  return {
    tally: sumTallies([...batches.map(({ tally }) => tally), ...settled]),
    batches: batches.map(({ report }) => report),
  };
}

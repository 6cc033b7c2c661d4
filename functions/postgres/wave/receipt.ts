import { z } from 'zod';
import { batchReportSchema } from '../../history/records.ts';
import type { BatchResult } from '../../job/batch.ts';
import { sumTallies, type Tally, tallySchema } from '../../job/tally.ts';
import type { WaveOutcome } from '../../run/connector.ts';
import { cursorSchema } from './cursor.ts';

export const BATCH_TASK = 'batch ';
export const SETTLE_TASK = 'settle';

/** What came of settling a wave. */
export const settlementSchema = z.object({ cursor: cursorSchema, tally: tallySchema });

/** What came of one batch. */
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

/** What Reduce has for one batch. */
export interface Delivery {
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

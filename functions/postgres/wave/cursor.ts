import { z } from 'zod';

/** Where a table's run stands. */
export const cursorSchema = z.object({
  /** A run passes each key once, up to the last that there was when it began, so no trigger can make it loop. */
  after: z.string().nullable(),
  upTo: z.string().nullable(),
  /** How many rows it has claimed, not counting second tries. */
  taken: z.int(),
  nextBatch: z.int(),
  /** Whether the wave in hand is of rows that are being tried again. */
  retry: z.boolean(),
  /** How many of the wave's batches are in the work store, while Partition is unfinished. */
  staged: z.int(),
  /** Whether any row has come through the steps since the last fresh wave began, which shows that they work. */
  proven: z.boolean(),
  /** How many waves in a row have had no answer from any executor. */
  silent: z.int(),
});

export type Cursor = z.infer<typeof cursorSchema>;

export function readCursor(cursor: unknown): Cursor {
  const start = { after: null, upTo: null, taken: 0, nextBatch: 1, retry: false, staged: 0, proven: false, silent: 0 };
  return cursorSchema.parse(cursor ?? start);
}

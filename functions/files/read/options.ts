import { z } from 'zod';

/** How files are read, in a job's `source` and by `pressrun import`. */
export const readOptionsSchema = z.strictObject({
  onBadRecord: z.enum(['fail', 'skip']).default('fail').describe('What a broken record does to the job'),
});

export type ReadOptions = z.infer<typeof readOptionsSchema>;

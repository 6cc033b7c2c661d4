import { z } from 'zod';

const pinSchema = z.union([
  z.object({
    /** Identifies the model's content; it is the `model` of the values that it computes. */
    id: z.string(),
    /** Where the work store holds the run's copy of the model. */
    key: z.string(),
    /** What is doubtful about this version of the model. */
    warning: z.string().optional(),
  }),
  z.object({ error: z.string() }),
]);

/** What each model name of a job (a path, `s3://` or `models:/`) stood for when the run began. */
export const pinsSchema = z.record(z.string(), pinSchema);

export type Pins = z.infer<typeof pinsSchema>;

export const pinWarnings = (pins: Pins) => Object.values(pins).flatMap((pin) => ('id' in pin && pin.warning) || []);

import { z } from 'zod';

/** The files of a compiled encoder. */
export const ENCODER_FILES = { facts: 'encoder.json', graph: 'encoder.onnx', tokenizer: 'tokenizer.json' };

/** What `encoder.json` holds. */
export const encoderFactsSchema = z.object({
  format: z.literal(1),
  id: z.string(),
  dimension: z.int(),
  layers: z.int(),
  maxTokens: z.int(),
});

export type EncoderFacts = z.infer<typeof encoderFactsSchema>;

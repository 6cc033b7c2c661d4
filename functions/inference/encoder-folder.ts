import { z } from 'zod';

/** The files of a compiled encoder. Only the default model has a branch. */
export const ENCODER_FILES = {
  facts: 'encoder.json',
  graph: 'encoder.onnx',
  tokenizer: 'tokenizer.json',
  branch: 'branch.onnx',
};

/** What `encoder.json` holds. */
export const encoderFactsSchema = z.object({
  format: z.literal(1),
  id: z.string(),
  dimension: z.int(),
  layers: z.int(),
  maxTokens: z.int(),
  /** Whether a text is lower-cased before the tokenizer, which may do so itself, sees it. */
  lowercase: z.boolean(),
  /** The id of the branch, if the folder has one. */
  branch: z.string().optional(),
  /** Of the other files. */
  sha256: z.object({ graph: z.string(), tokenizer: z.string(), branch: z.string().optional() }),
});

export type EncoderFacts = z.infer<typeof encoderFactsSchema>;

/** What pressrun 0.1 and 0.2 called the default encoder when `path` named a folder of its publisher's own files. */
export const PUBLISHED_DEFAULT_ID = 'bert-L6-H384@37f3e7c7f1d6';
const DEFAULT_ID = 'all-MiniLM-L6-v2@3553d4e05228';

/** Today's spelling of an encoder's id that a head or a ledger holds, with any suffix that it has. */
export const currentEncoderId = (id: string) => id.replace(PUBLISHED_DEFAULT_ID, DEFAULT_ID);

import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { parseJson } from '../json.ts';

// A Hugging Face classifier's folder as one file, so that it is pinned and shipped like any other model: a signature,
// a line of JSON, and an ONNX graph. It is only ever in the cache, an asset or the work store.
export const TRANSFORMER_SIGNATURE = 'pressrun-classifier\n';
export const TOKEN_CLASSIFIER_SIGNATURE = 'pressrun-token-classifier\n';

const factsSchema = z.object({
  /** In the order of the graph's logits. */
  labels: z.array(z.string()),
  /** Whether each label is scored by itself, with a sigmoid, rather than against the others. */
  multiLabel: z.boolean(),
  maxTokens: z.int(),
  /** The content of a `tokenizer.json`. */
  tokenizer: z.looseObject({}),
});

export type TransformerFacts = z.infer<typeof factsSchema>;

export function formatTransformer(facts: TransformerFacts, graph: Uint8Array, perToken = false): Buffer {
  const signature = perToken ? TOKEN_CLASSIFIER_SIGNATURE : TRANSFORMER_SIGNATURE;
  return Buffer.concat([Buffer.from(`${signature}${JSON.stringify(facts)}\n`), graph]);
}

export function parseTransformer(bytes: Uint8Array): TransformerFacts & { graph: Uint8Array } {
  const start = bytes.indexOf(0x0a) + 1;
  const end = bytes.indexOf(0x0a, start);
  const facts = factsSchema.safeParse(parseJson(new TextDecoder().decode(bytes.subarray(start, end))));
  if (!facts.success) throw new ConfigError("The compiled classifier is damaged: delete pressrun's cache.");
  return { ...facts.data, graph: bytes.subarray(end + 1) };
}

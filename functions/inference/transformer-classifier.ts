import { ConfigError, reasonOf } from '../errors.ts';
import type { Classifier, Prediction } from './classifier.ts';
import { likeliest, softmax } from './head.ts';
import { openSession } from './onnx-session.ts';
import { createTokenizer } from './tokenizer.ts';
import { parseTransformer } from './transformer-file.ts';

/** Each token's value in the inputs that an export may have beside the ids. One text needs no padding. */
const FILLERS: Record<string, number> = { attention_mask: 1, token_type_ids: 0 };

/** Opens a compiled Hugging Face model: its facts, its tokenizer, and the function from a text's ids to its logits. */
export async function openTransformer(file: Uint8Array) {
  const { graph, ...facts } = parseTransformer(file);
  const tokenize = await createTokenizer(facts.tokenizer, { maxTokens: facts.maxTokens, lowercase: false });
  const { session, Tensor } = await openSession(graph).catch((error: unknown) => {
    throw new ConfigError(`The classifier could not be loaded: ${reasonOf(error)}`);
  });

  async function logitsOf(ids: Int32Array) {
    const feeds = session.inputMetadata.map((input) => {
      const values = ids.map((id) => FILLERS[input.name] ?? id);
      const wide = input.isTensor && input.type === 'int64';
      return [
        input.name,
        new Tensor(wide ? 'int64' : 'int32', wide ? BigInt64Array.from(values, BigInt) : values, [1, ids.length]),
      ];
    });
    return (await session.run(Object.fromEntries(feeds))).logits?.data;
  }
  return { ...facts, tokenize, logitsOf };
}

/** Loads a compiled Hugging Face classifier, which labels a text as transformers' pipeline does with truncation. */
export async function loadTransformerClassifier(file: Uint8Array): Promise<Classifier> {
  const { labels, multiLabel, tokenize, logitsOf } = await openTransformer(file);

  async function classify(text: string): Promise<Prediction> {
    const logits = await logitsOf(tokenize(text));
    if (!(logits instanceof Float32Array) || logits.length !== labels.length) {
      throw new Error(`it has no output "logits" with a number for each of the ${labels.length} labels of config.json`);
    }
    if (!logits.every(Number.isFinite)) throw new Error('its scores are not finite');
    return likeliest(labels, multiLabel ? Array.from(logits, (logit) => 1 / (1 + Math.exp(-logit))) : softmax(logits));
  }

  // A model that can label nothing is a mistake in the configuration, and must not be blamed on the rows.
  await classify('a first text').catch((error: unknown) => {
    throw new ConfigError(`The classifier could not label a text: ${reasonOf(error)}`);
  });
  return { labels, foreignLabels: true, classify };
}

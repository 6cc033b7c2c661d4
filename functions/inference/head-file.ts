import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { parseJson } from '../json.ts';
import type { Classifier } from './classifier.ts';
import type { Encoder } from './encoder.ts';
import { currentEncoderId } from './encoder-folder.ts';
import { BRANCH_FEATURES, featureWidth, PASS_FEATURES } from './features.ts';
import type { Head } from './head.ts';
import { applyHead } from './head.ts';
import type { SharedEncoder } from './shared-encoder.ts';
import { languageGuard, requireLatinScript } from './unreadable.ts';

const FORMAT = 'pressrun-head';
/** Version 2 adds the branch. A head that does not read it is written as version 1, which older releases can load. */
const VERSIONS = [1, 2];
/**
 * What `pressrun train` writes as a head's `arithmetic`. Heads of pressrun 0.1 and 0.2, whose int8 had one scale for a
 * whole text, lack the field. Those releases ignore it, so it needs no new version of the format.
 */
export const INT8_ARITHMETIC = 2;
const DAMAGED = 'The model is not a head made by `pressrun train`, or it is damaged.';

// Weights are float32 in base64, little-endian like every processor that ONNX Runtime supports.
const toBase64 = (values: Float32Array) => Buffer.from(values.slice().buffer).toString('base64');

const floatsSchema = z
  .string()
  .transform((text) => new Uint8Array(Buffer.from(text, 'base64')))
  .refine((bytes) => bytes.length % Float32Array.BYTES_PER_ELEMENT === 0, { abort: true })
  .transform((bytes) => new Float32Array(bytes.buffer))
  .refine((values) => values.every(Number.isFinite));

const stampSchema = z.object({ format: z.literal(FORMAT), version: z.number() });

const wordModelSchema = z.object({
  words: z.string().transform((text) => new Map(text.match(/\S+/g)?.map((word, position) => [word, position]))),
  idf: floatsSchema,
  weights: floatsSchema,
});

const plainHeadSchema = z.object({
  encoder: z.string(),
  reads: z.object({ languages: z.array(z.string()), scripts: z.array(z.string()) }).optional(),
  labels: z.array(z.string()).min(2),
  features: z.array(z.enum(PASS_FEATURES)).min(1),
  layers: z.array(z.object({ weights: floatsSchema, bias: floatsSchema })).min(1),
  wordModel: wordModelSchema.optional(),
});

const branchHeadSchema = plainHeadSchema.extend({
  branch: z.string(),
  features: z.array(z.enum([...PASS_FEATURES, ...BRANCH_FEATURES])).min(1),
});

/** The content of a `.head` file. */
export function formatHead(head: Head & { arithmetic?: number }): string {
  const { encoder, arithmetic, branch, reads, labels, features, layers, wordModel } = head;
  const content = {
    format: FORMAT,
    version: branch === undefined ? 1 : 2,
    encoder,
    arithmetic,
    branch,
    reads,
    labels,
    features,
    layers: layers.map(({ weights, bias }) => ({ weights: toBase64(weights), bias: toBase64(bias) })),
    wordModel: wordModel && {
      words: [...wordModel.words.keys()].join(' '),
      idf: toBase64(wordModel.idf),
      weights: toBase64(wordModel.weights),
    },
  };
  return `${JSON.stringify(content, null, 2)}\n`;
}

/** Reads a `.head` file, refusing one that is damaged or in another version of the format. */
export function parseHead(bytes: Uint8Array): Head {
  const content = parseJson(new TextDecoder().decode(bytes));
  const version = stampSchema.safeParse(content).data?.version;
  if (version === undefined) throw new ConfigError(DAMAGED);
  if (!VERSIONS.includes(version)) {
    throw new ConfigError(
      `The head has format version ${version}, and this pressrun reads versions ${VERSIONS.join(' and ')}: upgrade pressrun, or train the head again.`,
    );
  }
  const head = (version === 1 ? plainHeadSchema : branchHeadSchema).safeParse(content);
  if (!head.success) throw new ConfigError(DAMAGED);
  return head.data;
}

/** Refuses a head that was trained on another encoder or branch, or whose layers do not fit this one and each other. */
export function checkHead(head: Head, encoder: Pick<Encoder, 'id' | 'dimension' | 'branch'>): void {
  if (currentEncoderId(head.encoder) !== encoder.id) {
    throw new ConfigError(
      `The head was trained on the encoder ${head.encoder}, but the configured encoder is ${encoder.id}: make a head for it with \`pressrun train\`.`,
    );
  }
  if (head.branch !== undefined && head.branch !== encoder.branch?.id) {
    throw new ConfigError(
      `The head was shipped with another release of pressrun, and reads that release's ${head.branch}: leave out "model" to use this release's.`,
    );
  }
  let width = featureWidth(head.features, encoder.dimension);
  for (const { weights, bias } of head.layers) {
    if (weights.length !== width * bias.length) throw new ConfigError(DAMAGED);
    width = bias.length;
  }
  if (width !== head.labels.length) throw new ConfigError(DAMAGED);
  if (!head.wordModel) return;
  const { words, idf, weights } = head.wordModel;
  if (idf.length !== words.size || weights.length !== words.size * width) throw new ConfigError(DAMAGED);
}

const trainingSchema = z.object({ encoder: z.string(), arithmetic: z.number().optional() });

/**
 * Warns of a head that an earlier release trained on `corrected`, an encoder whose vectors that release got wrong.
 * It is not refused, because its file does not say whether it was trained in fp32, which was right.
 */
export function outdatedHeadWarning(name: string, bytes: Uint8Array, corrected: string): string | undefined {
  const head = trainingSchema.safeParse(parseJson(new TextDecoder().decode(bytes))).data;
  if (head?.encoder !== corrected || head.arithmetic !== undefined) return undefined;
  return (
    `The head ${name} was trained by an earlier pressrun, whose int8 vectors of this encoder were far off. Unless it ` +
    'was trained in fp32, it now reads other vectors than it learnt from, and its labels may be worse. ' +
    'Make it again with `pressrun train`, and then run `pressrun refresh`.'
  );
}

/** Loads a head over the encoder. A damaged one is refused before any time goes on the encoder. */
export async function loadHeadClassifier(bytes: Uint8Array, open: () => Promise<SharedEncoder>): Promise<Classifier> {
  const head = parseHead(bytes);
  const encoder = await open();
  checkHead(head, encoder);
  const featuresFor = head.branch === undefined ? encoder.features : encoder.withBranch;
  // Only the shipped English heads read the branch. A user's own head may have learnt any language.
  const forEnglish = head.branch === undefined ? undefined : requireLatinScript;
  const requireReadable = head.reads ? await languageGuard(head.reads) : forEnglish;
  return {
    labels: head.labels,
    async classify(text, scope) {
      requireReadable?.(text);
      return applyHead(head, text, await featuresFor(text, scope));
    },
  };
}

import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { parseJson } from '../json.ts';
import type { Encoder } from './encoder.ts';
import { FEATURE_NAMES, featureWidth } from './features.ts';
import type { Head } from './head.ts';

const FORMAT = 'pressrun-head';
const VERSION = 1;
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

const headSchema = z.object({
  encoder: z.string(),
  labels: z.array(z.string()).min(2),
  features: z.array(z.enum(FEATURE_NAMES)).min(1),
  layers: z.array(z.object({ weights: floatsSchema, bias: floatsSchema })).min(1),
  wordModel: wordModelSchema.optional(),
});

/** Whether a model's bytes are meant as a head, which is a JSON object. No ONNX file starts like one. */
export function isHead(bytes: Uint8Array): boolean {
  return new TextDecoder().decode(bytes.subarray(0, 64)).trimStart().startsWith('{');
}

/** The content of a `.head` file. */
export function formatHead({ encoder, labels, features, layers, wordModel }: Head): string {
  const content = {
    format: FORMAT,
    version: VERSION,
    encoder,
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
  if (version !== VERSION) {
    throw new ConfigError(
      `The head has format version ${version}, and this pressrun reads version ${VERSION}: upgrade pressrun, or train the head again.`,
    );
  }
  const head = headSchema.safeParse(content);
  if (!head.success) throw new ConfigError(DAMAGED);
  return head.data;
}

/** Refuses a head that was trained on another encoder, or whose layers do not fit this one and each other. */
export function checkHead(head: Head, encoder: Pick<Encoder, 'id' | 'dimension'>): void {
  if (head.encoder !== encoder.id) {
    throw new ConfigError(
      `The head was trained on the encoder ${head.encoder}, but the configured encoder is ${encoder.id}: make a head for it with \`pressrun train\`.`,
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

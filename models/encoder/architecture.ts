// What a model's config.json says of its shape. The supported families differ from BERT only in their tensors' names
// and in how they count positions, so one table describes them and one graph writer serves them all.
import { z } from 'zod';

/** Where a family of models keeps the parts of a layer, and how it departs from BERT. */
interface Family {
  /** What a checkpoint with a task's head puts before every name. */
  prefix: string;
  layer: string;
  parts: Record<'query' | 'key' | 'value' | 'mix' | 'attentionNorm' | 'up' | 'down' | 'outputNorm', string>;
  tokenTypes: boolean;
  /** Whether positions are counted from after the padding token's id, rather than from 0. */
  offsetPositions: boolean;
  /** Whether attention is also biased by the distance between two tokens. */
  distanceBias: boolean;
}

const bert: Family = {
  prefix: 'bert.',
  layer: 'encoder.layer',
  parts: {
    query: 'attention.self.query',
    key: 'attention.self.key',
    value: 'attention.self.value',
    mix: 'attention.output.dense',
    attentionNorm: 'attention.output.LayerNorm',
    up: 'intermediate.dense',
    down: 'output.dense',
    outputNorm: 'output.LayerNorm',
  },
  tokenTypes: true,
  offsetPositions: false,
  distanceBias: false,
};

const roberta: Family = { ...bert, prefix: 'roberta.', offsetPositions: true };

const distilbert: Family = {
  ...bert,
  prefix: 'distilbert.',
  layer: 'transformer.layer',
  parts: {
    query: 'attention.q_lin',
    key: 'attention.k_lin',
    value: 'attention.v_lin',
    mix: 'attention.out_lin',
    attentionNorm: 'sa_layer_norm',
    up: 'ffn.lin1',
    down: 'ffn.lin2',
    outputNorm: 'output_layer_norm',
  },
  tokenTypes: false,
};

const mpnet: Family = {
  ...roberta,
  prefix: 'mpnet.',
  parts: {
    ...bert.parts,
    query: 'attention.attn.q',
    key: 'attention.attn.k',
    value: 'attention.attn.v',
    mix: 'attention.attn.o',
    attentionNorm: 'attention.LayerNorm',
  },
  tokenTypes: false,
  distanceBias: true,
};

export const MODEL_TYPES = ['bert', 'camembert', 'distilbert', 'mpnet', 'roberta', 'xlm-roberta'] as const;

/** By the `model_type` of `config.json`. */
export const FAMILIES: Record<(typeof MODEL_TYPES)[number], Family> = {
  bert,
  camembert: roberta,
  distilbert,
  mpnet,
  roberta,
  'xlm-roberta': roberta,
};

const size = z.int().positive();

const configSchema = z.object({
  model_type: z.enum(MODEL_TYPES),
  vocab_size: size,
  hidden_size: size,
  intermediate_size: size,
  num_hidden_layers: size,
  num_attention_heads: size,
  max_position_embeddings: size,
  type_vocab_size: size.default(2),
  pad_token_id: z.int().nonnegative().nullish(),
  hidden_act: z.enum(['gelu', 'gelu_new', 'gelu_pytorch_tanh', 'relu']).default('gelu'),
  layer_norm_eps: z.number().positive().default(1e-12),
  position_embedding_type: z.literal('absolute').optional(),
  is_decoder: z.literal(false).optional(),
});

/** DistilBERT has its own names for the same settings. */
function withBertNames(config: Record<string, unknown>): unknown {
  return {
    hidden_size: config.dim,
    intermediate_size: config.hidden_dim,
    num_hidden_layers: config.n_layers,
    num_attention_heads: config.n_heads,
    hidden_act: config.activation,
    ...config,
  };
}

/** Reads a model's `config.json`. */
export const architectureSchema = z
  .record(z.string(), z.unknown())
  .transform(withBertNames)
  .pipe(configSchema)
  .refine((config) => config.hidden_size % config.num_attention_heads === 0, {
    error: 'hidden_size is not a multiple of num_attention_heads',
  })
  .transform((config) => ({
    type: config.model_type,
    vocabulary: config.vocab_size,
    width: config.hidden_size,
    innerWidth: config.intermediate_size,
    layers: config.num_hidden_layers,
    attentionHeads: config.num_attention_heads,
    positions: config.max_position_embeddings,
    firstPosition: FAMILIES[config.model_type].offsetPositions ? (config.pad_token_id ?? 1) + 1 : 0,
    tokenTypes: config.type_vocab_size,
    activation: config.hidden_act,
    epsilon: config.layer_norm_eps,
  }));

export type Architecture = z.infer<typeof architectureSchema>;

import { z } from 'zod';
import { FAMILIES, MODEL_TYPES } from './families.ts';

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

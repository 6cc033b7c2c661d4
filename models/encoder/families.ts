/** Where a family of models keeps the parts of a layer, and how it departs from BERT. */
export interface Family {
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

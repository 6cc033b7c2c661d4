import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { temporaryFolder } from '../support/project.ts';

export const VOCABULARY = '[PAD] [UNK] [CLS] [SEP] the cat dog sat ran on a mat ##s .'.split(' ');
export const SHAPE = { width: 16, inner: 24, layers: 2, heads: 4, positions: 20 };

/** The same arbitrary tensors every time, as nested arrays. Every value is exact in fp16 and in bf16. */
export function tinyTensors(seed = 1) {
  const { width, inner, layers, positions } = SHAPE;
  let state = seed;
  const random = () => {
    state = (state * 48_271) % 2_147_483_647;
    return ((state % 128) - 63.5) / 128;
  };
  const vector = (length) => Array.from({ length }, random);
  const matrix = (rows, columns) => Array.from({ length: rows }, () => vector(columns));
  const norm = (name) => ({ [`${name}.weight`]: vector(width).map((x) => x * 4), [`${name}.bias`]: vector(width) });
  const dense = (name, rows, columns) => ({
    [`${name}.weight`]: matrix(rows, columns),
    [`${name}.bias`]: vector(rows),
  });
  const layer = (name) => ({
    ...dense(`${name}.attention.self.query`, width, width),
    ...dense(`${name}.attention.self.key`, width, width),
    ...dense(`${name}.attention.self.value`, width, width),
    ...dense(`${name}.attention.output.dense`, width, width),
    ...norm(`${name}.attention.output.LayerNorm`),
    ...dense(`${name}.intermediate.dense`, inner, width),
    ...dense(`${name}.output.dense`, width, inner),
    ...norm(`${name}.output.LayerNorm`),
  });
  return Object.assign(
    {
      'embeddings.word_embeddings.weight': matrix(VOCABULARY.length, width),
      'embeddings.position_embeddings.weight': matrix(positions, width),
      'embeddings.token_type_embeddings.weight': matrix(2, width),
      ...norm('embeddings.LayerNorm'),
    },
    ...Array.from({ length: layers }, (_, index) => layer(`encoder.layer.${index}`)),
  );
}

const bitsOf = (values) => new Uint32Array(Float32Array.from(values).buffer);
const halfOf = (bits) => ((bits >>> 31) << 15) | ((((bits >>> 23) & 0xff) - 112) << 10) | ((bits >>> 13) & 0x3ff);
const ENCODINGS = {
  F32: (values) => Float32Array.from(values),
  F64: (values) => Float64Array.from(values),
  F16: (values) => Uint16Array.from(bitsOf(values), halfOf),
  BF16: (values) => Uint16Array.from(bitsOf(values), (bits) => bits >>> 16),
};

export function safetensors(tensors, { dtype = 'F32', rename = (name) => name } = {}) {
  const header = { __metadata__: { format: 'pt' } };
  let data = Buffer.alloc(0);
  for (const [name, values] of Object.entries(tensors)) {
    const start = data.length;
    data = Buffer.concat([data, Buffer.from(ENCODINGS[dtype](values.flat()).buffer)]);
    const shape = Array.isArray(values[0]) ? [values.length, values[0].length] : [values.length];
    header[rename(name)] = { dtype, shape, data_offsets: [start, data.length] };
  }
  const json = Buffer.from(JSON.stringify(header));
  return Buffer.concat([Buffer.from(BigUint64Array.of(BigInt(json.length)).buffer), json, data]);
}

export const CONFIG = {
  model_type: 'bert',
  vocab_size: VOCABULARY.length,
  hidden_size: SHAPE.width,
  intermediate_size: SHAPE.inner,
  num_hidden_layers: SHAPE.layers,
  num_attention_heads: SHAPE.heads,
  max_position_embeddings: SHAPE.positions,
};

export const modules = (...kinds) =>
  kinds.map((kind, index) => ({ type: `sentence_transformers.models.${kind}`, path: index ? `${index}_${kind}` : '' }));

/** Writes a sentence-transformers folder, with `files` in place of its usual ones. `null` leaves a file out. */
export function tinyModel(files = {}) {
  const folder = temporaryFolder();
  const all = {
    'config.json': CONFIG,
    'model.safetensors': safetensors(tinyTensors()),
    'vocab.txt': `${VOCABULARY.join('\n')}\n`,
    'modules.json': modules('Transformer', 'Pooling', 'Normalize'),
    '1_Pooling/config.json': { pooling_mode_cls_token: false, pooling_mode_mean_tokens: true },
    'sentence_bert_config.json': { max_seq_length: 12 },
    ...files,
  };
  for (const [name, content] of Object.entries(all).filter(([, content]) => content !== null)) {
    const verbatim = typeof content === 'string' || Buffer.isBuffer(content);
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), verbatim ? content : JSON.stringify(content));
  }
  return folder;
}

const zeros = (length) => Array(length).fill(0);

/** A classifier whose logits are ln 2 and ln 6, whatever the text. */
export function tinyClassifier(config = {}, files = {}) {
  const tensors = {
    ...tinyTensors(),
    'pooler.dense.weight': zeros(SHAPE.width).map(() => zeros(SHAPE.width)),
    'pooler.dense.bias': zeros(SHAPE.width),
    'classifier.weight': [zeros(SHAPE.width), zeros(SHAPE.width)],
    'classifier.bias': [Math.log(2), Math.log(6)],
  };
  const id2label = { 0: 'NEGATIVE', 1: 'POSITIVE' };
  return tinyModel({
    'config.json': { ...CONFIG, id2label, ...config },
    'model.safetensors': safetensors(tensors),
    ...files,
  });
}

import { beforeEach, describe, expect, it } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { useOwnCache } from './own-cache.ts';
import { dot, POOLINGS, referenceStates, unit } from './reference.ts';
import { CONFIG, modules, SHAPE, safetensors, tinyModel, tinyTensors } from './tiny-model.ts';

const TEXT = 'The cats sat on a zebra.';
const IDS = [2, 4, 5, 12, 7, 9, 10, 1, 13, 3];
const tensors = tinyTensors();

async function encode(files, { text = TEXT, precision = 'fp32' } = {}) {
  const encoder = await loadEncoder(compileEncoder({ path: tinyModel(files), precision }));
  return encoder.encode(text);
}

const reference = (options?, pooling = 'mean') => POOLINGS[pooling](referenceStates(tensors, IDS, options).at(-1));
const expectClose = (actual, expected) => expect([...actual]).toEqual(expected.map((x) => expect.closeTo(x, 4)));
const renamed = (names) => (name) => Object.entries(names).reduce((text, [from, to]) => text.replace(from, to), name);

beforeEach(() => void useOwnCache());

describe("a user's own encoder", () => {
  it('gives the mean state that BERT defines, at every layer', async () => {
    const { ids, layerMeans } = await encode({});
    expect([...ids]).toEqual(IDS);
    expectClose(
      layerMeans.flatMap((mean) => [...mean]),
      referenceStates(tensors, IDS).flatMap(POOLINGS.mean),
    );
  });

  it.each([
    ['mean', { pooling_mode_mean_tokens: true }],
    ['cls', { pooling_mode_cls_token: true, pooling_mode_mean_tokens: false }],
    ['max', { pooling_mode_max_tokens: true }],
    ['cls', { pooling_mode: 'cls' }],
  ])('pools by %s when its folder says %j', async (pooling, config) => {
    expectClose((await encode({ '1_Pooling/config.json': config })).embedding, unit(reference({}, pooling)));
  });

  it('is not normalised when its modules leave that out', async () => {
    expectClose((await encode({ 'modules.json': modules('Transformer', 'Pooling') })).embedding, reference());
  });

  it('is mean-pooled and normalised when it is a bare transformer', async () => {
    expectClose((await encode({ 'modules.json': null, '1_Pooling/config.json': null })).embedding, unit(reference()));
  });

  it.each([
    [12, {}],
    [SHAPE.positions, { 'sentence_bert_config.json': { max_seq_length: 512 } }],
    [7, { 'sentence_bert_config.json': null, 'tokenizer_config.json': { model_max_length: 7 } }],
    [SHAPE.positions, { 'sentence_bert_config.json': null, 'tokenizer_config.json': { model_max_length: 1e30 } }],
  ])('reads %i tokens given %j', async (length, files) => {
    const { ids } = await encode(files, { text: 'cat '.repeat(100) });
    expect([...ids]).toEqual([2, ...Array(length - 2).fill(5), 3]);
  });

  it('tells capitals apart when its tokenizer is cased, unless the model lowers them first', async () => {
    const cased = { 'tokenizer_config.json': { do_lower_case: false } };
    const lowered = { ...cased, 'sentence_bert_config.json': { do_lower_case: true } };
    expect([...(await encode(cased, { text: 'The the' })).ids]).toEqual([2, 1, 4, 3]);
    expect([...(await encode(lowered, { text: 'The the' })).ids]).toEqual([2, 4, 4, 3]);
  });

  it.each([
    ['in fp16', { dtype: 'F16' }],
    ['in bf16', { dtype: 'BF16' }],
    ['under a prefix', { rename: (name) => `bert.${name}` }],
    ['with gamma and beta', { rename: renamed({ 'Norm.weight': 'Norm.gamma', 'Norm.bias': 'Norm.beta' }) }],
  ])('reads weights stored %s', async (_, storage) => {
    expectClose((await encode({ 'model.safetensors': safetensors(tensors, storage) })).embedding, unit(reference()));
  });

  it.each(['gelu_new', 'relu'])('activates with %s', async (activation) => {
    const { embedding } = await encode({ 'config.json': { ...CONFIG, hidden_act: activation } });
    expectClose(embedding, unit(reference({ activation })));
  });

  it('stays close to its definition in int8', async () => {
    expect(dot((await encode({}, { precision: 'int8' })).embedding, unit(reference()))).toBeGreaterThan(0.995);
  });
});

describe("BERT's relatives", () => {
  it('RoBERTa counts positions from after its padding token', async () => {
    const { embedding } = await encode({ 'config.json': { ...CONFIG, model_type: 'roberta', pad_token_id: 1 } });
    expectClose(embedding, unit(reference({ firstPosition: 2 })));
  });

  it('DistilBERT has its own names and no token types', async () => {
    const { width: dim, inner: hidden_dim, layers: n_layers, heads: n_heads } = SHAPE;
    const { vocab_size, max_position_embeddings } = CONFIG;
    const config = {
      model_type: 'distilbert',
      vocab_size,
      max_position_embeddings,
      dim,
      hidden_dim,
      n_layers,
      n_heads,
    };
    const rename = renamed({
      'encoder.': 'transformer.',
      'self.query': 'q_lin',
      'self.key': 'k_lin',
      'self.value': 'v_lin',
      'attention.output.dense': 'attention.out_lin',
      'attention.output.LayerNorm': 'sa_layer_norm',
      'intermediate.dense': 'ffn.lin1',
      'output.dense': 'ffn.lin2',
      'output.LayerNorm': 'output_layer_norm',
    });
    const { embedding } = await encode({
      'config.json': config,
      'model.safetensors': safetensors(tensors, { rename }),
    });
    expectClose(embedding, unit(reference({ tokenTypes: false })));
  });

  it('MPNet biases attention by distance', async () => {
    const buckets = Array.from({ length: 32 }, (_, row) => [0, 1, 2, 3].map((head) => Math.sin(row * 4 + head)));
    // Distances of 8 and 9, the longest in this text, share a bucket.
    const scoreBias = (head, offset) => buckets[Math.min(8, Math.abs(offset)) + (offset > 0 ? 16 : 0)][head];
    const rename = renamed({
      'self.query': 'attn.q',
      'self.key': 'attn.k',
      'self.value': 'attn.v',
      'attention.output.dense': 'attention.attn.o',
      'attention.output.LayerNorm': 'attention.LayerNorm',
    });
    const { embedding } = await encode({
      'config.json': { ...CONFIG, model_type: 'mpnet' },
      'model.safetensors': safetensors({ ...tensors, 'encoder.relative_attention_bias.weight': buckets }, { rename }),
    });
    expectClose(embedding, unit(reference({ firstPosition: 2, tokenTypes: false, scoreBias })));
  });
});

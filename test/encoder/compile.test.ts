import { readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { cachePath } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { quantizeRows } from '../../models/encoder/precisions.ts';
import { describeEncoder, shippedModelsEncoder } from '../../models/encoder/source.ts';
import { seeded } from '../support/properties.ts';
import { useOwnCache } from './own-cache.ts';
import { CONFIG, modules, safetensors, tinyModel, tinyTensors } from './tiny-model.ts';

beforeEach(() => void useOwnCache());

describe("an encoder's id", () => {
  const idOf = (files, precision?) => describeEncoder({ path: tinyModel(files), precision }).id;

  it('never changes, whatever the folder is called and whatever the precision', () => {
    expect(describeEncoder({})).toEqual({ id: 'all-MiniLM-L6-v2@3553d4e05228', dimension: 384 });
    expect(idOf({})).toBe('bert-L2-H16@da2dd6a49e79');
    expect(idOf({}, 'fp32')).toBe(idOf({}));
  });

  it.each([
    ['weights', { 'model.safetensors': safetensors(tinyTensors(2)) }],
    ['pooling', { '1_Pooling/config.json': { pooling_mode: 'max' } }],
    ['length', { 'sentence_bert_config.json': { max_seq_length: 11 } }],
    ['normalisation', { 'modules.json': modules('Transformer', 'Pooling') }],
    ['tokenizer', { 'tokenizer_config.json': { do_lower_case: false } }],
    ['attention heads', { 'config.json': { ...CONFIG, num_attention_heads: 2 } }],
  ])('differs with the %s', (_, files) => {
    expect(idOf(files)).not.toBe(idOf({}));
  });
});

it("hashes a folder's weights again only when they have changed", () => {
  const path = tinyModel();
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
  onTestFinished(() => clock.mockRestore());
  const { id } = describeEncoder({ path });
  const [entry] = readdirSync(cachePath('hashes'));
  // Only a plan that trusts the kept hash can be misled by it.
  writeFileSync(cachePath('hashes', entry), '0'.repeat(64));
  expect(describeEncoder({ path }).id).not.toBe(id);
  rmSync(join(path, 'model.safetensors'));
  writeFileSync(join(path, 'model.safetensors'), safetensors(tinyTensors()));
  utimesSync(join(path, 'model.safetensors'), 1, 1);
  expect(describeEncoder({ path }).id).toBe(id);
});

describe('the shipped models', () => {
  it('run on the configured encoder if it is the default model, and else on the default', () => {
    expect(shippedModelsEncoder({ precision: 'fp32' })).toEqual({ precision: 'fp32' });
    expect(shippedModelsEncoder({ path: tinyModel(), precision: 'fp32' })).toEqual({});
  });
});

describe('the cache of compiled encoders', () => {
  it('is not written again while it is intact', () => {
    const path = tinyModel();
    const graph = join(compileEncoder({ path }), 'encoder.onnx');
    const { ino } = statSync(graph);
    expect(statSync(join(compileEncoder({ path }), 'encoder.onnx')).ino).toBe(ino);
    expect(readdirSync(dirname(dirname(graph)))).toHaveLength(1);
  });

  it.each(['encoder.onnx', 'tokenizer.json', 'encoder.json'])('heals when %s is altered or removed', (name) => {
    const path = tinyModel();
    const file = join(compileEncoder({ path }), name);
    const intact = readFileSync(file);
    for (const damage of [() => writeFileSync(file, intact.toReversed()), () => rmSync(file)]) {
      damage();
      compileEncoder({ path });
      expect(readFileSync(file).equals(intact)).toBe(true);
    }
  });

  it('heals when the copy of the branch is altered', () => {
    const file = join(compileEncoder({}), 'branch.onnx');
    const intact = readFileSync(file);
    writeFileSync(file, intact.toReversed());
    compileEncoder({});
    expect(readFileSync(file).equals(intact)).toBe(true);
  });

  it('says what to do when it cannot be written', () => {
    const path = tinyModel();
    vi.stubEnv('XDG_CACHE_HOME', join(path, 'vocab.txt'));
    expect(() => compileEncoder({ path })).toThrow(/could not be saved.*XDG_CACHE_HOME/);
  });

  it.each(['encoder.onnx', 'tokenizer.json', 'encoder.json'])('names a damaged %s on loading', async (name) => {
    const folder = compileEncoder({ path: tinyModel() });
    writeFileSync(join(folder, name), 'damaged');
    const message = expect.stringContaining(`${join(folder, name)} could not be loaded`);
    await expect(loadEncoder(folder)).rejects.toMatchObject({ name: 'ServiceError', message });
  });
});

describe('an unsupported folder', () => {
  const weights = safetensors(tinyTensors());
  const withBias = (values) => safetensors({ ...tinyTensors(), 'embeddings.LayerNorm.bias': values });

  it.each([
    ['config.json: it does not exist', { 'config.json': null }],
    ['config.json: it is not valid JSON', { 'config.json': '{' }],
    ['model_type is "t5"', { 'config.json': { ...CONFIG, model_type: 't5' } }],
    ['hidden_act is "silu"', { 'config.json': { ...CONFIG, hidden_act: 'silu' } }],
    ['position_embedding_type is "alibi"', { 'config.json': { ...CONFIG, position_embedding_type: 'alibi' } }],
    ['not a multiple of num_attention_heads', { 'config.json': { ...CONFIG, num_attention_heads: 5 } }],
    ['its modules are Transformer, Pooling, Dense', { 'modules.json': modules('Transformer', 'Pooling', 'Dense') }],
    ['pooling is "lasttoken"', { '1_Pooling/config.json': { pooling_mode_lasttoken: true } }],
    ['pooling is "cls and max"', { '1_Pooling/config.json': { pooling_mode: ['cls', 'max'] } }],
    ['neither tokenizer.json nor vocab.txt', { 'vocab.txt': null }],
    ['a marker at each end', { 'tokenizer.json': { model: {}, post_processor: null } }],
    ['no model.safetensors', { 'model.safetensors': null, 'pytorch_model.bin': 'pickle' }],
    ['cannot be an ONNX export', { 'model.safetensors': null, 'onnx/model.onnx': 'export' }],
    ['not a safetensors file', { 'model.safetensors': 'version 1 of a pointer' }],
    ['is cut short', { 'model.safetensors': weights.subarray(0, -4) }],
    ['is F64, not F32', { 'model.safetensors': safetensors(tinyTensors(), { dtype: 'F64' }) }],
    ['is [1], but config.json implies [16]', { 'model.safetensors': withBias([1]) }],
    ['not finite', { 'model.safetensors': withBias(Array(16).fill(Number.NaN)) }],
    ['encoder.layer.2.attention.self.query.weight is missing', { 'config.json': { ...CONFIG, num_hidden_layers: 3 } }],
  ])('is refused with "%s"', (reason, files) => {
    const refusal = expect.objectContaining({ name: 'ConfigError', message: expect.stringContaining(reason) });
    expect(() => compileEncoder({ path: tinyModel(files), precision: 'fp32' })).toThrow(refusal);
  });
});

it('quantises every weight to within the limit and a step of its value', () => {
  const rows = fc.array(fc.integer({ min: -1e6, max: 1e6 }), { minLength: 1 });
  const property = fc.property(rows, (integers) => {
    const row = Float32Array.from(integers, (value) => value / 1e5);
    const { levels, zeros, scales } = quantizeRows(row, row.length, 63);
    expect(Math.max(...[...levels, ...zeros].map(Math.abs))).toBeLessThanOrEqual(63);
    const errors = row.map((value, at) => Math.abs((levels[at] - zeros[0]) * scales[0] - value));
    expect(Math.max(...errors)).toBeLessThanOrEqual(scales[0] * 0.501);
  });
  fc.assert(property, seeded);
});

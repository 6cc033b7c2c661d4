import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import protobuf from 'onnx-proto';
import { beforeAll, describe, expect, it } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { BRANCH_LAYERS } from '../../models/encoder/branch-graph.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { sha256 } from '../../models/encoder/model.ts';
import { articles } from '../support/articles.ts';
import { useOwnCache } from './own-cache.ts';
import { dot } from './reference.ts';

const texts = articles(30).map(({ title, content }) => `${title}. ${content}`);
let int8;
let fp32;

beforeAll(async () => {
  int8 = await loadEncoder(compileEncoder({}));
  fp32 = await loadEncoder(compileEncoder({ precision: 'fp32' }));
});

describe('the default encoder', () => {
  it("gives the vector of the model's own card in fp32", async () => {
    const { embedding } = await fp32.encode('This is an example sentence');
    expect([...embedding.slice(0, 3)]).toEqual([0.0677, 0.0635, 0.0487].map((value) => expect.closeTo(value, 3.7)));
  });

  it('stays close to fp32 in int8, on a headline and on a whole article', async () => {
    for (const text of [texts[0], texts.join(' ')]) {
      expect(dot((await int8.encode(text)).embedding, (await fp32.encode(text)).embedding)).toBeGreaterThan(0.995);
    }
  });

  it.each(['int8', 'fp32'])('gives a text the same bits alone and in any batch, in %s', async (precision) => {
    const { encode, branch } = { int8, fp32 }[precision];
    const read = async (text) => {
      const encoding = await encode(text, true);
      return [encoding, await branch.read(encoding)]
        .flatMap(Object.values)
        .flat()
        .map((values) => createHash('sha256').update(values).digest('hex'));
    };
    // Every word is one token, so the texts fall into batches of several sizes, of odd and even lengths.
    const words = 'war rain shares goal ! the hospital . love'.split(' ');
    const textOf = (length, seed) =>
      Array.from({ length }, (_, at) => words[(seed * (at + 1) + at) % words.length]).join(' ');
    const mixed = [
      [0, 2],
      [1, 3],
      [7, 7],
      [14, 50],
      [110, 2],
      [300, 4],
    ].flatMap(([length, count]) => Array.from({ length: count }, (_, seed) => textOf(length, seed)));
    const together = await Promise.all(mixed.map(read));
    for (const [index, text] of mixed.entries()) expect(await read(text)).toEqual(together[index]);
  });

  it.each([
    ['no text', ''],
    ['20 MB', 'Some more news. '.repeat(1_250_000)],
    ['one word of 100,000 letters', 'a'.repeat(100_000)],
    ['only emoji', '🎉'.repeat(50_000)],
    ['right-to-left scripts', '\u202bשלום עולם مرحبا بالعالم\u202c'],
    ['NUL and lone surrogates', 'a\0b \ud83c c \udf89'],
  ])('gives a unit vector for %s', async (_, text) => {
    const { embedding, ids } = await int8.encode(text);
    expect(Math.hypot(...embedding)).toBeCloseTo(1, 5);
    expect(ids.length).toBeLessThanOrEqual(256);
  });

  it.each([
    ['encoder.onnx', 6],
    ['branch.onnx', BRANCH_LAYERS],
  ])('has no weight in %s that would saturate an AVX2 processor', (file, layers) => {
    const { graph } = protobuf.onnx.ModelProto.decode(readFileSync(join(compileEncoder({}), file)));
    const names = new Set(
      graph.node.filter(({ opType }) => opType === 'MatMulIntegerToFloat').map(({ input }) => input[1]),
    );
    const weights = graph.initializer.filter(({ name }) => names.has(name));
    expect(weights).toHaveLength(6 * layers);
    for (const { rawData } of weights) expect(new Int8Array(rawData).every((x) => Math.abs(x) <= 63)).toBe(true);
  });

  // If this fails, raise COMPILER_VERSION, or users keep their old graph, and train the shipped heads again.
  it('compiles to the bytes that its compiler version stands for', () => {
    useOwnCache();
    const folder = compileEncoder({});
    const hash = sha256(readFileSync(join(folder, 'encoder.onnx'))).slice(0, 16);
    expect([basename(folder), hash]).toEqual([
      expect.stringContaining('all-MiniLM-L6-v2@3553d4e05228-int8-v5-'),
      'de5207e49e6389c5',
    ]);
  });
});

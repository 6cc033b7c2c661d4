import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { LONG_PROBE, PROBES } from '../../functions/backends/probes.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { embeds, reply, startServer, vectorOf } from '../support/model-server.ts';
import { seeded } from '../support/properties.ts';
import { brokenEncoder, modelStep, stepAt } from './model-step.ts';

const anotherModel = ({ texts }) => ({ embeddings: texts.map((text) => vectorOf(text).toReversed()) });
const refusal = (text) => ({ name: 'ConfigError', message: expect.stringContaining(text) });

let encoder;
beforeAll(() => {
  encoder = { ...brokenEncoder, compiled: { folder: compileEncoder({}) } };
});

describe('an embedding endpoint', () => {
  it("is compared with shipped vectors that are the default encoder's (see scripts/probe-vectors.ts)", async () => {
    const { id, encode } = await loadEncoder(encoder.compiled.folder);
    expect(brokenEncoder.id).toBe(id);
    for (const probe of [...PROBES, LONG_PROBE]) {
      const { embedding } = await encode(probe);
      expect(vectorOf(probe).reduce((sum, value, index) => sum + value * embedding[index], 0)).toBeGreaterThan(0.985);
    }
  });

  it('is credited to the encoder once it has passed, though the encoder cannot load', async () => {
    const { url } = await startServer(embeds);
    const step = await modelStep('embedding', {}, { env: { EMBEDDING_SERVICE_URL: url } });
    expect(await step(['a'])).toMatchObject({
      credits: [{ backend: `${url}/embed/batch`, model: encoder.id }],
      fallbacks: [{ from: 'in-process', reason: 'The encoder is corrupt.', rows: 1 }],
    });
  });

  it.each([
    ['the same width', anotherModel, 'has a cosine of'],
    ['another width', ({ texts }) => ({ embeddings: texts.map(() => Array(768).fill(1)) }), '768 numbers, not 384'],
  ])('is refused, and sent no row, if it serves another model of %s', async (_, respond, evidence) => {
    const server = await startServer(respond);
    const step = await stepAt(server, {}, 'embedding');
    await expect(step(['a'])).rejects.toMatchObject(refusal(`another model than the column's, ${encoder.id}`));
    await expect(step(['a'])).rejects.toMatchObject(refusal(evidence));
    expect(server.rowRequests()).toEqual([]);
  });

  it('leaves the rows to the encoder when it is refused', async () => {
    const env = { USE_MODEL_SERVING: 'true', EMBEDDING_SERVICE_URL: (await startServer(anotherModel)).url };
    expect(await (await modelStep('embedding', {}, { env, encoder }))(['a'])).toMatchObject({
      credits: [{ backend: 'in-process', model: encoder.id }],
      fallbacks: [{ to: 'in-process', reason: expect.stringContaining('another model') }],
    });
  });

  it("is compared with the encoder itself if that is the user's own, and is not trusted if that cannot load", async () => {
    const backends = [{ url: (await startServer(embeds)).url, timeoutSeconds: 60 }];
    const run = async (entry) =>
      (await modelStep('embedding', { backends }, { encoder: { ...entry, id: 'own' } }))(['a']);
    expect((await run(encoder)).credits).toMatchObject([{ model: 'own' }]);
    expect((await run(brokenEncoder)).incomplete).toMatchObject([
      { kind: 'deferred', reason: expect.stringContaining('cannot be compared with the encoder own') },
    ]);
  });
});

describe('an endpoint that stands in for the encoder', () => {
  const ARTICLE = `${'The ferry left the new harbour at seven. '.repeat(30)}${'Nurses gave the measles vaccine. '.repeat(40)}`;
  const HEADLINE = 'The ferry is late.';
  const lengthRefusal = expect.stringContaining('does not read the same part of a long text');
  let model;
  beforeAll(async () => {
    model = await loadEncoder(encoder.compiled.folder);
  });

  const embed = async (text) => [...(await model.encode(text)).embedding];

  /** A server of the encoder's own model, which reads the part of a text that `part` gives, or refuses the text. */
  const serving = (part) =>
    startServer(async ({ texts }) => {
      const parts = texts.map(part);
      return parts.includes(undefined) ? reply(413) : { embeddings: await Promise.all(parts.map(embed)) };
    });
  const whole = (text) => text;
  const first = (length) => (text) => text.slice(0, length);
  const last = (text) => text.slice(-1200);

  async function run({ url }, { entry = encoder, spare = [], ...options } = {}) {
    const backends = [{ url, timeoutSeconds: 60, ...options }, ...spare];
    return (await modelStep('embedding', { backends }, { encoder: entry }))([ARTICLE, HEADLINE]);
  }

  it("is sent a text up to the end of the encoder's last token", async () => {
    const server = await serving(whole);
    const { values, usage } = await run(server);
    // A sentence has 9 tokens, and 254 are read between the two markers.
    const start = `${'The ferry left the new harbour at seven. '.repeat(28)}The ferry`;
    expect(server.requests.at(-1).texts).toEqual([start, HEADLINE]);
    expect([...values[0]]).toEqual(await embed(ARTICLE));
    expect(usage).toMatchObject([{ rows: 2, shortened: 0 }]);
  });

  it('is sent a start of any text that has the same tokens as the whole', async () => {
    const word = fc.constantFrom('a ', 'unbelievably', 'Zürich ', '北京', '😀', '...', ' \n', 'x'.repeat(60), '\u0301');
    const property = fc.asyncProperty(fc.array(word, { minLength: 250, maxLength: 500 }), async (words) => {
      const text = words.join('');
      const start = model.startRead(text);
      expect(text.startsWith(start)).toBe(true);
      expect((await model.encode(start)).ids).toEqual((await model.encode(text)).ids);
    });
    await fc.assert(property, { ...seeded, numRuns: 5 });
  });

  it.each([
    ['cuts a text sooner', first(600), {}],
    ['refuses a text that long', (text) => (text.length > 1100 ? undefined : text), {}],
    ['has a maxChars that cuts it sooner', whole, { maxChars: 1100 }],
  ])('leaves long texts to the next backend, and keeps short ones, if it %s', async (_, part, options) => {
    const server = await serving(part);
    const { values, credits, fallbacks } = await run(server, { ...options, spare: ['in-process'] });
    expect([...values[0]]).toEqual(await embed(ARTICLE));
    expect(credits.map(({ backend }) => backend)).toEqual(['in-process', `${server.url}/embed/batch`]);
    expect(fallbacks).toMatchObject([{ rows: 1, reason: lengthRefusal }]);
  });

  it("has texts cut by its maxChars if it is the step's only backend", async () => {
    const { values } = await run(await serving(whole), { maxChars: 600 });
    expect([...values[0]]).toEqual(await embed(ARTICLE.slice(0, 600)));
  });

  it('has no vector taken of a text that it had to shorten', async () => {
    const server = await serving((text) => (text.includes('ferry') && text.length > 600 ? undefined : text));
    expect(await run(server)).toMatchObject({
      values: [null, expect.any(Float32Array)],
      incomplete: [{ kind: 'failed', reason: lengthRefusal }],
    });
  });

  it('is sent whole texts when the encoder cannot load, if it cuts them where the encoder would', async () => {
    const { values } = await run(await serving(whole), { entry: brokenEncoder });
    expect([...values[0]]).toEqual(await embed(ARTICLE));
    await expect(run(await serving(last), { entry: brokenEncoder })).rejects.toMatchObject({
      name: 'ConfigError',
      message: lengthRefusal,
    });
  });
});

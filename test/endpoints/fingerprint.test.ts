import { beforeAll, describe, expect, it } from 'vitest';
import { PROBES } from '../../functions/backends/probes.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { embeds, startServer, vectorOf } from '../support/model-server.ts';
import { brokenEncoder, modelStep, stepAt } from './model-step.ts';

const anotherModel = ({ texts }) => ({ embeddings: texts.map((text) => vectorOf(text).toReversed()) });
const refusal = (text) => ({ name: 'ConfigError', message: expect.stringContaining(text) });

let encoder;
beforeAll(() => {
  encoder = { ...brokenEncoder, compiled: { folder: compileEncoder({}) } };
});

describe('an embedding endpoint', () => {
  it("is proved against shipped vectors that are the default encoder's (see scripts/probe-vectors.ts)", async () => {
    const { id, encode } = await loadEncoder(encoder.compiled.folder);
    expect(brokenEncoder.id).toBe(id);
    for (const probe of PROBES) {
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

import { readFileSync } from 'node:fs';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { lexiconTotals } from '../../functions/inference/features.ts';
import { inProcessModels } from '../../functions/inference/models.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { constantHead, onnxTextModel } from './models.ts';

const { passes, readings } = vi.hoisted(() => ({ passes: [], readings: [] }));

vi.mock('../../functions/inference/encoder.ts', async (importOriginal) => {
  const real = await importOriginal();
  async function counting(folder) {
    const encoder = await real.loadEncoder(folder);
    const branch = { ...encoder.branch, read: (encoding) => readings.push(encoding) && encoder.branch.read(encoding) };
    return { ...encoder, branch, encode: (text) => passes.push(text) && encoder.encode(text) };
  }
  return { ...real, loadEncoder: vi.fn(counting) };
});

const models = () => inProcessModels(() => compileEncoder({}));
const shipped = (name) => models().classifier(readFileSync(shippedHead(name)));
const refusal = (text) => ({ name: 'ConfigError', message: expect.stringContaining(text) });

beforeEach(() => {
  passes.length = 0;
  readings.length = 0;
});

describe('the in-process models', () => {
  it('load one encoder, and give a text one forward pass in a batch whichever steps ask', async () => {
    const [topic, sentiment] = await Promise.all([shipped('topic'), shipped('sentiment')]);
    const batch = {};
    await Promise.all(['one', 'two', 'one'].map((text) => topic.classify(text, batch)));
    await sentiment.classify('one', batch);
    await models().embed('two', batch);
    await models().embed('two', {});

    expect(passes).toEqual(['one', 'two', 'two']);
    expect(readings).toHaveLength(2);
    expect(loadEncoder).toHaveBeenCalledTimes(1);
  });

  const numbered = (from, count) => Array.from({ length: count }, (_, index) => `Story ${from + index}`);

  /** Runs each step on all of one slice before the next, as an executor does. */
  async function runSlices(steps, slices) {
    const batch = {};
    const results = [];
    for (const texts of slices)
      for (const step of steps) for (const text of texts) results.push(await step(text, batch));
    return results;
  }

  it('never run the branch for embeddings and heads that do not read it', async () => {
    await shipped('topic');
    await runSlices([models().embed, (await models().classifier(constantHead('a'))).classify], [numbered(0, 3)]);
    expect([passes.length, readings.length]).toEqual([3, 0]);
  });

  it('need no second pass when the embedding comes before the labels', async () => {
    await runSlices([models().embed, (await shipped('topic')).classify], [numbered(0, 80), numbered(80, 32)]);
    expect([passes.length, readings.length]).toEqual([112, 112]);
  });

  it('give a label the same score whatever came before it, even once its states are gone', async () => {
    const { classify } = await shipped('sentiment');
    const texts = numbered(0, 70).map((text) => text + ' and more'.repeat(52));
    const results = await runSlices([models().embed, classify], [texts]);
    expect(passes.length).toBeGreaterThan(70);
    expect([results[70], results[139]]).toEqual([await classify(texts[0], {}), await classify(texts[69], {})]);
  });

  it('count the tokens of the pass that a text has had', async () => {
    const batch = {};
    await models().embed('two words', batch);
    expect([await models().tokenCount('two words', batch), passes.length]).toEqual([4, 1]);
  });

  it('give each caller a vector of its own', async () => {
    const batch = {};
    (await models().embed('text', batch)).fill(0);
    expect(Math.hypot(...(await models().embed('text', batch)))).toBeCloseTo(1);
  });
});

describe('the shipped heads', () => {
  // The texts are invented. Each is also read at the length of an article.
  const asArticle = (lead) => `${lead} More details are expected later this week. `.repeat(12);

  it.each([
    ['topic', 'Business', 'Retailer cuts its profit forecast as sales fall and investors sell the shares.'],
    ['topic', 'Entertainment', 'The actress will star in a musical film with a chart-topping singer.'],
    ['topic', 'Health', 'Doctors say that a daily walk lowers blood pressure in patients with diabetes.'],
    ['topic', 'Politics', 'Senate Republicans block the bill as Democrats prepare for the midterm election.'],
    ['topic', 'Science', 'Astronomers find water vapour around a planet that orbits a distant star.'],
    ['topic', 'Sports', 'The striker scored twice as his team won the league match.'],
    ['topic', 'Technology', 'A software update for the smartphone app fixes a flaw that hackers had used.'],
    ['topic', 'World', 'Rebels seize a border town in Syria as refugees flee to Turkey.'],
    ['topic', 'World', 'Police arrest two men after a shooting outside a bar left one man dead.'],
    ['topic', 'World', 'Heavy rain floods hundreds of homes, and rescuers search for a missing driver.'],
    ['sentiment', 'negative', 'A much-loved teacher has died at 58 after a long illness, her family said.'],
    ['sentiment', 'positive', 'The volunteers won warm praise for a wonderful and hugely successful festival.'],
    ['sentiment', 'neutral', 'The committee will meet on Tuesday at the town hall.'],
    ['sentiment', 'negative', 'The minister was condemned for a cruel and disastrous failure.'],
  ])('give the %s %s to a plain case, short or long', async (name, label, text) => {
    const { classify } = await shipped(name);
    expect((await classify(text, {})).label).toBe(label);
    expect((await classify(asArticle(text), {})).label).toBe(label);
  });

  it.each([
    ['a text with no tokens', '\u200b'],
    ['one word', 'Rain'],
  ])('give a score to %s', async (_, text) => {
    expect((await (await shipped('topic')).classify(text, {})).score).toBeGreaterThan(1 / 8);
  });

  it('agree with themselves on the encoder in fp32', async () => {
    const text = asArticle('The striker scored twice as his team won the league match.');
    const { label, score } = await (await shipped('sentiment')).classify(text, {});
    const exact = inProcessModels(() => compileEncoder({ precision: 'fp32' }));
    const { classify } = await exact.classifier(readFileSync(shippedHead('sentiment')));
    expect(await classify(text, {})).toEqual({ label, score: expect.closeTo(score, 1) });
  });

  it('read negated words apart from the others', () => {
    const slots = (text) => Array.from(lexiconTotals(text), (total) => total > 0);
    expect(slots('A GOOD day')).toEqual([true, false, false, false]);
    expect(slots("It wasn't very good, and what came after was bad")).toEqual([false, true, true, false]);
  });
});

describe('a head', () => {
  it('of version 1 reads every feature as pressrun 0.1 did', async () => {
    const floats = (length) =>
      Buffer.from(Float32Array.from({ length }, (_, at) => Math.sin(at) / 4).buffer).toString('base64');
    const head = constantHead('a', {
      features: ['embedding', 'first', 'middle', 'late', 'lexicon'],
      layers: [{ weights: floats(2 * 1540), bias: floats(2) }],
      wordModel: { words: 'good news', idf: floats(2), weights: floats(4) },
    });
    // In fp32, because int8's last bits depend on the processor.
    const { classify } = await inProcessModels(() => compileEncoder({ precision: 'fp32' })).classifier(head);
    expect(await classify('Good news for the town', {})).toEqual({ label: 'a', score: expect.closeTo(0.61815, 4) });
  });

  it('that reads no branch is written in the version that pressrun 0.1 loads', () => {
    expect(Object.keys(JSON.parse(constantHead('a')))).not.toContain('branch');
    expect(JSON.parse(constantHead('a')).version).toBe(1);
  });

  it('scores its label with a probability', async () => {
    const { labels, classify } = await models().classifier(constantHead('yes'));
    expect(labels).toEqual(['yes', 'other']);
    expect(await classify('text', {})).toEqual({ label: 'yes', score: expect.closeTo(0.75) });
  });

  it.each([
    [
      'of another encoder',
      constantHead('a', { encoder: 'other@1' }),
      'trained on the encoder other@1, but the configured',
    ],
    ['of a later format', constantHead('a', { version: 3, layers: 'new' }), 'has format version 3'],
    ['of another branch', constantHead('a', { version: 2, branch: 'branch@1' }), 'shipped with another release'],
    ['that reads a branch and names none', constantHead('a', { features: ['tone'] }), 'damaged'],
    ['with a label too many', constantHead('a', { labels: ['a', 'b', 'c'] }), 'damaged'],
    ['with broken weights', constantHead('a', { layers: [{ weights: 'AAA=', bias: '' }] }), 'damaged'],
    ['that is cut short', constantHead('a').subarray(0, 500), 'damaged'],
    ['that is empty', Buffer.alloc(0), 'neither a head'],
  ])('%s is refused', async (_, bytes, message) => {
    await expect(models().classifier(bytes)).rejects.toMatchObject(refusal(message));
  });
});

describe('an ONNX text model', () => {
  const load = (options) =>
    inProcessModels(() => expect.unreachable('it needs no encoder')).classifier(onnxTextModel(options));
  const score = expect.closeTo(1 / (1 + Math.exp(-2)));

  it.each([
    ['with a ZipMap', {}, { label: 'Shoes', score }],
    ['without one', { zipMap: false }, { label: 'Shoes', score }],
    ['with numbers for labels', { labels: [3, 7] }, { label: '7', score }],
    ['with margins, which are no score', { zipMap: false, softmax: false }, { label: 'Shoes', score: null }],
  ])('labels a text %s', async (_, options, prediction) => {
    expect(await (await load(options)).classify('Red BOOTS, été \ud800', {})).toEqual(prediction);
  });

  it('is refused if it takes numbers', async () => {
    await expect(load({ input: 'FLOAT' })).rejects.toMatchObject(refusal('must take one string input'));
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { readCorpus, readDataArticles } from '../../bench/corpus.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { ENCODER_FILES } from '../../functions/inference/encoder-folder.ts';
import { createTokenizer } from '../../functions/inference/tokenizer.ts';
import { packagePath } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { writeReferenceModel } from '../support/reference-model.ts';
import { AWKWARD_TEXTS } from './awkward-texts.ts';
import { runScript } from './python.ts';
import { sharedFolder } from './shared-folder.ts';

const OTHER_LANGUAGES = ['articles/wikinews-fr', 'articles/masakhanews-sw', 'articles/masakhanews-am'];
const EMBEDDED_ARTICLES = 40;

const data = process.env.INTEROP_DATA;
const source = data ? 'the public corpus' : 'the invented sample';
const textOf = ({ title, content }) => `${title} ${content}`;

const english = (data ? readCorpus(data) : readDataArticles(packagePath('examples/sample'), 'articles')).map(textOf);
const articles = [
  ...english,
  ...(data ? OTHER_LANGUAGES.flatMap((name) => readDataArticles(data, name)) : []).map(textOf),
];
const sample = english.filter((_, index) => index % Math.ceil(english.length / EMBEDDED_ARTICLES) === 0);
const awkward = Object.values(AWKWARD_TEXTS);

const folder = sharedFolder();
let theirIds;
let theirVectors;
let tokenize;

beforeAll(async () => {
  const request = { tokenize: [...articles, ...awkward], embed: [...sample, ...awkward] };
  const { ids, vectors } = await runScript('embed.py', { model: writeReferenceModel(folder), ...request });
  theirIds = new Map(request.tokenize.map((text, index) => [text, ids[index]]));
  theirVectors = new Map(request.embed.map((text, index) => [text, vectors[index]]));

  const compiled = (name) => JSON.parse(readFileSync(join(compileEncoder({}), name), 'utf8'));
  tokenize = await createTokenizer(compiled(ENCODER_FILES.tokenizer), compiled(ENCODER_FILES.facts));
});

/** Our vector and theirs for each text. */
async function vectorPairs(precision, texts) {
  const encoder = await loadEncoder(compileEncoder({ precision }));
  const pairs = [];
  for (const text of texts) pairs.push([(await encoder.encode(text)).embedding, theirVectors.get(text)]);
  return pairs;
}

const cosine = ([ours, theirs]) => theirs.reduce((sum, value, index) => sum + value * ours[index], 0);

test(`every article of ${source} gets the token ids that sentence-transformers gives it`, () => {
  const differing = articles.filter((text) => String(tokenize(text)) !== String(theirIds.get(text)));

  expect(articles.length).toBeGreaterThan(30);
  expect(differing.map((text) => text.slice(0, 80))).toEqual([]);
});

test.each(Object.entries(AWKWARD_TEXTS))('a text with %s gets the same token ids', (_, text) => {
  expect([...tokenize(text)]).toEqual(theirIds.get(text));
});

test('in fp32, no number of an embedding is further than 0.00001 from theirs', async () => {
  const pairs = await vectorPairs('fp32', [...sample, ...awkward]);

  const gaps = pairs.flatMap(([ours, theirs]) => theirs.map((value, index) => Math.abs(value - ours[index])));
  expect(gaps).toHaveLength(384 * (sample.length + awkward.length));
  expect(Math.max(...gaps)).toBeLessThan(1e-5);
});

test('in int8, the cosine to their embedding is 0.994 on average and never under 0.985', async () => {
  const cosines = (await vectorPairs('int8', sample)).map(cosine);

  expect(cosines.reduce((a, b) => a + b) / cosines.length).toBeGreaterThan(0.994);
  expect(Math.min(...cosines)).toBeGreaterThan(0.985);
});

test('in int8, no awkward text has a cosine under 0.97', async () => {
  expect(Math.min(...(await vectorPairs('int8', awkward)).map(cosine))).toBeGreaterThan(0.97);
});

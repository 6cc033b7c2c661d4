// Published models, by their names on the hub, against the libraries that they were published for.
import { describe, expect, test } from 'vitest';
import { readDataArticles } from '../../bench/corpus.ts';
import { openClassifier } from '../../cli/open-classifier.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { cosine } from '../../functions/inference/vectors.ts';
import { packagePath } from '../../installation/paths.ts';
import { modelFile } from '../../models/classifier/compile.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { modelOf } from '../../models/encoder/source.ts';
import { readHubModel } from '../../models/hub/repository.ts';
import { runScript } from './python.ts';

const sample = readDataArticles(packagePath('examples/sample'), 'articles').slice(0, 16);
const texts = [
  ...sample.map(({ title }) => title),
  ...sample.slice(0, 2).map(({ title, content }) => `${title} ${content}`),
  // Longer than any of the models reads.
  sample.map(({ content }) => content).join(' '),
  'Der Stadtrat hat eine neue Buslinie beschlossen. Городской совет одобрил маршрут. 市議会が承認した。',
];

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

describe.each([
  ['sentence-transformers/all-mpnet-base-v2', 'e8c3b32edf5434bc2275fc9bab85f82640a19130'],
  ['intfloat/e5-small-v2', 'ffb93f3bd4047442299a41ebb6fa998a38507c52'],
  ['sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2', 'e8f8c211226b894fcb81acc59f3b34ba3efd5f42'],
])('%s', (name, commit) => {
  test('gives the vectors of sentence-transformers in fp32, and a mean cosine of 0.99 to them in int8', async () => {
    const path = `hf://${name}@${commit}`;
    // They read the very files that pressrun downloaded, which shows that those are enough.
    const { vectors } = await runScript('embed.py', { model: modelOf({ path }).origin, tokenize: [], embed: texts });
    async function embedAll(precision) {
      const folder = compileEncoder({ path, precision });
      expect(folder).toContain(`-${precision}-`);
      const { encode } = await loadEncoder(folder);
      return (await Promise.all(texts.map((text) => encode(text)))).map(({ embedding }) => embedding);
    }

    const gaps = (await embedAll('fp32')).flatMap((ours, text) =>
      Array.from(ours, (value, at) => Math.abs(value - vectors[text][at])),
    );
    expect(Math.max(...gaps)).toBeLessThan(1e-4);
    const cosines = (await embedAll('int8')).map((ours, text) => cosine(ours, vectors[text]));
    expect(mean(cosines)).toBeGreaterThan(0.99);
    expect(Math.min(...cosines)).toBeGreaterThan(0.98);
  });
});

test("the SST-2 DistilBERT gives transformers' answers in fp32, and its clear labels in int8", async () => {
  const model =
    'hf://distilbert/distilbert-base-uncased-finetuned-sst-2-english@714eb0fa89d2f80546fda750413ed43d93601a13';
  expect(modelFile(model)).toContain('-int8');
  const theirs = await runScript('classify.py', { model: readHubModel(model, '.', ({ path }) => path), texts });
  async function labelAll(precision?) {
    const { classify } = await openClassifier({ model, folder: '.', precision }, {});
    const answers = [];
    for (const text of texts) answers.push(await classify(text, {}));
    return answers;
  }

  expect(await labelAll('fp32')).toEqual(
    theirs.map(({ label, score }) => ({ label, score: expect.closeTo(score, 3) })),
  );
  const clear = (answers) => answers.filter((_, index) => theirs[index].score > 0.7).map(({ label }) => label);
  expect(clear(theirs).length).toBeGreaterThan(texts.length / 2);
  expect(clear(await labelAll())).toEqual(clear(theirs));
});

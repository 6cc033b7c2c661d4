import { expect, test } from 'vitest';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { runScript } from './python.ts';
import { EXAMPLES, SENTIMENTS, TEXTS } from './reviews.ts';

const numbered = EXAMPLES.map(({ text, label }) => ({ text, label: SENTIMENTS.indexOf(label) * 10 }));
const twoLabels = EXAMPLES.filter(({ label }) => label !== 'neutral');

const MODELS = [
  { name: 'default_export', kind: 'logistic', examples: EXAMPLES, shape: [null, 1] },
  { name: 'no_zipmap', kind: 'logistic', examples: EXAMPLES, shape: [null], options: { zipmap: false } },
  { name: 'two_labels', kind: 'logistic', examples: twoLabels, shape: [null, 1] },
  { name: 'integer_labels', kind: 'logistic', examples: numbered, shape: [null, 1] },
  { name: 'stop_words', kind: 'bayes', examples: EXAMPLES, shape: [null, 1] },
  { name: 'no_probabilities', kind: 'svm', examples: EXAMPLES, shape: [null, 1] },
];

test('pipelines exported by skl2onnx give the labels and scores that scikit-learn gives', async () => {
  const texts = [...TEXTS, 'A WONDERFUL WIN', 'An awful café in Zürich 😀', 'Nothing known here'];
  const steps = MODELS.map(({ name }) => ({ use: 'classify', model: `${name}.onnx`, into: name }));
  const project = createProject({
    files: { 'in.jsonl': jsonLines(texts.map((text) => ({ text }))) },
    config: { jobs: { label: { source: { path: 'in.jsonl' }, steps, dest: { path: 'out', partitions: 1 } } } },
  });
  const models = MODELS.map((model) => ({ ...model, file: project.path(`${model.name}.onnx`) }));
  const verdicts = await runScript('export_onnx.py', { models, texts });

  const run = await project.pressrun(['run', '--json']);

  expect(run.code, run.stderr).toBe(0);
  const rows = parseJsonLines(project.read('out/part-00000.jsonl'));
  expect(verdicts[0].labels.slice(0, 3)).toEqual(SENTIMENTS);
  for (const [index, { name }] of MODELS.entries()) {
    const { labels, scores } = verdicts[index];
    const expected = labels.map((label, row) => [String(label), scores[row] && expect.closeTo(scores[row], 4)]);
    const given = rows.map((row) => [row[name], row[`${name}_score`]]);
    expect.soft(given, name).toEqual(expected);
  }
});

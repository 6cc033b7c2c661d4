// That the scores are those of transformers is for the interoperability tests.
import { readFileSync } from 'node:fs';
import { beforeEach, expect, it } from 'vitest';
import { inProcessModels } from '../../functions/inference/models.ts';
import { fetchModel, modelId } from '../../functions/inference/pin-models.ts';
import { addStack } from '../../infra/stack.ts';
import { modelFile } from '../../models/classifier/compile.ts';
import { planStep } from '../endpoints/model-step.ts';
import { createApp } from '../infra/synthesise.ts';
import { parseJsonLines } from '../support/articles.ts';
import { openMachine } from '../support/machine.ts';
import { predicts, startServer } from '../support/model-server.ts';
import { createProject, temporaryFolder } from '../support/project.ts';
import { useOwnCache } from './own-cache.ts';
import { tinyClassifier } from './tiny-model.ts';

beforeEach(() => void useOwnCache());

const bytesOf = (folder) => fetchModel(folder, modelFile);

async function label(step) {
  const project = createProject({
    files: { 'in.jsonl': JSON.stringify({ text: 'the cat sat. '.repeat(50) }) },
    config: {
      jobs: { tone: { source: { path: 'in.jsonl' }, steps: [{ use: 'sentiment', ...step }], dest: { path: 'out' } } },
    },
  });
  const machine = await openMachine(project, '');
  expect(machine.manifest.encoder).toBeUndefined();
  const { error } = await machine.run();
  return error ?? parseJsonLines(project.read('out/part-00000.jsonl'))[0];
}

it("labels a job's rows in the step's spelling, with no encoder, and never stores LABEL_1", async () => {
  const answer = { sentiment: 'positive', sentiment_score: expect.closeTo(0.75, 5) };
  expect(await label({ model: tinyClassifier() })).toMatchObject(answer);
  const model = tinyClassifier({ id2label: undefined });
  expect(await label({ model })).toMatchObject({ name: 'ConfigError', message: expect.stringContaining('labelMap') });
  expect(await label({ model, labelMap: { LABEL_0: 'negative', LABEL_1: 'positive' } })).toMatchObject(answer);
});

it("leaves a step's rows to its endpoint if the folder cannot be used, but is not deployed so", async () => {
  const model = tinyClassifier({}, { 'model.safetensors': null, 'pytorch_model.bin': '' });
  const config = (folder, url) => ({
    jobs: {
      tone: {
        source: { path: `${folder}in.jsonl` },
        steps: [{ use: 'sentiment', model, backends: ['in-process', { url }] }],
        dest: { path: `${folder}out` },
      },
    },
  });
  const { url } = await startServer(predicts('neutral'));
  const project = createProject({ files: { 'in.jsonl': '{"text": "a cat"}' }, config: config('', url) });
  expect(await (await openMachine(project, '')).run()).toMatchObject({
    processed: 1,
    fallbacks: [{ from: 'in-process', reason: expect.stringMatching(/pickled.*save_pretrained/) }],
  });
  const app = createApp(temporaryFolder(), { config: config('s3://news/', 'https://models.example.com') });
  expect(() => addStack(app)).toThrow('pickled');
});

it.each(['{"model_type": "logistic"}', '[]', '// mine'])(
  "is not what a head's folder is taken for, with %s in config.json",
  (config) => {
    const { folder } = createProject({ files: { 'desks.head': '{}', 'config.json': config } });
    expect(modelFile(folder)).toBe(folder);
  },
);

it('scores each label by itself if the model is multi-label', async () => {
  const folder = tinyClassifier({ problem_type: 'multi_label_classification' });
  const { classify } = await inProcessModels().classifier(await bytesOf(folder));
  expect(await classify('a cat', {})).toEqual({ label: 'POSITIVE', score: expect.closeTo(6 / 7, 5) });
});

it('names a model by its content, wherever its folder is', async () => {
  const folders = [tinyClassifier(), tinyClassifier(), tinyClassifier({ id2label: { 0: 'a', 1: 'b' } })];
  const [first, same, other] = (await Promise.all(folders.map(bytesOf))).map(modelId);
  expect(same).toBe(first);
  expect(other).not.toBe(first);
});

// Labels are credited to this id. If it changes, an upgrade makes every label of every such model stale.
it('compiles a folder to the very bytes that pressrun 0.2 did, unless int8 is asked for', async () => {
  const folder = tinyClassifier();
  expect(modelId(await bytesOf(folder))).toBe('classifier@18cfe414d50f');
  const quantized = readFileSync(modelFile(folder, { precision: 'int8' }));
  expect(modelId(quantized)).not.toBe(modelId(await bytesOf(folder)));
  const { classify } = await inProcessModels().classifier(quantized);
  expect(await classify('a cat', {})).toEqual({ label: 'POSITIVE', score: expect.closeTo(0.75, 5) });
});

it.each([
  [{ model: 'acme/tone' }, 'write hf://acme/tone'],
  [{ precision: 'int8' }, '"precision", which is for a Hugging Face classifier'],
])('refuses the step %j', (options, message) => {
  expect(() => planStep('sentiment', options)).toThrow(message);
});

it("points from a model's folder in the hub's cache to its snapshot", () => {
  const files = { 'models--acme--tone/refs/main': 'abc', 'models--acme--tone/snapshots/abc/config.json': '{}' };
  const folder = createProject({ files }).path('models--acme--tone');
  expect(() => modelFile(folder)).toThrow(`Name one commit in it: ${folder}/snapshots/abc`);
});

it.each([
  [{}, { 'model.safetensors': null, 'pytorch_model.bin': '' }, /pickled.*`python -c ".*save_pretrained/],
  [{ model_type: undefined }, {}, /model_type is missing/],
  [{ model_type: 'deberta-v2' }, {}, /only as an ONNX export.*optimum-cli/],
  [{}, { 'model.safetensors': null, 'a.onnx': '', 'b.onnx': '' }, /several ONNX exports/],
  [{}, { 'model.safetensors': null, 'model.onnx': '', 'model.onnx_data': '' }, /second file/],
  [{ architectures: ['BertForMaskedLM'] }, {}, /not a sequence classifier/],
  [{ id2label: { 0: 'score' } }, {}, /a number, not a label/],
  [{ id2label: { 1: 'a', 2: 'b' } }, {}, /no name for 0/],
  [{ id2label: { 0: 'a', 1: 'b', 2: 'c' } }, {}, /classifier.weight is \[2,16\]/],
])('refuses a folder with %j and %j', (config, files, message) => {
  expect(() => modelFile(tinyClassifier(config, files))).toThrow(
    expect.objectContaining({ name: 'ConfigError', message: expect.stringMatching(message) }),
  );
});

// What planning finds out about a user's own model, and what then follows for a run.
import { basename } from 'node:path';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { PUBLISHED_DEFAULT_ID } from '../../functions/inference/encoder-folder.ts';
import { formatHead } from '../../functions/inference/head-file.ts';
import { inProcessModels } from '../../functions/inference/models.ts';
import { cosine } from '../../functions/inference/vectors.ts';
import { modelFile } from '../../models/classifier/compile.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { defaultModel } from '../../models/encoder/default-model.ts';
import { describeEncoder } from '../../models/encoder/source.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest } from '../../project/manifest.ts';
import { startServe } from '../endpoints/serving.ts';
import { PRODUCTS } from '../heads/models.ts';
import { jsonLines } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { embeddingList, startServer } from '../support/model-server.ts';
import { createProject } from '../support/project.ts';
import { useOwnCache } from './own-cache.ts';
import { CONFIG, SHAPE, safetensors, tinyClassifier, tinyModel, tinyTensors } from './tiny-model.ts';

beforeEach(() => void useOwnCache());

const filled = (length, value) => Array(length).fill(value);
const withFirst = (rows, value) => rows.map((row) => row.with(0, value));

/** As in MPNet, a full stop drives one unit of the feed-forward network far beyond what any word does. */
function withLoudFullStop() {
  const tensors = tinyTensors();
  const layer = 'encoder.layer.0';
  for (const norm of ['embeddings.LayerNorm', `${layer}.attention.output.LayerNorm`]) {
    Object.assign(tensors, { [`${norm}.weight`]: filled(SHAPE.width, 1), [`${norm}.bias`]: filled(SHAPE.width, 0) });
  }
  tensors[`${layer}.attention.output.dense.weight`] = filled(SHAPE.width, filled(SHAPE.width, 0));
  tensors['embeddings.word_embeddings.weight'].at(-1)[0] = 20;
  tensors[`${layer}.intermediate.dense.weight`][0] = filled(SHAPE.width, 0).with(0, 2000);
  tensors[`${layer}.intermediate.dense.bias`][0] = -6000;
  tensors[`${layer}.output.dense.weight`] = withFirst(tensors[`${layer}.output.dense.weight`], 0);
  return tinyModel({ 'model.safetensors': safetensors(tensors) });
}

/** Every word's embedding has one huge number, which the positions take away again. 8 bits keep nothing else of it. */
function beyondInt8() {
  const tensors = tinyTensors();
  for (const [table, value] of Object.entries({ word: 500, position: -500 })) {
    const name = `embeddings.${table}_embeddings.weight`;
    tensors[name] = withFirst(tensors[name], value);
  }
  return tensors;
}

function stepOf(encoder, step = 'embedding') {
  const project = createProject({
    config: { encoder, jobs: { j: { source: { path: 'in.jsonl' }, steps: [step], dest: { path: 'out' } } } },
  });
  return planManifest(loadConfig(project.path('pressrun.yaml')), { env: {}, concurrency: 1 }).jobs[0].steps[0];
}

async function tableProject(encoder) {
  const database = await createNewsDatabase([{ title: 'the cat sat. a dog ran.' }]);
  const project = createProject({
    database,
    config: { encoder, jobs: { news: { source: { table: 'newsarticle' }, steps: ['embedding'] } } },
  });
  async function json(command) {
    const output = await project.pressrun([command, '--json']);
    expect(output.code, output.stderr).toBe(0);
    return output.json;
  }
  return { sql: database.sql, json };
}

describe('int8', () => {
  it('keeps the words of a text whose full stop is far louder', async () => {
    const path = withLoudFullStop();
    const folders = ['int8', 'fp32'].map((precision) => compileEncoder({ path, precision }));
    expect(basename(folders[0])).toContain('-int8-');
    const [ours, exact] = await Promise.all(
      folders.map(async (folder) => (await loadEncoder(folder)).encode('the cat sat on a mat. dogs ran')),
    );
    expect(cosine(ours.embedding, exact.embedding)).toBeGreaterThan(0.99);
  });

  it('gives way to fp32, with a warning, for an encoder that it gets wrong', () => {
    const path = tinyModel({ 'model.safetensors': safetensors(beyondInt8()) });
    expect(compileEncoder({ path })).toBe(compileEncoder({ path, precision: 'fp32' }));
    expect(stepOf({ path }).warnings).toEqual([expect.stringMatching(/runs in fp32.*mean cosine of only 0\.\d/)]);
    expect(stepOf({ path, precision: 'fp32' }).warnings).toBeUndefined();
  });

  it('gives way to fp32, with a warning, for a classifier whose answers it changes', () => {
    const rows = tinyTensors(3)['encoder.layer.0.attention.self.query.weight'];
    const top = { 'pooler.dense.weight': rows, 'pooler.dense.bias': filled(SHAPE.width, 0), 'classifier.bias': [0, 0] };
    const weights = { ...beyondInt8(), ...top, 'classifier.weight': rows.slice(0, 2) };
    const model = tinyClassifier({}, { 'model.safetensors': safetensors(weights) });
    const { warnings, options } = stepOf({}, { use: 'sentiment', model, precision: 'int8' });
    expect(warnings).toEqual([expect.stringContaining('runs in fp32')]);
    expect(options.model).toBe(modelFile(model));
  });
});

describe('stored vectors', () => {
  it('are redone by refresh if an earlier release got the model wrong', async () => {
    const path = withLoudFullStop();
    const { sql, json } = await tableProject({ path });
    await json('run');
    expect(await json('status')).toMatchObject({ stale: 0, warnings: [] });
    // As pressrun 0.2 credited them.
    await sql(`UPDATE pressrun.models SET model = '${describeEncoder({ path }).id}'`);

    expect(await json('status')).toMatchObject({ stale: 1, warnings: [expect.stringContaining('pressrun refresh')] });
    expect(await json('refresh')).toMatchObject({ processed: 1 });
    expect(await json('status')).toMatchObject({ stale: 0, warnings: [] });
  });

  it('are said to be in doubt if the comparison cannot be made', () => {
    const path = withLoudFullStop();
    // As when the program that compares runs out of memory.
    vi.stubEnv('NODE_OPTIONS', '--import=data:text/javascript,process.exit(137)');
    expect(stepOf({ path, precision: 'fp32' }).warnings).toEqual([
      expect.stringMatching(/may count as up to date.*exit code 137/),
    ]);
    vi.stubEnv('NODE_OPTIONS', undefined);
  });

  it('stay up to date if it got the model right', () => {
    const path = tinyModel();
    expect(stepOf({ path }).models.ids).toEqual([describeEncoder({ path }).id]);
  });

  it("and heads stay valid for a folder of the default model's own files, which now has the default id", async () => {
    const path = tinyModel({
      'config.json': {
        ...CONFIG,
        vocab_size: 30_522,
        hidden_size: 384,
        intermediate_size: 1536,
        num_hidden_layers: 6,
        num_attention_heads: 12,
        max_position_embeddings: 512,
      },
      'sentence_bert_config.json': { max_seq_length: 256 },
      'model.safetensors': defaultModel.weights.read(),
      'tokenizer.json': defaultModel.tokenizer.read(),
    });
    expect(describeEncoder({ path })).toEqual(describeEncoder({}));
    const { sql, json } = await tableProject({ path });
    await json('run');
    await sql(`UPDATE pressrun.models SET model = '${PUBLISHED_DEFAULT_ID}'`);
    await sql(`UPDATE pressrun.vector_columns SET encoder = '${PUBLISHED_DEFAULT_ID}'`);
    await sql(
      "INSERT INTO newsarticle (title) VALUES ('The strike on the railways has ended after three weeks of talks')",
    );
    expect(await json('run')).toMatchObject({ processed: 1 });
    expect(await json('status')).toMatchObject({ stale: 0, warnings: [] });

    const layers = [{ weights: new Float32Array(2 * 384), bias: Float32Array.of(0, 1) }];
    const head = formatHead({ encoder: PUBLISHED_DEFAULT_ID, labels: ['a', 'b'], features: ['embedding'], layers });
    const { classify } = await inProcessModels(() => compileEncoder({ path })).classifier(Buffer.from(head));
    expect(await classify('Rail strike ends', {})).toMatchObject({ label: 'b' });
  });
});

const warningsIn = ({ stderr }) => stderr.split('\n').filter((line) => line.startsWith('Warning:'));

/** What `serve` has warned of by the time that it is stopped. */
async function warningsOfServe(project) {
  const { child, done } = await startServe(project);
  child.kill();
  return warningsIn(await done);
}

describe('a head that an earlier release trained', () => {
  async function projectWithHead(path) {
    const database = await createNewsDatabase([{ title: 'the cat sat.' }]);
    const steps = [{ use: 'topic', model: './old.head' }];
    const project = createProject({
      database,
      files: { 'rows.jsonl': jsonLines(PRODUCTS) },
      config: { encoder: { path }, jobs: { news: { source: { table: 'newsarticle' }, steps } } },
    });
    await project.pressrun(['train', 'rows.jsonl', '--out', 'new.head']);
    project.write('old.head', JSON.stringify({ ...JSON.parse(project.read('new.head')), arithmetic: undefined }));
    return project;
  }

  it('is warned of wherever it runs if that release got its encoder wrong, until it is trained again', async () => {
    const project = await projectWithHead(withLoudFullStop());
    const once = [expect.stringMatching(/head old\.head was trained by an earlier.*`pressrun train`/)];
    for (const command of ['status', 'run']) {
      expect((await project.pressrun([command, '--json'])).json.warnings, command).toEqual(once);
    }
    for (const choice of ['--model=old.head', '--step=topic']) {
      expect(warningsIn(await project.pressrun(['eval', 'rows.jsonl', choice])), choice).toEqual(once);
    }
    expect(await warningsOfServe(project)).toEqual(once);

    project.write('old.head', project.read('new.head'));
    expect((await project.pressrun(['refresh', '--json'])).json).toMatchObject({ processed: 1, warnings: [] });
  });

  it('is left alone if that release got its encoder right', async () => {
    const project = await projectWithHead(tinyModel());
    expect((await project.pressrun(['run', '--json'])).json).toMatchObject({ processed: 1, warnings: [] });
  });
});

describe('a warning', () => {
  const card = { 'README.md': 'Each input text should start with "query: " or "passage: ".' };

  it('names the prefixes that a model card asks for, in a dry run and in a run', async () => {
    const config = {
      encoder: { path: tinyModel(card) },
      jobs: { j: { source: { path: 'in.jsonl' }, steps: ['embedding'], dest: { path: 'out' } } },
    };
    const project = createProject({ config, files: { 'in.jsonl': '{"text": "a cat"}' } });
    for (const args of [['run', '--dry-run'], ['run']]) {
      const { code, stderr } = await project.pressrun(args);
      expect([code, stderr]).toEqual([
        0,
        expect.stringContaining('queryPrefix: "query: " and documentPrefix: "passage: "'),
      ]);
    }
  });

  it('comes once in each command that it concerns', async () => {
    const path = tinyModel({
      ...card,
      'config.json': { ...CONFIG, architectures: ['BertForSequenceClassification'] },
      'modules.json': null,
      'model.safetensors': safetensors(beyondInt8()),
    });
    const steps = [{ use: 'topic', model: './a.head' }, 'embedding'];
    const project = createProject({
      database: await createNewsDatabase([{ title: 'the cat sat.' }]),
      files: { 'rows.jsonl': jsonLines(PRODUCTS) },
      config: { encoder: { path }, jobs: { news: { source: { table: 'newsarticle' }, steps } } },
    });
    const warningsOf = async (...args) => warningsIn(await project.pressrun(args));
    const ofModel = [expect.stringContaining('reranker'), expect.stringContaining('runs in fp32')];
    // A head reads a text with no prefix.
    const ofVectors = [...ofModel, expect.stringContaining('queryPrefix')];

    expect(await warningsOf('train', 'rows.jsonl', '--out', 'a.head')).toEqual(ofModel);
    expect(await warningsOf('eval', 'rows.jsonl', '--model', 'a.head')).toEqual(ofModel);
    expect(await warningsOf('eval', 'rows.jsonl', '--step', 'topic')).toEqual(ofModel);
    expect(await warningsOf('search', 'a cat')).toEqual(ofVectors);
    expect(await warningsOf('search', '--mentions', 'cat')).toEqual([]);
    expect(await warningsOfServe(project)).toEqual(ofVectors);
  });

  it('is not given once prefixes are chosen, even empty ones, nor for a card that names none', () => {
    expect(stepOf({ path: tinyModel(card), documentPrefix: '' }).warnings).toBeUndefined();
    const prompts = { 'config_sentence_transformers.json': { prompts: { query: 'query: ' } } };
    expect(stepOf({ path: tinyModel({ ...card, ...prompts }) }).warnings).toBeUndefined();
    expect(stepOf({ path: tinyModel({ 'README.md': 'Encode a query: then search.' }) }).warnings).toBeUndefined();
  });

  it(`tells each run and search that "dimension" cuts a remote model's vectors, unless that is confirmed`, async () => {
    const { url } = await startServer(({ texts, body }) =>
      embeddingList(texts.map(() => filled(body.dimensions ?? 16, 1))),
    );
    const jobs = {
      j: { source: { path: 'in.jsonl' }, steps: ['embedding'], dest: { path: 'out', mode: 'overwrite' } },
      news: { source: { table: 'news' }, steps: ['embedding'] },
    };
    const project = createProject({
      database: await createNewsDatabase([]),
      files: { 'in.jsonl': '{"text": "a cat"}' },
    });
    async function warningsWith(options) {
      project.configure({ encoder: { url, dialect: 'openai', model: 'm', ...options }, jobs });
      return (await project.pressrun(['run', 'j', '--json'])).json.warnings;
    }
    const cut = [expect.stringContaining('from 16 numbers to 4')];
    expect(await warningsWith({ dimension: 4 })).toEqual(cut);
    expect(await warningsWith({ dimension: 4 })).toEqual(cut);
    expect(warningsIn(await project.pressrun(['search', 'a cat']))).toEqual(cut);
    expect(await warningsWith({ dimension: 4, parameters: { dimensions: 4 } })).toEqual([]);
    expect(await warningsWith({ dimension: 16 })).toEqual([]);
  });

  it('tells of a reranker that is named as the encoder', () => {
    const config = { 'config.json': { ...CONFIG, architectures: ['BertForSequenceClassification'] } };
    expect(stepOf({ path: tinyModel({ ...config, 'modules.json': null }) }).warnings).toEqual([
      expect.stringContaining('reranker'),
    ]);
    expect(stepOf({ path: tinyModel(config) }).warnings).toBeUndefined();
  });
});

import { existsSync } from 'node:fs';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, it } from 'vitest';
import { tinyModel } from '../encoder/tiny-model.ts';
import { articles, jsonLines } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { startMlflow } from '../support/mlflow-server.ts';
import { createProject, temporaryFolder } from '../support/project.ts';
import { startS3 } from '../support/s3-server.ts';
import { constantHead, onnxTextModel, PRODUCTS } from './models.ts';

const newsJob = (steps, more = {}) => ({
  jobs: { news: { source: { table: 'newsarticle' }, concurrency: 1, steps, ...more } },
});

describe("a user's model", () => {
  it('is trained, measured, and then labels a table beside an ONNX model and models in S3', async () => {
    const unseen = [
      { title: 'saucepan, a pan for cooking', label: 'kitchen' },
      { title: 'boots and a warm coat', label: 'Clothes & shoes' },
    ];
    const [database, s3, mlflow] = await Promise.all([createNewsDatabase(unseen), startS3('models'), startMlflow()]);
    const files = {
      'products.jsonl': jsonLines(PRODUCTS),
      'unseen.jsonl': jsonLines(unseen),
      'words.onnx': onnxTextModel(),
    };
    const project = createProject({ database, files, env: { ...s3.env, ...mlflow.env } });

    const train = await project.pressrun(['train', 'products.jsonl', '--out', 'heads/products.head']);
    expect(train.code, train.stderr).toBe(0);
    expect(train.stdout).toMatch(/on 3 held-back rows[\s\S]+Électronique +1 +[01]\.000[\s\S]+trained on all 18 rows/);

    const { json } = await project.pressrun(['eval', 'unseen.jsonl', '--model', 'heads/products.head', '--json']);
    expect(json).toMatchObject({ rows: 2, accuracy: 1, macroF1: 1, confusion: { Kitchen: { Kitchen: 1 } } });

    const put = (Key, Body) => s3.client.send(new PutObjectCommand({ Bucket: 'models', Key, Body }));
    await put('my products.head', project.read('heads/products.head'));
    await put('1/artifacts/model/model.onnx', onnxTextModel({ labels: ['pans', 'boots'] }));
    mlflow.versions[1] = 's3://models/1/artifacts/model';
    project.configure(
      newsJob([
        { use: 'topic', model: 'heads/products.head' },
        { use: 'sentiment', model: 's3://models/my products.head' },
        { use: 'classify', model: 'words.onnx', into: 'region' },
        { use: 'classify', model: 'models:/products/1', into: 'author' },
      ]),
    );
    const run = await project.pressrun(['run']);
    expect(run.code, run.stderr).toBe(0);
    const rows = await database.sql('SELECT topic, sentiment, region, author FROM newsarticle ORDER BY id');
    expect(rows.map(Object.values)).toEqual([
      ['Kitchen', 'Kitchen', 'Kitchen', 'pans'],
      ['Clothes & shoes', 'Clothes & shoes', 'Shoes', 'boots'],
    ]);
  });

  it('that is promoted in the middle of a run takes effect at the next run', async () => {
    const [database, mlflow] = await Promise.all([createNewsDatabase(articles(12)), startMlflow()]);
    mlflow.versions = { 1: 'mlflow-artifacts:/1', 2: 'mlflow-artifacts:/2' };
    mlflow.files = { '1/model.head': constantHead('old'), '2/model.head': constantHead('new') };
    mlflow.aliases.champion = '1';
    // As soon as the run has asked, and so before the first of its two waves.
    mlflow.intercept = ({ pathname }) => {
      if (!pathname.endsWith('/alias')) mlflow.aliases.champion = '2';
    };
    const config = newsJob([{ use: 'topic', model: 'models:/products@champion' }], { batchSize: 1 });
    const project = createProject({ database, config, env: mlflow.env });
    const topics = async () =>
      (await database.sql('SELECT topic FROM newsarticle ORDER BY id')).map(({ topic }) => topic);

    await project.pressrun(['run', '--limit', '11']);
    expect(await topics()).toEqual([...Array(11).fill('old'), null]);
    await project.pressrun(['run']);
    expect(await topics()).toEqual([...Array(11).fill('old'), 'new']);
  });

  it('belongs to the encoder that it was trained on, and a run with another changes nothing', async () => {
    const database = await createNewsDatabase(articles(1));
    const files = {
      'products.jsonl': jsonLines(PRODUCTS),
      'tiny.yaml': JSON.stringify({ encoder: { path: tinyModel() } }),
    };
    const project = createProject({ database, files, config: newsJob([{ use: 'topic', model: 'tiny.head' }]) });

    const args = ['train', 'products.jsonl', '--config', 'tiny.yaml', '--out', 'tiny.head', '--json'];
    const { json } = await project.pressrun(args, { XDG_CACHE_HOME: temporaryFolder() });
    const run = await project.pressrun(['run']);

    expect(run.code).not.toBe(0);
    expect(run.stdout + run.stderr).toContain(`The head was trained on the encoder ${json.encoder}, but`);
    expect(await database.sql('SELECT topic FROM newsarticle')).toEqual([{ topic: null }]);
  });

  it('is not made from too few examples', async () => {
    const project = createProject({ files: { 'few.jsonl': jsonLines(PRODUCTS.slice(0, 8)) } });
    const { code, stderr } = await project.pressrun(['train', 'few.jsonl', '--out', 'few.head']);

    expect([code, existsSync(project.path('few.head'))]).toEqual([2, false]);
    expect(stderr).toContain(
      'Too few examples: each label needs at least 5 different texts, but "Clothes & shoes" has 2',
    );
  });
});

import { beforeAll, expect, test } from 'vitest';
import { createNewsDatabase } from '../support/database.ts';
import { createProject } from '../support/project.ts';
import { runScript, startProgram } from './python.ts';
import { EXAMPLES, SENTIMENTS, TEXTS } from './reviews.ts';
import { sharedFolder } from './shared-folder.ts';

const cwd = sharedFolder();
const articles = TEXTS.map((title) => ({ title }));
const newsJob = (step) => ({ jobs: { news: { source: { table: 'newsarticle' }, steps: [step] } } });
const sentimentsIn = (database) => database.sql('SELECT sentiment, sentiment_score FROM newsarticle ORDER BY id');

let bare;
let scored;
let scores;

beforeAll(async () => {
  scores = await runScript('save_mlflow_models.py', { examples: EXAMPLES, texts: TEXTS }, { cwd });
  const serve = (model) =>
    startProgram('mlflow', ['models', 'serve', '-m', model, '--env-manager', 'local'], { ready: '/ping', cwd });
  bare = await serve('bare');
  scored = await serve('scored');
});

test('an MLflow server at SENTIMENT_SERVING_URL takes over from a damaged model, and no score is invented', async () => {
  const database = await createNewsDatabase(articles);
  const project = createProject({
    database,
    config: newsJob({ use: 'sentiment', model: 'damaged.head' }),
    files: { 'damaged.head': '{"format":' },
    env: { SENTIMENT_SERVING_URL: bare.url },
  });

  const run = await project.pressrun(['run', '--json']);

  expect(run.json, run.stderr).toMatchObject({ processed: 3, fallbacks: [{ from: 'in-process', rows: 3 }] });
  expect(await sentimentsIn(database)).toEqual(SENTIMENTS.map((sentiment) => ({ sentiment, sentiment_score: null })));
});

test('a model with a signature is sent a data frame, and a text that makes it raise costs only its own row', async () => {
  const database = await createNewsDatabase([...articles, { title: 'A poison pill' }]);
  const config = newsJob({ use: 'sentiment', backends: [{ url: scored.url, column: 'text', timeoutSeconds: 60 }] });

  const run = await createProject({ database, config }).pressrun(['run', '--json']);

  expect(run.json, run.stderr).toMatchObject({ status: 'partial', processed: 3, failed: 1, deferred: 0 });
  expect(await sentimentsIn(database)).toEqual([
    ...SENTIMENTS.map((sentiment, row) => ({ sentiment, sentiment_score: expect.closeTo(scores[row], 6) })),
    { sentiment: null, sentiment_score: null },
  ]);
});

test('a request that does not fit the signature is blamed on the endpoint, and on no row', async () => {
  const database = await createNewsDatabase(articles);
  const config = newsJob({ use: 'sentiment', backends: [{ url: scored.url, column: 'body', timeoutSeconds: 60 }] });

  const run = await createProject({ database, config }).pressrun(['run', '--json']);

  expect(run.code).toBe(1);
  expect(run.json).toMatchObject({ processed: 0, deferred: 3 });
  expect(run.stdout + run.stderr).toContain(new URL(scored.url).host);
});

// The articles here are invented. That a token classifier's names are those of transformers is for the interoperability tests.
import { statSync } from 'node:fs';
import { InferenceSession } from 'onnxruntime-node';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { executeBatch } from '../../functions/executor/execute-batch.ts';
import { pinModels } from '../../functions/inference/pin-models.ts';
import { modelNames } from '../../functions/job/job.ts';
import { openResources, withDeadline } from '../../functions/run/invocation.ts';
import { memoryRunState } from '../../functions/store/run-state.ts';
import { shippedHead } from '../../installation/paths.ts';
import { loadConfig } from '../../project/config.ts';
import { buildManifest } from '../../project/manifest.ts';
import { useOwnCache } from '../encoder/own-cache.ts';
import { CONFIG, SHAPE, safetensors, tinyModel, tinyTensors } from '../encoder/tiny-model.ts';
import { createProject } from '../support/project.ts';
import { FERRY, FERRY_NAMES, NO_NAMES } from './articles.ts';

/** Runs rows through a file job's steps as one batch. */
async function runBatch(steps, rows, config = {}) {
  const project = createProject({ config: { ...config, jobs: { news: { source: { path: 'in.jsonl' }, steps } } } });
  const env = {
    PRESSRUN_MANIFEST: project.path('manifest.json'),
    PRESSRUN_WORK_STORE: project.path('work'),
    PRESSRUN_HISTORY_STORE: project.path('history'),
  };
  const manifest = buildManifest(loadConfig(project.path('pressrun.yaml')), { env, concurrency: 1 });
  project.write('manifest.json', JSON.stringify(manifest));
  const resources = await openResources(env);
  const [job] = resources.manifest.jobs;
  const pins = await pinModels(modelNames(job), { ...resources, runId: 'test' });
  const invocation = withDeadline(resources, { getRemainingTimeInMillis: () => 900_000 });
  const result = await executeBatch(job, { rows, pins }, invocation, memoryRunState());
  return { ...result, rows: result.items.map(({ row }) => row) };
}

const namesOf = async (rows, steps = ['entities'], config?) =>
  (await runBatch(steps, rows, config)).rows.map(({ people, organizations, places }) => ({
    people,
    organizations,
    places,
  }));

describe('the shipped tagger', () => {
  it('lists the names of an article, and empty lists where there are none', async () => {
    expect(await namesOf([FERRY, { title: 'It rained all day' }])).toEqual([FERRY_NAMES, NO_NAMES]);
  });

  it.each([
    ['sentence case', (text) => text],
    ['Title Case', (text) => text.replace(/\b\w/g, (letter) => letter.toUpperCase())],
    ['capitals', (text) => text.toUpperCase()],
  ])('reads a headline in %s', async (_name, recase) => {
    expect(await namesOf([{ title: recase('Angela Merkel urges Microsoft to build new factory in Brazil') }])).toEqual([
      { people: [recase('Angela Merkel')], organizations: [recase('Microsoft')], places: [recase('Brazil')] },
    ]);
  });

  it('does not run a name on from the headline into the article', async () => {
    const [{ places }] = await namesOf([{ title: 'Storm nears Cuba', content: 'Florida is next, forecasters said.' }]);
    expect(places).toEqual(['Cuba', 'Florida']);
  });

  it("does not take the headline's last name and the article's first word for an organisation", async () => {
    const content = 'Transport minister Grace Okafor opened the route on Monday.';
    expect(await namesOf([{ title: 'Okafor opens ferry route to Mombasa', content }])).toEqual([
      { people: ['Grace Okafor'], organizations: [], places: ['Mombasa'] },
    ]);
  });

  it('reads the first 256 tokens, or each part after a split', async () => {
    const row = { content: `It began in Peru. ${'It rained all day. '.repeat(60)}\n\nIt ended in Chile.` };
    expect((await namesOf([row])).map(({ places }) => places)).toEqual([['Peru']]);
    expect((await namesOf([row], ['split', 'entities'])).map(({ places }) => places)).toEqual([['Peru'], ['Chile']]);
  });

  it('gives a name whole or not at all, wherever the limit cuts it', async () => {
    const rows = Array.from({ length: 10 }, (_, more) => ({
      content: `${'It rained all day. '.repeat(48)}It was ${'very '.repeat(more + 1)}wet, said the Bank of the Philippine Islands today.`,
    }));
    const lists = (await namesOf(rows)).map((names) => Object.values(names).flat().join());
    expect(new Set(lists)).toEqual(new Set(['Bank of the Philippine Islands', '']));
  });

  it('keeps a list that a row already has, and skips a row with no text', async () => {
    const { rows, incomplete } = await runBatch(['entities'], [{ ...FERRY, people: [] }, { title: ' ' }]);
    expect(rows).toMatchObject([
      { ...FERRY_NAMES, people: [] },
      { people: null, organizations: null, places: null },
    ]);
    expect(incomplete).toEqual([{ origin: 1, kind: 'skipped', reason: 'no text' }]);
  });

  it('skips a text in a script that it cannot read, as empty lists would be wrong', async () => {
    const { rows, incomplete } = await runBatch(['entities'], [{ title: 'Анна Петрова приехала в Казань' }]);
    expect(rows).toMatchObject([{ people: null, organizations: null, places: null }]);
    expect(incomplete).toMatchObject([{ kind: 'skipped', reason: expect.stringMatching(/Cyrillic/) }]);
  });

  it("shares the labels' pass, and gives a row the same names in any batch", async () => {
    const rows = ['Kenya', 'Peru', 'Chile'].flatMap((place) =>
      Array.from({ length: 12 }, (_, days) => ({
        title: `Floods in ${place} last ${days + 2} days`,
        content: 'So says the Red Cross.',
      })),
    );
    const run = vi.spyOn(InferenceSession.prototype, 'run');
    onTestFinished(() => run.mockRestore());
    const together = await namesOf(rows, ['topic', 'entities', 'embedding']);
    const passes = run.mock.calls.filter(([feeds]) => Object.keys(feeds).join() === 'ids');
    expect(passes.reduce((texts, [{ ids }]) => texts + ids.dims[0], 0)).toBe(rows.length);
    expect(together[35].places).toEqual(['Chile']);
    for (const index of [0, 35]) expect(await namesOf([rows[index]])).toEqual([together[index]]);
  });

  it("runs on the default encoder when the job's is another", async () => {
    expect(await namesOf([FERRY], ['embedding', 'entities'], { encoder: { path: tinyModel() } })).toEqual([
      FERRY_NAMES,
    ]);
  });

  it('is under 5 MB', () => expect(statSync(shippedHead('entities')).size).toBeLessThan(5_000_000));
});

describe('a token classifier', () => {
  /** It gives every word the last of these tags. */
  function tagsEveryWord(tags, architecture = 'BertForTokenClassification') {
    useOwnCache();
    const zeros = (rows) => Array.from({ length: rows }, () => Array(SHAPE.width).fill(0));
    const tensors = {
      ...tinyTensors(),
      'pooler.dense.weight': zeros(SHAPE.width),
      'pooler.dense.bias': zeros(1)[0],
      'classifier.weight': zeros(tags.length),
      'classifier.bias': tags.map((_, index) => index),
    };
    const config = { ...CONFIG, architectures: [architecture], id2label: { ...tags } };
    return tinyModel({ 'config.json': config, 'model.safetensors': safetensors(tensors) });
  }

  it.each([
    ['B-PER', { people: ['The', 'Cats', 'Zoë'] }],
    ['I-ORG', { organizations: ['The Cats', 'Zoë'] }],
    ['S-GPE', { places: ['The', 'Cats', 'Zoë'] }],
    ['B-MISC', {}],
  ])("takes the tagger's place, and its %s is understood", async (tag, names) => {
    const steps = [{ use: 'entities', model: tagsEveryWord(['O', 'B-LOC', tag]) }];
    expect(await namesOf([{ title: 'The Cats', content: 'Zoë' }], steps)).toEqual([{ ...NO_NAMES, ...names }]);
  });

  it.each([
    ['entities', ['NOUN', 'VERB'], undefined, /no tag such as B-PER.*NOUN, VERB/],
    ['entities', ['good', 'bad'], 'BertForSequenceClassification', /needs a token classifier/],
    ['classify', ['O', 'B-PER'], undefined, /it is for the step entities/],
  ])('step %s refuses a model with the labels %j', async (use, tags, architecture, message) => {
    const outcome = await runBatch([{ use, model: tagsEveryWord(tags, architecture) }], [FERRY]).then(
      ({ fault }) => fault,
      (error) => error,
    );
    expect(outcome).toMatchObject({ name: 'ConfigError', message: expect.stringMatching(message) });
  });
});

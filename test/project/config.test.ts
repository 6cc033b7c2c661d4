import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { loadConfig } from '../../project/config.ts';
import { configJsonSchema } from '../../project/json-schema.ts';
import { planManifest } from '../../project/manifest.ts';
import { createProject } from '../support/project.ts';

function plan(config) {
  const project = createProject({ config });
  return { project, ...planManifest(loadConfig(project.path('pressrun.yaml')), { env: {}, concurrency: 1 }) };
}

const job = (fields) => `jobs:\n  news: { source: { table: t }, ${fields} }`;

test('an empty configuration is the one job news', () => {
  const { jobs, encoder } = plan('# nothing');
  expect(jobs).toMatchObject([
    { name: 'news', source: { table: 'newsarticle', key: 'id' }, text: ['title', 'content'] },
  ]);
  expect(jobs[0].steps.map(({ name }) => name)).toEqual(['topic', 'sentiment', 'embedding']);
  expect(encoder.dimension).toBe(384);
});

test('paths start at the file, and a job without models needs no encoder', () => {
  const { project, jobs, encoder } = plan({
    jobs: { a: { source: { path: ['in.csv', 's3://b/*.csv'] }, dest: { path: 'out' } } },
  });
  expect(jobs[0]).toMatchObject({
    source: { path: [project.path('in.csv'), 's3://b/*.csv'] },
    dest: { path: project.path('out') },
  });
  expect(encoder).toBeUndefined();
});

test.each([
  ['job: {}', /unknown key "job". Did you mean "jobs"\?/],
  ['jobs: {}', /jobs: there must be a job/],
  ['jobs: { news: { source: { tabel: t } } }', /jobs\.news\.source: unknown key "tabel". Did you mean "table"/],
  ['jobs: { news: { source: { pth: t } } }', /unknown key "pth". Did you mean "path"/],
  ['jobs: { news: {} }', /jobs\.news\.source: this is required/],
  ['jobs: { "my job": {} }', /a job name is a letter/],
  [job('batchsize: 5'), /Did you mean "batchSize"/],
  [job('batchSize: 0'), /jobs\.news\.batchSize: Too small/],
  [job('steps: [topik]'), /steps\[0\]: there is no step "topik". Did you mean "topic"/],
  [job('steps: [constructor]'), /there is no step "constructor"/],
  [job('steps: [{ use: split, maxWord: 5 }]'), /steps\[0\]: unknown key "maxWord". Did you mean "maxWords"/],
  [job('steps: [{ use: topic, backends: [{ ur: x }] }]'), /backends\[0\]: unknown key "ur". Did you mean "url"/],
  [job('aggregate: { n: { countby: x } }'), /aggregate\.n: unknown key "countby". Did you mean "countBy"/],
  [job('steps: [embedding, split, embedding]'), /both before and after its split/],
  ['jobs: [\n', /not valid YAML.*line 2/],
])('%s is refused with its place and cause', (config, message) => {
  expect(() => plan(config)).toThrow(
    expect.objectContaining({ name: 'ConfigError', message: expect.stringMatching(message) }),
  );
});

test('pressrun.schema.json is what `npm run schema` writes', () => {
  expect(JSON.parse(readFileSync(packagePath('pressrun.schema.json'), 'utf8'))).toEqual(configJsonSchema());
});

test('the code that runs in Lambda imports nothing of ours from outside functions/', () => {
  const files = readdirSync(packagePath('functions'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const escapes = (name) =>
    new RegExp(`'(\\.\\./){${name.split('/').length}}`).test(readFileSync(packagePath('functions', name), 'utf8'));
  expect(files.length).toBeGreaterThan(50);
  expect(files.filter(escapes)).toEqual([]);
});

import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { install, sources } from './install.ts';

const STEP = `
import type { UserStep } from 'pressrun';

export default {
  writes: ['letters'],
  run: (rows) => rows.map((row) => ({ ...row, letters: row.title.length })),
} satisfies UserStep<{ title: string }>;`;

const TYPED_APP = `
import { App, Stack } from 'aws-cdk-lib';
import { Pressrun, runJob, search, stats } from 'pressrun';

const pressrun = new Pressrun(new Stack(new App(), 'Mine'), 'News', { schedule: 'off' });
pressrun.metric('RowsFailed').createAlarm(pressrun, 'Mine', { threshold: 1, evaluationPeriods: 1 });
// @ts-expect-error
pressrun.metric('Nothing');
// @ts-expect-error
runJob('news', { limit: 'all' });
search({ mentions: 'rates' }).then(([hit]) => hit?.published_at?.length);
stats({ by: 'source' }).then(([group]) => group?.source?.length);
// @ts-expect-error
stats({ by: 'source' }).then(([group]) => group?.day);`;

// As `cdk init` sets an app up: CommonJS.
const CDK_APP = `
const { App, Stack } = require('aws-cdk-lib');
const { Pressrun } = require('pressrun/cdk');
if (Pressrun !== require('pressrun').Pressrun) throw new Error('The root export has another construct.');

const app = new App({ outdir: 'cdk.out', context: { '@aws-cdk/core:validateAgainstDefaultRules': true } });
new Pressrun(new Stack(app, 'Mine'), 'News', { schedule: 'rate(15 minutes)' });
app.synth();`;

const LIBRARY_USE = `
import { createRequire } from 'node:module';
import * as pressrun from 'pressrun';

const result = await pressrun.runJob('letters', { config: 'letters.yaml' });
const loadedCdk = Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('aws-cdk-lib'));
const inner = await import('pressrun/dist/cli/main.js').catch(({ code }) => code);
console.log(JSON.stringify({ exports: Object.keys(pressrun), result, loadedCdk, inner }));`;

const LIGHT_USE = `
import { renameSync } from 'node:fs';

renameSync('node_modules/constructs', 'hidden');
const light = await import('pressrun/run').finally(() => renameSync('hidden', 'node_modules/constructs'));
console.log(JSON.stringify(Object.keys(light)));`;

const LETTERS_JOB = `
jobs:
  letters:
    source: { path: articles.jsonl }
    steps: [./step.ts]
    aggregate: { letters: { sum: letters } }`;

describe.each(Object.keys(sources))('installed from %s, the package', (name) => {
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-package-'));
  let user;
  let fresh;

  beforeAll(async () => {
    user = await install(folder, sources[name]);
    fresh = user.contents();
    user.write('articles.jsonl', jsonLines(articles(5)));
    user.write('step.ts', STEP);
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  it('imports and enriches articles', async () => {
    const pressrun = (...args) => user.run('npx', '--no', 'pressrun', ...args);
    await pressrun('import', 'articles.jsonl');
    expect(JSON.parse(await pressrun('run', '--json'))).toMatchObject({ status: 'succeeded', processed: 5 });
    const rows = parseJsonLines(await pressrun('export'));
    expect(rows.map(({ embedding }) => embedding.length)).toEqual([384, 384, 384, 384, 384]);
  });

  it("runs a job with a user's step from code, exports nothing else, and loads no CDK for that", async () => {
    user.write('letters.yaml', LETTERS_JOB);
    user.write('use.mjs', LIBRARY_USE);
    const letters = articles(5).reduce((sum, { title }) => sum + title.length, 0);
    expect(JSON.parse(await user.run(process.execPath, 'use.mjs'))).toMatchObject({
      exports: ['Pressrun', 'runJob', 'search', 'stats'],
      result: { status: 'succeeded', aggregates: { letters } },
      loadedCdk: false,
      inner: 'ERR_PACKAGE_PATH_NOT_EXPORTED',
    });
  });

  it('exports runJob on its own, which loads without the libraries of CDK', async () => {
    user.write('light.mjs', LIGHT_USE);
    expect(JSON.parse(await user.run(process.execPath, 'light.mjs'))).toEqual(['runJob', 'search', 'stats']);
  });

  it("synthesises in a user's CDK app", async () => {
    user.write('app.cjs', CDK_APP);
    await user.run(process.execPath, 'app.cjs');
    const { Resources } = JSON.parse(readFileSync(join(user.project, 'cdk.out/Mine.template.json'), 'utf8'));
    const types = Object.values(Resources).map(({ Type }) => Type);
    expect(types).toEqual(expect.arrayContaining(['AWS::StepFunctions::StateMachine', 'AWS::RDS::DBCluster']));
  });

  it('has types that accept right use and refuse wrong use', async () => {
    user.write('app.ts', TYPED_APP);
    const tsc = [packagePath('node_modules/typescript/bin/tsc'), '--noEmit', '--strict', '--skipLibCheck'];
    expect(await user.run(process.execPath, ...tsc, '--module', 'nodenext', 'app.ts', 'step.ts')).toBe('');
  });

  it('carries its licence and those of what it bundles, and no source or test', () => {
    const notices = readFileSync(join(user.project, 'node_modules/pressrun/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
    for (const bundled of ['pg', 'zod', 'commander', '@aws-sdk/client-s3']) expect(notices).toContain(`\n${bundled} `);
    expect(Object.keys(fresh)).toEqual(expect.arrayContaining(['LICENSE', 'pressrun.schema.json']));
    expect(Object.keys(fresh).filter((file) => /^(?!node_modules).*(?<!\.d)\.ts$/.test(file))).toEqual([]);
  });

  it('has written nothing into its own folder', () => {
    expect(user.contents()).toEqual(fresh);
  });
});

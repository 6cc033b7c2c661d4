// A stack with `encoder: multilingual`: synthesised with the real model, and its assets run as Lambda would run them.
import { afterAll, expect, test } from 'vitest';
import { deploy } from '../infra/account/account.ts';
import { synthesiseOnce } from '../infra/synthesise.ts';
import { CUP_FINAL } from '../languages/samples.ts';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { startSandbox } from './lambda-sandbox.ts';

const MEMORY_MB = 512;
const config = { encoder: 'multilingual' };

const stack = synthesiseOnce({
  validate: false,
  context: { memoryMb: MEMORY_MB, schedule: 'off' },
  config,
});
const sandboxes = [];
async function watched(spec) {
  const sandbox = await startSandbox(spec);
  sandboxes.push(sandbox);
  return sandbox;
}
const account = await deploy(stack, { buckets: [], startSandbox: watched });
afterAll(account.close);

const { ru, zh, sw } = CUP_FINAL;
const rows = [...[ru, zh, sw].map((content) => ({ title: '', content })), ...articles(20)];
const pressrun = (...args) =>
  createProject({ env: account.env, config, files: { 'in.jsonl': jsonLines(rows) } }).pressrun([
    ...args,
    '--stack',
    'Pressrun',
  ]);

test('its functions label, decline and search other languages, each within 512 MB', async () => {
  await account.lambdas.invoke(stack.outputs.PressrunAdminFunction, { RequestType: 'Create' });
  expect(await pressrun('import', 'in.jsonl', '--json')).toMatchObject({ json: { imported: 23 } });

  const run = await pressrun('run', '--json');

  expect(run.json, run.stderr).toMatchObject({ status: 'succeeded', processed: 22, skipped: 1 });
  expect(await account.database.sql('SELECT topic, sentiment FROM newsarticle ORDER BY id LIMIT 3')).toEqual([
    { topic: 'Sports', sentiment: 'positive' },
    { topic: 'Sports', sentiment: 'positive' },
    { topic: null, sentiment: null },
  ]);
  const search = await pressrun('search', CUP_FINAL.de, '--limit', '2', '--json');
  const found = parseJsonLines(search.stdout).map(({ id }) => Number(id));
  expect(found.sort(), search.stderr).toEqual([1, 2]);
  const peaks = sandboxes.map(({ peakMegabytes }) => peakMegabytes());
  expect(Math.max(...peaks), String(peaks)).toBeLessThan(MEMORY_MB);
});

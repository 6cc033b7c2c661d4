// The chat model is far too small to label well, so these tests ask only that its labels are the step's own.
import { execFileSync, spawn } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { PROBES } from '../../functions/backends/probes.ts';
import { cosine } from '../../functions/inference/vectors.ts';
import { stepAt } from '../endpoints/model-step.ts';
import { parseJsonLines } from '../support/articles.ts';
import { condaPrograms } from '../support/conda-programs.ts';
import { freePort } from '../support/postgres-server.ts';
import { createProject } from '../support/project.ts';
import { startServer } from '../support/server-process.ts';
import { runScript } from './python.ts';
import { sharedFolder } from './shared-folder.ts';

const MODELS = [
  {
    path: 'chat.gguf',
    model: 'HuggingFaceTB/SmolLM2-135M-Instruct',
    revision: '12fd25f77366fa6b3b4b768ec3050bf629380bac',
  },
  {
    path: 'encoder.gguf',
    model: 'sentence-transformers/all-MiniLM-L6-v2',
    revision: '1110a243fdf4706b3f48f1d95db1a4f5529b4d41',
  },
];
const LABELS = ['Local', 'National'];

const cwd = sharedFolder();
let program;

beforeAll(async () => {
  program = join(condaPrograms('llama.cpp=9222'), 'llama-server');
  await runScript('save_gguf.py', MODELS, { cwd, env: { HF_HUB_OFFLINE: '0' } });
});

const argsFor = (options) => (port) => `${options} --threads 1 --offline --host 127.0.0.1 --port ${port}`.split(' ');

async function startLlama(options) {
  const server = await startServer(program, argsFor(options), { ready: '/health', env: process.env, cwd });
  onTestFinished(server.stop);
  return server;
}

const at = ({ url }) => ({ url, dialect: 'openai', model: 'small', timeoutSeconds: 300 });
const classifyAt = (server) => ({ use: 'classify', into: 'desk', labels: LABELS, backends: [at(server)] });

/** Runs one step over some texts in a file, and gives the command's result with the rows that it wrote. */
async function runStep(step, texts) {
  const job = { source: { path: 'in.jsonl', text: 'text' }, steps: [step], dest: { path: 'out/', format: 'jsonl' } };
  const files = { 'in.jsonl': texts.map((text) => JSON.stringify({ text })).join('\n') };
  const project = createProject({ config: { jobs: { news: job } }, files });
  const run = await project.pressrun(['run', '--json']);
  expect(run.code, run.stdout + run.stderr).toBe(0);
  const parts = readdirSync(project.path('out')).filter((name) => name.endsWith('.jsonl'));
  return { ...run.json, rows: parts.sort().flatMap((name) => parseJsonLines(project.read(`out/${name}`))) };
}

const SENTENCE = 'town will build a new school and the'.split(' ');

/** A text of so many words, each of which is one token. */
function words(count, first = 'The') {
  return Array.from({ length: count }, (_, index) => (index ? SENTENCE[(index - 1) % SENTENCE.length] : first)).join(
    ' ',
  );
}

const labelled = (count) => Array(count).fill({ desk: expect.toBeOneOf(LABELS) });

test('articles that each fit the context are not shortened when together they fill it', async () => {
  const server = await startLlama('--model chat.gguf --ctx-size 512');
  const { rows, backends } = await runStep(
    classifyAt(server),
    ['One', 'This', 'That'].map((first) => words(200, first)),
  );
  expect(rows).toMatchObject(labelled(3));
  expect(backends).toMatchObject([{ rows: 3, shortened: 0 }]);
});

test('an article is shortened when it does not fit the context, and when it leaves the answer no room', async () => {
  const server = await startLlama('--model chat.gguf --ctx-size 256 --parallel 1');
  // This run sends the probe's text twice, once as a row, so its tokens tell how many the prompt takes.
  const [{ inputTokens }] = (await runStep(classifyAt(server), [PROBES[0]])).backends;
  const room = 256 - (inputTokens / 2 - (await countTokens(server, PROBES[0])));
  const { rows, backends } = await runStep(classifyAt(server), [words(room - 2), words(600), words(20)]);
  expect(rows).toMatchObject(labelled(3));
  expect(backends).toMatchObject([{ rows: 3, shortened: 2 }]);
});

async function countTokens({ url }, content) {
  const reply = await fetch(`${url}/tokenize`, { method: 'POST', body: JSON.stringify({ content }) });
  return (await reply.json()).tokens.length;
}

test('a server that is loading its model is waited for', async () => {
  // A server never finishes reading a named pipe, so this one says that it is loading for as long as it lives.
  execFileSync('mkfifo', [join(cwd, 'pipe.gguf')]);
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const child = spawn(program, argsFor('--model pipe.gguf')(port), { cwd, stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(async () => (await fetch(`${url}/health`)).status, { timeout: 300_000 }).toBe(503);

  const step = await stepAt({ url }, { ...at({ url }), timeoutSeconds: 5 });
  const started = Date.now();
  const { incomplete } = await step(['A headline']);
  expect(incomplete).toMatchObject([{ kind: 'deferred', reason: expect.stringContaining('HTTP 503: Loading model') }]);
  expect(Date.now() - started).toBeGreaterThanOrEqual(5000);
});

const embeddingAt = (server) => ({ use: 'embedding', backends: [at(server), 'in-process'] });
const LONG_TEXTS = [`${words(260)} ${'Doctors fear a winter of measles. '.repeat(30)}`, words(2000), words(12)];

test("a server that reads more tokens than the encoder gives the encoder's vectors of long articles", async () => {
  const server = await startLlama('--model encoder.gguf --embeddings');
  const [served, own] = [await runStep(embeddingAt(server), LONG_TEXTS), await runStep('embedding', LONG_TEXTS)];
  expect(served).toMatchObject({ fallbacks: [], backends: [{ rows: 3, shortened: 0 }, { rows: 0 }] });
  for (const [index, { embedding }] of served.rows.entries()) {
    expect(cosine(embedding, own.rows[index].embedding)).toBeGreaterThan(0.99);
  }
});

test('a server that takes fewer tokens than the encoder leaves long articles to it', async () => {
  const server = await startLlama('--model encoder.gguf --embeddings --batch-size 128 --ubatch-size 128');
  const { fallbacks } = await runStep(embeddingAt(server), LONG_TEXTS);
  expect(fallbacks).toMatchObject([{ to: 'in-process', rows: 2, reason: expect.stringContaining('long text') }]);
});

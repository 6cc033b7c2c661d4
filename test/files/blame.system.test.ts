// Whose fault a file job's failures are, through the whole machine and against a model server on loopback.
import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { numbered } from '../support/file-job.ts';
import { openMachine } from '../support/machine.ts';
import { completion, predicts, reply, startServer } from '../support/model-server.ts';
import { createProject } from '../support/project.ts';

const ROWS = 300;
const idOf = (text) => Number(/row (\d+)/.exec(text)?.[1]);
const refusal = reply(400, { error: { message: 'This text is not allowed.' } });
const hangUp = (response) => response.destroy();

/** A job that asks a chat server for each row's sentiment. `trouble(id)` gives the reply to a row that gets no label. */
async function createScene(trouble, { rows = numbered(ROWS), isDown = () => false } = {}) {
  const answered = [];
  let completions = 0;
  const server = await startServer(({ texts: [text], isProbe }) => {
    const failure = isDown() ? hangUp : !isProbe && trouble(idOf(text), answered.length);
    if (failure) return failure;
    if (!isProbe) answered.push(idOf(text));
    completions += 1;
    return completion('neutral');
  });
  const step = { use: 'sentiment', backends: [{ url: server.url, dialect: 'openai', model: 'small' }] };
  const job = {
    source: { path: 'in.jsonl' },
    steps: [step],
    batchSize: 100,
    aggregate: { ids: { sum: 'id' } },
    dest: { path: 'out' },
  };
  const project = createProject({ files: { 'in.jsonl': jsonLines(rows) }, config: { jobs: { job } } });
  const idsIn = (name, id) => parseJsonLines(project.read(`out/${name}`)).map(id);
  return {
    project,
    answered,
    machine: await openMachine(project, ''),
    inputTokens: () => 100 * completions,
    written: () => idsIn('part-00000.jsonl', (row) => row.sentiment && row.id),
    rejected: () => idsIn('_rejected.jsonl', ({ row }) => row.id),
  };
}

const ids = numbered(ROWS).map(({ id }) => id);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

function expectEveryRowDoneOnce(scene, summary, mostCanaries = 0) {
  expect(summary).toMatchObject({ status: 'succeeded', processed: ROWS, failed: 0, aggregates: { ids: sum(ids) } });
  expect(scene.written()).toEqual(ids);
  expect(new Set(scene.answered)).toEqual(new Set(ids));
  expect(scene.answered.length).toBeLessThanOrEqual(ROWS + mostCanaries);
  expect(summary.backends).toMatchObject([{ rows: ROWS, inputTokens: scene.inputTokens() }]);
}

describe('a file job keeps its work and its token counts', () => {
  it('through a restart of 3 s', async () => {
    let downSince;
    function isDown() {
      if (scene.answered.length >= 150) downSince ??= Date.now();
      return Date.now() - downSince < 3000;
    }
    const scene = await createScene(() => undefined, { isDown });
    const summary = await scene.machine.run({ retryWaitMs: undefined });
    expectEveryRowDoneOnce(scene, summary);
    expect(Date.now() - downSince).toBeGreaterThanOrEqual(3000);
  });

  it("through a minute's outage", async () => {
    // The machine's waits are skipped, so the outage is timed by the waits that the run asks for.
    let waited = 0;
    async function around(task, deliver) {
      const answer = await deliver();
      if (task === 'Partition') waited += answer.waitSeconds ?? 0;
      return answer;
    }
    const scene = await createScene(() => undefined, { isDown: () => scene.answered.length >= 150 && waited <= 60 });
    expectEveryRowDoneOnce(scene, await scene.machine.run({ around }));
    expect(waited).toBeGreaterThan(60);
  });

  it('when the server refuses every row for a while', async () => {
    let refused = 0;
    const scene = await createScene((_, answered) => answered >= 150 && ++refused < 500 && refusal);
    // A canary is answered in the wave in which the server recovers, and in the next.
    expectEveryRowDoneOnce(scene, await scene.machine.run(), 2);
    expect(refused).toBeGreaterThan(500);
  });
});

it.each([
  ['scattered', (id) => id % 10 === 0],
  ['at the start', (id) => id <= 30],
  ['across two batches', (id) => id > 185 && id <= 215],
])('30 rows that a server refuses, %s, are failed rows', async (_, isBad) => {
  const scene = await createScene((id) => isBad(id) && refusal);
  const good = ids.filter((id) => !isBad(id));
  const summary = await scene.machine.run();
  expect(summary).toMatchObject({
    status: 'partial',
    processed: 270,
    failed: 30,
    deferred: 0,
    aggregates: { ids: sum(good) },
  });
  expect(scene.written()).toEqual(good);
  expect(scene.rejected()).toEqual(ids.filter(isBad));
  expect(summary.backends).toMatchObject([{ inputTokens: scene.inputTokens() }]);
});

describe('a server that passes its probe and refuses every row blames no row', () => {
  const labelled = (row) => (row.id % 100 === 1 ? { ...row, sentiment: 'positive' } : row);
  it.each([
    ['from the start', 0, numbered(ROWS)],
    ['from the middle of the run', 150, numbered(ROWS)],
    ['though rows that came with their label still pass', 150, numbered(ROWS).map(labelled)],
  ])('%s', async (_, good, rows) => {
    const scene = await createScene((_, answered) => answered >= good && refusal, { rows });
    const summary = await scene.machine.run();
    expect(summary).toMatchObject({
      status: 'failed',
      error: { name: 'ServiceError', message: expect.stringContaining('not allowed') },
    });
    expect(summary.deferred).toBeGreaterThan(0);
    expect(summary.failed).toBe(summary.deferred);
    expect(existsSync(scene.project.path('out/_rejected.jsonl'))).toBe(false);
  });
});

it('a row that is tried again counts once for the backends and fallbacks of its other steps', async () => {
  const [dead, topics] = [await startServer(() => reply(401)), await startServer(predicts('World'))];
  const neutral = predicts('neutral');
  let refusals = 0;
  const sentiments = await startServer((request) =>
    request.texts.map(idOf).includes(5) && ++refusals <= 4 ? refusal : neutral(request),
  );
  const steps = [
    { use: 'topic', backends: [{ url: dead.url }, { url: topics.url }] },
    { use: 'sentiment', backends: [{ url: sentiments.url, maxRows: 4 }] },
  ];
  const job = { source: { path: 'in.jsonl' }, steps, batchSize: 12, dest: { path: 'out' } };
  const project = createProject({ files: { 'in.jsonl': jsonLines(numbered(12)) }, config: { jobs: { job } } });
  const summary = await (await openMachine(project, '')).run();
  expect(summary).toMatchObject({ status: 'succeeded', processed: 12, fallbacks: [{ rows: 12 }] });
  expect(summary.backends.map(({ rows }) => rows)).toEqual([0, 12, 12]);
  expect(topics.rowRequests().flatMap(({ texts }) => texts).length).toBeGreaterThan(12);
});

it('a file job fails if every executor crashes', async () => {
  const job = { source: { path: 'in.jsonl' }, steps: ['./deadly.js'], aggregate: { rows: 'count' } };
  const files = { 'in.jsonl': jsonLines(numbered(4)), 'deadly.js': 'export default { run: () => process.exit(7) };' };
  const machine = await openMachine(createProject({ files, config: { jobs: { job } } }), '');
  const error = { message: expect.stringContaining('crashed') };
  expect(await machine.run()).toMatchObject({ status: 'failed', processed: 0, failed: 0, error });
});

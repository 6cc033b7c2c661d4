// `encoder: multilingual` with the real model from the hub, through the built command.
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startServe } from '../endpoints/serving.ts';
import { CUP_FINAL } from '../languages/samples.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createDatabase } from '../support/database.ts';
import { predicts, startServer } from '../support/model-server.ts';
import { createProject } from '../support/project.ts';
import { articleTable } from '../table/in-process.ts';

const { am, sw, ...read } = CUP_FINAL;
/** Model-written: a bank has made heavy losses, and its shares have fallen. */
const BANK_LOSS = {
  es: 'El banco anunció fuertes pérdidas y sus acciones se desplomaron en la bolsa.',
  ko: '은행이 대규모 손실을 발표하면서 주가가 폭락했다.',
};

test('init chooses it, and rows that the English models declined get their labels and are found', async () => {
  const database = await createDatabase();
  await database.sql(articleTable());
  const texts = [...Object.values(read), ...Object.values(BANK_LOSS), am, sw];
  await database.sql('INSERT INTO newsarticle (content) SELECT unnest($1::text[])', [texts]);
  const project = createProject({ database });
  const english = await project.pressrun(['run', '--json']);
  expect(english.json, english.stderr).toMatchObject({ processed: 4, skipped: 7 });

  const chosen = createProject({ database });
  await chosen.pressrun(['init']);
  expect(parse(chosen.read('pressrun.yaml')).encoder).toBe('multilingual');
  project.configure({ encoder: 'multilingual' });
  const run = await project.pressrun(['refresh', '--json']);
  expect(run.json, run.stderr).toMatchObject({ status: 'succeeded', processed: 9, skipped: 2 });
  const rows = await database.sql('SELECT topic, sentiment FROM newsarticle ORDER BY id');
  expect(rows.map(({ topic, sentiment }) => [topic, sentiment])).toEqual([
    ...Object.keys(read).map(() => ['Sports', 'positive']),
    ...Object.keys(BANK_LOSS).map(() => ['Business', 'negative']),
    [null, null],
    [null, null],
  ]);

  const search = await project.pressrun(['search', 'Verluste einer Bank', '--limit', '2', '--json']);
  expect(
    parseJsonLines(search.stdout)
      .map(({ id }) => Number(id))
      .sort(),
    search.stderr,
  ).toEqual([8, 9]);
});

test('a head that is trained in English labels other languages, and eval and serve use the shipped ones', async () => {
  const lessons = Array.from({ length: 20 }, (_, index) => [
    { content: `The football team won match ${index} with a late goal.`, label: 'Sports' },
    { content: `The bank lost ${index} million, and its shares fell.`, label: 'Business' },
  ]).flat();
  const exam = [read.ru, read.zh, BANK_LOSS.ko].map((content, index) => ({
    content,
    label: index < 2 ? 'Sports' : 'Business',
  }));
  const files = { 'lessons.jsonl': jsonLines(lessons), 'exam.jsonl': jsonLines(exam) };
  const project = createProject({ config: { encoder: 'multilingual' }, files });
  const trained = await project.pressrun(['train', 'lessons.jsonl', '--out', 'own.head']);
  expect(trained.code, trained.stderr).toBe(0);
  for (const model of ['own.head', 'topic']) {
    const { json } = await project.pressrun(['eval', 'exam.jsonl', '--model', model, '--json']);
    expect(json).toMatchObject({ rows: 3, accuracy: 1 });
  }

  const { url } = await startServe(project);
  const reply = await fetch(`${url}/invocations`, {
    method: 'POST',
    body: JSON.stringify({ instances: [read.ar, sw] }),
  });
  expect((await reply.json()).predictions).toMatchObject([
    { topic: 'Sports', sentiment: 'positive' },
    { topic: null, unreadable: expect.stringContaining('Swahili') },
  ]);
});

test('an unsure label and a declined text go on to the next backend, and a sure label does not', async () => {
  // Model-written: nothing has been decided yet.
  const vague = 'Dazu ist noch nichts entschieden, hieß es am Abend.';
  const server = await startServer(predicts('Health'));
  const database = await createDatabase();
  await database.sql(articleTable());
  await database.sql('INSERT INTO newsarticle (content) SELECT unnest($1::text[])', [[read.ru, vague, sw]]);
  const topic = { use: 'topic', escalateBelow: 0.8, backends: ['in-process', { url: server.url, timeoutSeconds: 60 }] };
  const config = { encoder: 'multilingual', jobs: { news: { source: { table: 'newsarticle' }, steps: [topic] } } };

  const run = await createProject({ database, config }).pressrun(['run', '--json']);

  expect(run.json, run.stderr).toMatchObject({ processed: 3, backends: [{ rows: 1, escalated: 2 }, { rows: 2 }] });
  const rows = await database.sql('SELECT topic FROM newsarticle ORDER BY id');
  expect(rows.map((row) => row.topic)).toEqual(['Sports', 'Health', 'Health']);
  const sent = server.rowRequests().flatMap(({ texts }) => texts);
  expect(sent.sort()).toEqual([vague, sw]);
});

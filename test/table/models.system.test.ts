import { expect, test, vi } from 'vitest';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { openMachine } from '../support/machine.ts';
import { createProject } from '../support/project.ts';
import { startS3 } from '../support/s3-server.ts';

const OUTPUTS = 'topic, sentiment, sentiment_score, embedding';
const MATCH = {
  title: 'Football team wins the league with a late goal',
  content: 'The striker scored twice as the football club beat its rivals.',
};

async function newsMachine(rows, job = {}, env = {}) {
  const database = await createNewsDatabase(rows);
  const project = createProject({ database, config: { jobs: { news: { source: { table: 'newsarticle' }, ...job } } } });
  return { ...database, project, machine: await openMachine(project, database.url, env) };
}

test('the news job fills a table through a work store on S3, and a second run never enters the Map', async () => {
  const s3 = await startS3('work');
  const rows = [
    MATCH,
    { title: MATCH.title },
    { content: MATCH.content },
    { title: ' ', content: '\n' },
    ...articles(8),
    MATCH,
  ];
  const { machine, sql } = await newsMachine(
    rows,
    { batchSize: 4 },
    { ...s3.env, PRESSRUN_WORK_STORE: 's3://work/prefix' },
  );
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.endpoint);

  const run = await machine.run();
  expect(run).toMatchObject({ status: 'succeeded', processed: 12, skipped: 1, batches: 4 });
  expect(run.reasons).toEqual([{ kind: 'skipped', reason: 'no text', rows: 1, keys: ['4'] }]);
  const table = await sql(`SELECT ${OUTPUTS} FROM newsarticle ORDER BY id`);
  expect(table.slice(0, 4).map(({ topic }) => topic)).toEqual(['Sports', 'Sports', 'Sports', null]);
  expect(table[0].sentiment_score).toBeGreaterThan(1 / 3);
  expect(table[0].embedding).toHaveLength(384);
  expect(Math.hypot(...table[0].embedding)).toBeCloseTo(1, 5);
  // The same article, first in a full batch and alone in the last.
  expect(table.at(-1)).toEqual(table[0]);
  expect(Object.values(run.labels.topic).reduce((a, b) => a + b)).toBe(12);
  expect(await machine.work.list('')).toEqual([]);

  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 0, tasks: ['Check', 'Finish'] });
});

test('no text fails a batch, and of a huge one only the start leaves the database', async () => {
  const texts = [
    `${MATCH.content} `.repeat(320_000),
    'a'.repeat(100_000),
    '🎉🚀'.repeat(50),
    `x${'😀'.repeat(30_000)}`,
    'أعلنت الحكومة اليوم عن خطة جديدة. הממשלה הודיעה היום',
    `${' '.repeat(100_000)}${MATCH.content}`,
  ];
  const { machine, sql } = await newsMachine(texts.map((content) => ({ content })));
  let batchBytes;
  const around = async (task, deliver, event) => {
    if (task === 'Execute') batchBytes = (await machine.work.get(`${event.runId}/batches/${event.batch}`)).length;
    return deliver();
  };
  expect(await machine.run({ around })).toMatchObject({ status: 'succeeded', processed: 5, skipped: 1 });
  expect(batchBytes).toBeLessThan(500_000);
  expect(await sql('SELECT topic FROM newsarticle WHERE id IN (1, 6)')).toEqual([
    { topic: 'Sports' },
    { topic: 'Sports' },
  ]);
});

test('split with embedding writes a chunk table, which search and refresh follow', async () => {
  const filler = 'The committee met again and discussed the budget for the coming year in some detail.\n\n'.repeat(30);
  const { machine, sql } = await newsMachine(
    [{ title: 'Notes', content: filler + MATCH.content }, { title: 'Only a title' }],
    {
      steps: ['topic', { use: 'split', minWords: 5, maxWords: 20 }, 'embedding'],
    },
  );
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 2 });
  const parts = () =>
    sql(
      'SELECT source_id, max(part) AS parts, count(embedding)::integer FROM newsarticle_chunks GROUP BY 1 ORDER BY 1',
    );
  expect(await parts()).toEqual([
    { source_id: 1, parts: 31, count: 31 },
    { source_id: 2, parts: 1, count: 1 },
  ]);
  expect(await sql('SELECT FROM newsarticle WHERE topic IS NOT NULL AND embedding IS NULL')).toHaveLength(2);
  expect(await machine.run()).toMatchObject({ pending: 0 });

  const [{ embedding: vector }] = await sql('SELECT embedding FROM newsarticle_chunks WHERE part = 31');
  const { hits } = await machine.admin('search', {
    job: 'news',
    encoder: machine.manifest.encoder.id,
    vector,
    limit: 5,
  });
  expect(hits).toMatchObject([{ id: '1', part: 31, excerpt: MATCH.content, score: expect.closeTo(1, 4) }, { id: '2' }]);

  await sql(
    "UPDATE newsarticle SET content = 'Cut down to one short paragraph.' WHERE id = 1; DELETE FROM newsarticle WHERE id = 2",
  );
  expect(await machine.run({ input: { refresh: true } })).toMatchObject({ processed: 1 });
  expect(await parts()).toEqual([{ source_id: 1, parts: 1, count: 1 }]);
});

test('vectors of another model never share the column unnoticed', async () => {
  const { machine, project, sql } = await newsMachine(articles(3));
  await sql('UPDATE newsarticle SET embedding = array_fill(0.05, ARRAY[384]) WHERE id = 1');
  expect((await machine.run()).warnings).toEqual([expect.stringContaining('already holds vectors')]);
  expect((await project.pressrun(['status', '--json'])).json.warnings).toEqual([
    expect.stringMatching(/^1 of 1 .* did not come from the encoder/),
  ]);

  // As if the earlier run had had another encoder.
  await sql(`UPDATE pressrun.vector_columns SET encoder = 'older'; UPDATE pressrun.models SET model = 'older' WHERE model LIKE 'all-%';
             INSERT INTO newsarticle (title) VALUES ('New')`);
  expect(await machine.run()).toMatchObject({
    processed: 0,
    error: { name: 'ConfigError', message: expect.stringMatching(/older.*refresh/) },
  });
  const refresh = await machine.run({ input: { refresh: true } });
  expect(refresh.processed).toBe(2);
  // Only the vectors were stale.
  expect(refresh.labels).toEqual({ topic: {}, sentiment: {} });
  expect(await machine.run()).toMatchObject({ processed: 1 });

  // The same vectors without our provenance, as a user's earlier pipeline would have left them.
  await sql('DELETE FROM newsarticle WHERE id = 1; DELETE FROM pressrun.provenance');
  expect((await project.pressrun(['status', '--json'])).json.warnings).toEqual([]);
});

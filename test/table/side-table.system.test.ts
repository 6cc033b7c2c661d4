import { describe, expect, test } from 'vitest';
import { articleTable, ECHO, refusal, setUp, threeArticles } from './in-process.ts';

const SIDE = { dest: { table: 'labels' } };
const SOURCE = `CREATE TABLE newsarticle (id serial PRIMARY KEY, title text, content text, topic text DEFAULT 'Theirs',
  source_id int DEFAULT 7, updated_at timestamp); ${threeArticles()}`;
const RESULTS = 'labels WHERE topic IS NOT NULL ORDER BY source_id';

async function filled(job = {}) {
  const database = await setUp(SOURCE);
  const opened = await database.open({ ...ECHO, ...SIDE, ...job });
  await opened.run();
  return { ...database, job: opened };
}

test('a user who may only read the source fills, refreshes, searches and exports a side table', async () => {
  const { open, sql, column } = await setUp(`${SOURCE} GRANT SELECT ON newsarticle TO $user;
    CREATE SCHEMA pressrun AUTHORIZATION $user`);
  const job = await open({ ...SIDE, source: { where: "topic = 'Theirs' AND source_id = 7" } }, { asUser: true });
  await expect(job.preview()).rejects.toMatchObject(refusal(/no table "labels".*Grant CREATE/));
  await sql('GRANT CREATE ON SCHEMA public TO $user');
  const versions = await column('xmin::text || xmax::text');

  expect(await job.preview()).toEqual({ rows: 3, warnings: [] });
  expect(await job.run()).toMatchObject({ status: 'succeeded', processed: 3, warnings: [] });
  expect(await column('xmin::text || xmax::text')).toEqual(versions);
  const [cup] = await sql('SELECT * FROM labels WHERE source_id = 2');
  expect(cup).toMatchObject({ topic: 'Sports', topic_score: expect.any(Number), sentiment_score: expect.any(Number) });
  expect(await job.search(cup.embedding, { topic: 'sports' })).toMatchObject([
    { id: '2', title: 'Cup won', topic: 'Sports' },
  ]);
  const { lines } = await job.admin('export', { job: 'news', after: null });
  expect(JSON.parse(lines[1])).toMatchObject({
    id: 2,
    source_id: 7,
    title: 'Cup won',
    topic: 'Sports',
    embedding: cup.embedding,
  });

  await sql("UPDATE newsarticle SET title = 'Vote set', content = 'Parliament fixed the election date.' WHERE id = 2");
  expect(await job.status()).toMatchObject({ total: 3, done: 3, stale: 1, foreignVectors: [], warnings: [] });
  expect(await job.run({ refresh: true })).toMatchObject({ processed: 1 });
  expect((await column('topic', RESULTS))[1]).toBe('Politics');
});

test.each([1, 1000, 1002])('all of %i new rows are counted, whether or not they are looked up by key', async (rows) => {
  const { sql, job } = await filled();
  await sql(`INSERT INTO newsarticle (title) SELECT 'News ' || n FROM generate_series(1, ${rows}) n`);
  expect(await job.preview()).toMatchObject({ rows });
});

test('the results of a deleted row go, though nothing is pending', async () => {
  const { sql, job, column } = await filled();
  await sql('DELETE FROM newsarticle WHERE id = 2');
  expect(await job.run()).toMatchObject({ pending: 0 });
  expect(await column('source_id', 'labels ORDER BY 1')).toEqual([1, 3]);
});

test.each(['TRUNCATE', 'DELETE FROM'])(
  "after %s, a new row under an old key does not get the old row's results",
  async (removal) => {
    const { sql, job, column } = await filled();
    await job.run();
    await sql(`${removal} newsarticle; INSERT INTO newsarticle (id, title) VALUES (1, 'Bakery'), (3, '')`);
    expect(await job.run()).toMatchObject({ processed: 1, skipped: 1 });
    expect(await column('topic', RESULTS)).toEqual(['Bakery']);
  },
);

test('a label that a person put in the side table stays through an edit, and an emptied text loses ours', async () => {
  const { sql, job, column } = await filled();
  await sql(
    `UPDATE labels SET topic = 'Mine' WHERE source_id = 1; UPDATE newsarticle SET title = '', content = '' WHERE id < 3`,
  );
  await job.run({ refresh: true });
  await job.run();
  expect(await column('topic', RESULTS)).toEqual(['Mine', expect.stringMatching(/^Comet/)]);
});

test('a row that is edited or deleted while its batch is away gets no result', async () => {
  const { sql, open, column } = await setUp(SOURCE);
  const meddle = (task) =>
    task === 'Reduce' &&
    sql("UPDATE newsarticle SET title = 'Edited' WHERE id = 1; DELETE FROM newsarticle WHERE id = 2");
  expect(await (await open({ ...ECHO, ...SIDE })).run({}, meddle)).toMatchObject({ processed: 1, postponed: 2 });
  expect(await column('source_id', RESULTS)).toEqual([3]);
});

test('a renamed side table and its renamed column keep their records', async () => {
  const { sql, open } = await filled();
  await sql(`ALTER TABLE labels RENAME TO results; ALTER TABLE results RENAME topic TO desk;
    UPDATE newsarticle SET title = 'Edited' WHERE id = 1`);
  const job = await open({ ...ECHO, source: { columns: { topic: 'desk' } }, dest: { table: 'results' } });
  expect(await job.status()).toMatchObject({ done: 3, stale: 1, models: [{ column: 'results.desk', rows: 3 }] });
});

test.each([
  ['the source', 'newsarticle', 'newsarticle', /is the source/],
  ["a table of the application's", 'newsarticle', 'comments', /no unique index of its own/],
  ["another source's side table", 'blog', 'labels', /has the results of table "newsarticle"/],
])('%s is refused as a side table, and loses no row', async (_name, source, table, cause) => {
  const { sql, open, column } = await filled();
  await sql(`${articleTable({}, 'blog')} CREATE TABLE comments AS SELECT 9 AS source_id, 'Nice' AS topic`);
  const before = await column('count(*)', table);
  const job = await open({ ...ECHO, source: { table: source }, dest: { table } });
  expect(await job.run()).toMatchObject({ error: refusal(cause) });
  expect(await column('count(*)', table)).toEqual(before);
});

test('a side table is refused under another key until it has been emptied', async () => {
  const { sql, open, column } = await filled();
  await sql('ALTER TABLE newsarticle ADD number int UNIQUE; UPDATE newsarticle SET number = 5 - id');
  const job = await open({ ...ECHO, ...SIDE, source: { key: 'number' } });
  expect(await job.run()).toMatchObject({ error: refusal(/by its key "id".*empty it/) });
  expect(await column('source_id', RESULTS)).toEqual([1, 2, 3]);
  await sql('TRUNCATE labels');
  expect(await job.run()).toMatchObject({ processed: 3 });
  await sql('ALTER TABLE newsarticle ADD note text');
  expect(await job.run()).toMatchObject({ status: 'succeeded', pending: 0 });
});

test("a copy that takes the source's name keeps the side table through later migrations", async () => {
  const { sql, job } = await filled();
  await sql(`ALTER TABLE newsarticle RENAME TO old; CREATE TABLE newsarticle (LIKE old INCLUDING ALL);
    INSERT INTO newsarticle TABLE old`);
  await job.run();
  await sql('ALTER TABLE newsarticle ADD note text');
  expect(await job.run()).toMatchObject({ status: 'succeeded', pending: 0 });
});

test("a key that is deleted during a run and used again after it does not get the old row's results", async () => {
  const { sql, job, column } = await filled();
  await sql("INSERT INTO newsarticle (title) VALUES ('New')");
  await job.run({}, (task) => task === 'Partition' && sql('DELETE FROM newsarticle WHERE id = 1'));
  await sql("INSERT INTO newsarticle (id, title) VALUES (1, 'Bakery')");
  await job.run();
  expect((await column('topic', RESULTS))[0]).toBe('Bakery');
});

test("a row without a source_id in the user's own side table is no orphan", async () => {
  const { open, column } = await setUp(`${SOURCE} CREATE TABLE labels (source_id int UNIQUE, topic text);
    INSERT INTO labels VALUES (NULL, 'Mine')`);
  await (await open({ ...ECHO, ...SIDE })).run();
  expect(await column('topic', 'labels WHERE source_id IS NULL')).toEqual(['Mine']);
});

describe.each([
  ['a side table', { ...ECHO, ...SIDE }, 'topic'],
  ['a chunk table', { steps: ['split'], ...SIDE }, 'content'],
])('when a job with %s shares its source with another', (_name, config, result) => {
  async function deletedAndSweptByTheOther() {
    const database = await setUp(articleTable() + threeArticles());
    const job = await database.open(config, { others: { other: { ...ECHO, dest: { table: 'others' } } } });
    await job.run({ job: ['news', 'other'] });
    await database.sql(`DELETE FROM newsarticle WHERE id = 1; ${threeArticles()}`);
    await job.run({ job: 'other' });
    return { ...database, job };
  }

  test("a key that is used again does not get the old row's results", async () => {
    const { sql, job, column } = await deletedAndSweptByTheOther();
    await sql("INSERT INTO newsarticle (id, title, content) VALUES (1, 'Bakery', 'Bread is back.')");
    await job.run({ job: 'news' });
    expect(await column(result, 'labels WHERE source_id = 1')).toEqual([expect.stringContaining('Bread')]);
  });

  test('the deleted row is forgotten once both have run', async () => {
    const { job, column } = await deletedAndSweptByTheOther();
    await job.run({ job: 'news' });
    expect(await column('key', 'pressrun.provenance ORDER BY 1')).toEqual(['2', '3', '4', '5', '6']);
  });
});

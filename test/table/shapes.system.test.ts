import { expect, test } from 'vitest';
import { createDatabase } from '../support/database.ts';
import { labelMachine } from '../support/label-machine.ts';
import { createLabelProject, LABEL_STEP, openMachine } from '../support/machine.ts';

const copyStep = (writes, values, reads = '') =>
  `export default { ${reads} writes: ${JSON.stringify(writes)}, run: (rows) => rows.map((row) => ({ ...row, ...${values} })) };`;

test.each([
  ['bigint', ['9007199254740992', '9007199254740993', '-9223372036854775808']],
  ['uuid', ['00000000-0000-4000-8000-000000000002', 'ffffffff-0000-4000-8000-000000000001']],
  ['text', ['', "O'Brien; --", '{"a",b}\\', 'NULL', '日本語', ' padded ']],
])('a table with %s keys and awkward names gets each value on its own row', async (type, keys) => {
  const { url, sql } = await createDatabase();
  await sql(
    `CREATE SCHEMA "My News"; CREATE TABLE "My News"."a""b.c" ("The Key" ${type} PRIMARY KEY, "select" text, "Label" text)`,
  );
  await sql(`INSERT INTO "My News"."a""b.c" SELECT key::${type}, 'about ' || key FROM unnest($1::text[]) key`, [keys]);
  const source = {
    schema: 'My News',
    table: 'a"b.c',
    key: 'The Key',
    text: 'body',
    columns: { body: 'select', topic: 'Label' },
  };
  const project = createLabelProject({
    job: { source, batchSize: 1 },
    files: { 'label.js': copyStep(['topic'], '({ topic: row.body })') },
  });
  const machine = await openMachine(project, url);

  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: keys.length });
  expect(await sql(`SELECT FROM "My News"."a""b.c" WHERE "Label" = 'about ' || "The Key"`)).toHaveLength(keys.length);
  const { lines } = await machine.admin('export', { job: 'news', after: null });
  expect(lines).toHaveLength(keys.length);
  if (type === 'bigint') expect(lines.at(-1)).toMatch(/^\{"The Key":9007199254740993,/);
});

test("a user's step reads and fills other columns, each as its own type", async () => {
  const values = `({ keywords: ['a,b', row.region], facts: { n: 1 }, seen_at: row.published_at, words: 2n ** 60n })`;
  const { machine, sql } = await labelMachine(1, {
    setUp: `ALTER TABLE newsarticle ADD facts jsonb, ADD seen_at timestamp, ADD words bigint;
            UPDATE newsarticle SET region = 'north', published_at = '2026-03-01 12:00'`,
    files: { 'label.js': copyStep(['keywords', 'facts', 'seen_at', 'words'], values) },
  });
  await machine.run();
  expect(
    await sql(
      'SELECT keywords, facts, seen_at::text, words, topic, updated_at IS NOT NULL AS touched FROM newsarticle',
    ),
  ).toEqual([
    {
      keywords: ['a,b', 'north'],
      facts: { n: 1 },
      seen_at: '2026-03-01 12:00:00',
      words: '1152921504606846976',
      topic: null,
      touched: true,
    },
  ]);
});

test('a filtered row is recorded as skipped until what the filter reads, or the filter, changes', async () => {
  const steps = [{ use: 'filter', column: 'region', equals: 'north' }, './label.js'];
  const { machine, project, sql, url } = await labelMachine(4, {
    job: { steps, aggregate: { kept: 'count' } },
    setUp: "UPDATE newsarticle SET region = CASE WHEN id = 1 THEN 'north' ELSE 'south' END",
  });
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 1, skipped: 3, aggregates: { kept: 1 } });
  expect(await machine.status()).toMatchObject({ done: 1, skipped: 3, pending: 0 });
  expect(await machine.run()).toMatchObject({ pending: 0 });

  await sql("UPDATE newsarticle SET region = 'north' WHERE id = 2");
  expect(await machine.run()).toMatchObject({ processed: 1, skipped: 0 });
  project.configure({ jobs: { news: { source: { table: 'newsarticle' }, steps: ['./label.js'] } } });
  expect(await (await openMachine(project, url)).run()).toMatchObject({ processed: 2 });
});

test('where and limit narrow a run, and only NULLs are filled', async () => {
  const { machine, ids } = await labelMachine(30, {
    job: { source: { table: 'newsarticle', where: 'id % 2 = 0 -- even rows' }, batchSize: 1 },
    setUp: "UPDATE newsarticle SET topic = 'Theirs' WHERE id = 2",
  });
  const run = await machine.run({ input: { limit: 10 } });
  expect(run).toMatchObject({ pending: 10, processed: 10, waves: 2 });
  expect(run.labels).toEqual({});
  expect(await ids('embedding IS NOT NULL')).toEqual([2, 4, 6, 8, 10, 12, 14, 16, 18, 20]);
  expect(await ids("topic = 'Theirs'")).toEqual([2]);
  expect(await machine.status()).toMatchObject({ total: 15, done: 10, pending: 5 });
});

test('our own tables keep nothing of ended runs or of deleted rows', async () => {
  const { machine, sql } = await labelMachine(30, { contents: { 3: 'THROW' } });
  await machine.run();
  await sql("DELETE FROM newsarticle WHERE id > 1; INSERT INTO newsarticle (title, content) VALUES ('New', 'text')");
  await machine.run();
  const count = (table) => `(SELECT count(*)::integer FROM pressrun.${table}) AS ${table}`;
  expect(await sql(`SELECT ${['provenance', 'holds', 'claims', 'runs', 'receipts'].map(count)}`)).toEqual([
    { provenance: 2, holds: 0, claims: 0, runs: 0, receipts: 0 },
  ]);
  expect(await machine.work.list('')).toEqual([]);
});

test("refresh redoes exactly the rows whose text or step changed, and leaves others' values alone", async () => {
  const { machine, project, sql, url, ids } = await labelMachine(5, {
    setUp: "UPDATE newsarticle SET topic = 'Before' WHERE id = 5",
  });
  await machine.run();
  const refresh = { input: { refresh: true } };
  expect(await machine.run(refresh)).toMatchObject({ pending: 0 });

  await sql(
    "UPDATE newsarticle SET content = 'Edited.' WHERE id IN (1, 2); UPDATE newsarticle SET sentiment = 'Corrected' WHERE id = 2",
  );
  expect(await machine.status()).toMatchObject({ stale: 2, done: 5 });
  project.write('step.log', '');
  const around = async (task, deliver) => {
    expect(await ids('topic IS NULL OR sentiment IS NULL')).toEqual([]);
    return task && deliver();
  };
  expect(await machine.run({ ...refresh, around })).toMatchObject({ processed: 2 });
  expect(project.inferred()).toEqual([1, 2]);
  expect(await sql('SELECT sentiment FROM newsarticle WHERE id < 3 ORDER BY id')).toEqual([
    { sentiment: 'on Edited.' },
    { sentiment: 'Corrected' },
  ]);

  project.write('label.js', LABEL_STEP.replace("topic = 'World'", "topic = 'Science'"));
  const changed = await openMachine(project, url);
  expect(await changed.run(refresh)).toMatchObject({ processed: 5 });
  expect(await ids("topic = 'Science'")).toEqual([1, 2, 3, 4]);
  expect(await changed.status()).toMatchObject({ stale: 0 });
});

test('a table partitioned by date is keyed by its serial column', async () => {
  const { url, sql } = await createDatabase();
  await sql(`
    CREATE TABLE newsarticle (id serial, day date, title text, content text, topic text, sentiment text, embedding real[], PRIMARY KEY (id, day))
      PARTITION BY RANGE (day);
    CREATE TABLE old PARTITION OF newsarticle FOR VALUES FROM (MINVALUE) TO ('2026-01-01');
    CREATE TABLE recent PARTITION OF newsarticle DEFAULT;
    INSERT INTO newsarticle (day, title, content) VALUES ('2026-02-01', 'A', 'a'), ('2025-02-01', 'B', 'b'), ('2025-03-01', 'C', 'THROW')`);
  const machine = await openMachine(createLabelProject({}), url);
  expect(await machine.run()).toMatchObject({ processed: 2, failed: 1 });
  expect(await machine.run()).toMatchObject({ pending: 0 });
});

test('rows skipped for lack of text come back once the job is told where the text is', async () => {
  const steps = [{ use: 'filter', empty: false }, './label.js'];
  const setUp = "UPDATE newsarticle SET summary = content, title = '', content = NULL";
  const { machine, project, url } = await labelMachine(2, { job: { steps }, setUp });
  expect(await machine.run()).toMatchObject({ skipped: 2 });
  project.configure({ jobs: { news: { source: { table: 'newsarticle', columns: { content: 'summary' } }, steps } } });
  expect(await (await openMachine(project, url)).run()).toMatchObject({ processed: 2 });
});

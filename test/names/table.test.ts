import { expect, test } from 'vitest';
import { articleTable, refusal, setUp } from '../table/in-process.ts';
import { FERRY, FERRY_NAMES, NO_NAMES } from './articles.ts';

const ENTITIES = { steps: ['entities'] };
const LISTS = 'SELECT people, organizations, places FROM newsarticle ORDER BY id';
const insert = (sql) =>
  sql("INSERT INTO newsarticle (title, content) VALUES ($1, $2), ('It rained all day', NULL)", Object.values(FERRY));

test("Check gives the SQL for a table's columns, which are then filled, credited and refreshed", async () => {
  const { open, sql } = await setUp(articleTable());
  await insert(sql);
  const job = await open(ENTITIES);
  await sql(/ALTER TABLE .*;/.exec((await job.run()).error.message)[0]);

  expect(await job.run()).toMatchObject({
    status: 'succeeded',
    processed: 2,
    names: { places: { Mombasa: 1, Kenya: 1 } },
  });
  expect(await sql(LISTS)).toEqual([FERRY_NAMES, NO_NAMES]);
  const credit = { backend: 'in-process', model: expect.stringMatching(/^tagger@/), rows: 2 };
  expect(await job.status()).toMatchObject({ pending: 0, warnings: [], models: [credit, credit, credit] });

  await sql("UPDATE newsarticle SET title = 'It rained all day in Peru', people = '{Ours}' WHERE id = 2");
  expect(await job.run({ refresh: true })).toMatchObject({ processed: 1 });
  expect(await sql(LISTS)).toEqual([FERRY_NAMES, { people: ['Ours'], organizations: [], places: ['Peru'] }]);
});

test('the lists go into JSON columns, under the names of source.columns', async () => {
  const { open, sql } = await setUp(articleTable({ who: 'jsonb', organizations: 'json', places: 'varchar(80)[]' }));
  await insert(sql);
  const job = await open({
    ...ENTITIES,
    source: { columns: { people: 'who' } },
    aggregate: { by: { countBy: 'people' } },
  });
  expect((await job.run()).aggregates).toEqual({ by: { 'Grace Okafor': 1, 'Daniel Mwangi': 1 } });
  expect(await sql(LISTS.replace('people', 'who AS people'))).toEqual([FERRY_NAMES, NO_NAMES]);
});

test('a column that cannot hold a list is refused', async () => {
  const { open } = await setUp(articleTable({ people: 'text[]', organizations: 'text[]', places: 'text' }));
  await expect((await open(ENTITIES)).preview()).rejects.toMatchObject(refusal(/"places".*needs text\[\] or JSON/));
});

test.each([
  ['newsarticle', ENTITIES],
  ['parts', { steps: ['split', 'entities'], dest: { table: 'parts' } }],
])('the table %s is created with the columns', async (table, settings) => {
  const { open, sql } = await setUp('');
  const job = await open(settings);
  await job.run();
  await sql("INSERT INTO newsarticle (title, content, url) VALUES ($1, $2, 'u')", Object.values(FERRY));
  await job.run();
  expect(await sql(`SELECT places, pg_typeof(places)::text AS type FROM ${table}`)).toEqual([
    { places: FERRY_NAMES.places, type: 'text[]' },
  ]);
});

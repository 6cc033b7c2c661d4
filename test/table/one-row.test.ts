import fc from 'fast-check';
import pg from 'pg';
import { expect, test } from 'vitest';
import { bisect } from '../../functions/postgres/wave/bisect.ts';
import { seeded } from '../support/properties.ts';
import { articleTable, ECHO, setUp, threeArticles } from './in-process.ts';

const bytes = (hex, encoding = 'SQL_ASCII') => `convert_from('\\x${hex}', '${encoding}')`;
const failure = (keys, reason) => ({ kind: 'failed', keys, reason: expect.stringMatching(reason) });
const pgError = (code) => Object.assign(new pg.DatabaseError('no', 0, 'error'), { code });

test('in SQL_ASCII no cut splits a character, and a stray byte costs only its row', async () => {
  const { open, sql, column } = await setUp(
    `${articleTable()} INSERT INTO newsarticle (title, content) VALUES
       ('x' || repeat('é', 300), 'x' || repeat('é', 20000)), ('Caf' || ${bytes('e9')}, 'Latin-1'), ('Plain', 'text')`,
    { encoding: 'SQL_ASCII' },
  );
  const job = await open({ steps: ['embedding'] });
  expect(await job.run()).toMatchObject({ processed: 2, reasons: [failure(['2'], /cannot be read.*0xe9/)] });
  expect(await job.run()).toMatchObject({ pending: 0 });
  const { lines, damaged } = await job.admin('export', { job: 'news', after: null });
  expect([lines.length, damaged]).toEqual([3, ['2']]);

  await sql('UPDATE newsarticle SET embedding = (SELECT embedding FROM newsarticle WHERE id = 3) WHERE id = 2');
  const hits = await job.search((await column('embedding'))[2], { limit: 3 });
  expect(hits.map(({ title }) => title)).toEqual(['Caf\ufffd', 'Plain', `x${'é'.repeat(300)}`]);
  expect(await job.status()).toMatchObject({ done: 3, foreignVectors: [{ text: 'Caf\ufffd Latin-1' }] });
});

test('in WIN1252 a byte with no character costs its row, and a reason may quote any', async () => {
  const rows = `${threeArticles()} INSERT INTO newsarticle (title) VALUES (${bytes('81', 'WIN1252')}), ('THROW')`;
  const { open } = await setUp(articleTable() + rows, { encoding: 'WIN1252' });
  expect(await (await open({ steps: ['./echo.js', 'sentiment'] })).run()).toMatchObject({
    processed: 3,
    reasons: [failure(['4'], /0x81/), failure(['5'], /no \? here/)],
  });
});

test('a key that is too long for our indexes, or not UTF-8, costs only its row', async () => {
  const long =
    "left((SELECT string_agg(encode(sha256(n::text::bytea), 'base64'), '') FROM generate_series(1, 70) n), 2691)";
  const { open } = await setUp(
    `${articleTable({ id: 'text PRIMARY KEY' })}
     INSERT INTO newsarticle (id, title) VALUES ('é😀', 'A'), (${long}, 'B'), (repeat('z', 100000), 'C'), (${bytes('ff')}, 'D')`,
    { encoding: 'SQL_ASCII' },
  );
  const job = await open(ECHO);
  expect(await job.run()).toMatchObject({ processed: 1, failed: 3, reasons: [failure([], /its key/)] });
  expect(await job.run()).toMatchObject({ pending: 0, warnings: [expect.stringMatching(/its key.* 3 such/)] });
  expect(await job.status()).toMatchObject({ done: 1, failed: 3 });
});

test('rows whose key is NULL get a warning', async () => {
  const { open } = await setUp(articleTable({ id: 'integer UNIQUE' }) + threeArticles());
  expect(await (await open(ECHO)).preview()).toEqual({
    rows: 0,
    warnings: [expect.stringMatching(/"id".*NULL are left out/)],
  });
});

test('a write that runs into statement_timeout is halved until it fits', async () => {
  const { open } =
    await setUp(`${articleTable()} INSERT INTO newsarticle (title) SELECT n FROM generate_series(1, 12) n;
    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.1); RETURN NEW; END $$;
    CREATE TRIGGER slow BEFORE UPDATE ON newsarticle FOR EACH ROW EXECUTE FUNCTION slow()`);
  const job = await open(ECHO, { query: 'options=-c%20statement_timeout%3D1000' });
  expect(await job.run()).toMatchObject({ status: 'succeeded', processed: 12, batches: 1 });
});

test('halving does every good row once and names every bad one', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom('', '', '22021', '57014'), { maxLength: 60 }), async (codes) => {
      const rows = ['', ...codes].map((code, index) => ({ code, index }));
      const done = [];
      const rejected = await bisect(rows, async (some) => {
        const bad = some.find(({ code }) => code);
        if (bad) throw pgError(bad.code);
        done.push(...some);
      });
      expect(done).toEqual(rows.filter(({ code }) => !code));
      expect(rejected.map(({ row }) => row)).toEqual(rows.filter(({ code }) => code));
    }),
    seeded,
  ));

test('where every row times out alone, most are not tried', async () => {
  const rejected = await bisect(Array(250).fill('row'), () => Promise.reject(pgError('57014')));
  expect(rejected.map(({ how }) => how)).toEqual([...Array(8).fill('slow'), ...Array(242).fill('untried')]);
  expect(rejected[0].reason).toContain('statement_timeout');
});

test('export gives the rows whose key is NULL too, once', async () => {
  const { open } = await setUp(`CREATE TABLE newsarticle (id integer UNIQUE, title text, content text, topic text);
    INSERT INTO newsarticle (id, title) VALUES (2, 'b'), (NULL, 'none'), (1, 'a')`);
  const { admin } = await open(ECHO);
  const { lines, after } = await admin('export', { job: 'news', after: null });
  expect(lines.map((line) => JSON.parse(line).title)).toEqual(['none', 'a', 'b']);
  expect((await admin('export', { job: 'news', after })).lines).toEqual([]);
});

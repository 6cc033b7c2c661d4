import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countGroups, searchArticles } from '../../runtime/query.ts';
import { seeded } from '../support/properties.ts';
import { applyStep } from '../support/steps.ts';
import { articleTable, setUp } from '../table/in-process.ts';

const NEWS = `${articleTable({ source: 'text', published_at: 'timestamp', people: 'text[]', places: 'jsonb', deleted: 'bool' })}
  INSERT INTO newsarticle (title, content, source, published_at, topic, sentiment, people, places, embedding) VALUES
  ('Bank lifts rates', 'The Who played.', 'Post', '2024-03-03 23:59:59.9999', 'Business', 'negative', '{Ann Lee,ANN LEE}', '["Oslo"]', '{1,0}'),
  ('Bank lifts rates', 'The Who played.', 'POST', '2024-03-04 00:00', 'Business', 'NEGATIVE', '{Ann Lee,NULL}', '[]', '{1,0}'),
  ('Banks and rates', 'Who played the bank?', 'Post', '2024-03-04 23:59:59.9999', 'World', 'positive', '{"Bo \\"B\\" Li"}', NULL, '{1,1}'),
  ('Late', 'A bank holiday.', 'Mail', '2024-04-01', NULL, NULL, '{}', '["Oslo","Ann Lee"]', NULL),
  ('Undated', 'Nothing.', '', NULL, 'World', 'neutral', NULL, NULL, '{0,1}');`;

/** The query as the commands make it, over a database made by some SQL. */
async function openQuery(statements = NEWS, job = {}, options = {}) {
  const database = await setUp(statements, options);
  const opened = await database.open(job, options);
  const { manifest } = await opened.admin('manifest', {});
  const context = { runtime: { admin: opened.admin, manifest: async () => manifest }, timeoutMs: options.timeoutMs };
  const search = async (query) => (await searchArticles(context, query)).hits;
  return {
    ...database,
    ...opened,
    nearest: opened.search,
    search,
    ids: async (query) => (await search({ limit: 1000, ...query })).map(({ id }) => Number(id)),
    stats: async (query) => (await countGroups(context, query)).groups,
    missed: async (more) =>
      (await opened.admin('search', { job: 'news', encoder: manifest.encoder.id, vector: [1, 0], ...more })).missed,
  };
}

/** Creates the indexes that `status` recommends for a large table, and returns how many there were. */
async function createRecommendedIndexes({ sql, status }) {
  await sql("UPDATE pg_class SET reltuples = 1e6 WHERE relname = 'newsarticle'");
  const statements = (await status()).warnings.flatMap(
    (warning) => /^Search.*(CREATE INDEX.*)/.exec(warning)?.[1] ?? [],
  );
  for (const statement of statements) await sql(statement);
  return statements.length;
}

describe('filters', () => {
  test('are exact, list the newest first, and find rows with no vector', async () => {
    const { ids, search, nearest } = await openQuery();
    for (const [query, expected] of [
      [{}, [4, 3, 2, 1, 5]],
      [{ mentions: 'BANK' }, [4, 3, 2, 1]],
      [{ mentions: 'the who' }, [2, 1]],
      [{ mentions: 'rate' }, []],
      [{ mentions: 'rates who' }, [3]],
      [{ mentions: "'; --.*" }, []],
      [{ name: 'ann lee' }, [4, 2, 1]],
      [{ name: 'Ann' }, []],
      [{ name: 'Bo "B" Li' }, [3]],
      [{ since: '2024-03-04', until: '2024-03-04' }, [3, 2]],
      [{ until: '2024-03-04T01:00:00+01:00' }, [2, 1]],
      [{ since: '2024-03-04T00:00:01', until: '9999-12-31' }, [4, 3]],
      [{ source: 'post', sentiment: 'negative', topic: 'business' }, [2, 1]],
    ]) {
      expect(await ids(query), JSON.stringify(query)).toEqual(expected);
    }
    expect(await search({ source: 'Mail' })).toMatchObject([
      { score: null, title: 'Late', published_at: '2024-04-01T00:00:00.000Z', source: 'Mail' },
    ]);
    const ranked = await nearest([0, 1], { mentions: 'bank', limit: 9 });
    expect(ranked.map(({ id, score }) => [id, score])).toEqual([
      ['3', expect.closeTo(Math.SQRT1_2)],
      ['1', 0],
      ['2', 0],
      ['4', null],
    ]);
  });

  test('--mentions finds what the filter step finds, with the recommended indexes and without', async () => {
    const word = fc.constantFrom(
      ...'art Art ARTÈRE è é É ΟΔΟΣ οδος s K k İ i ß 東京 𝒜 c++ 4 ٤ a_b'.split(' '),
      'a'.repeat(64),
    );
    const gap = fc.constantFrom('', ' ', ' ', '\n ', '\u00a0', '’', '-', '\u0301', '😀', '\\', '[');
    const text = (maxLength) =>
      fc.array(fc.tuple(word, gap), { minLength: 1, maxLength }).map((words) => words.flat().join(''));
    const rows = fc.sample(fc.record({ title: text(2), content: text(6) }), { ...seeded, numRuns: 200 });
    const query = await openQuery(articleTable());
    await query.sql('INSERT INTO newsarticle (title, content) SELECT * FROM unnest($1::text[], $2::text[])', [
      rows.map(({ title }) => title),
      rows.map(({ content }) => content),
    ]);
    const numbered = rows.map((row, index) => ({ ...row, id: index + 1 })).reverse();
    const phrases = [
      ...fc.sample(text(2), { ...seeded, numRuns: 12 }),
      'é',
      'οδοσ',
      'S',
      'k',
      'İ',
      'C++',
      'A'.repeat(64),
    ];
    async function compare() {
      for (const mentions of phrases) {
        const kept = await applyStep('filter', { mentions }, numbered, { text: ['title', 'content'] });
        expect(await query.ids({ mentions }), mentions).toEqual(kept.map(({ id }) => id));
      }
    }
    await compare();
    expect(await createRecommendedIndexes(query)).toBe(1);
    await compare();
  });

  test('use the indexes that status recommends, which then recommends no more, and no article is too odd for them', async () => {
    const query = await openQuery(NEWS, {}, { query: 'options=-c%20enable_seqscan%3Doff' });
    await query.sql(`INSERT INTO newsarticle (title, content, people)
      SELECT 'Blob', string_agg(md5(n::text), ''), ARRAY[string_agg(md5(n::text), '')] FROM generate_series(1, 300) n`);
    expect(await createRecommendedIndexes(query)).toBe(3);
    expect(await createRecommendedIndexes(query)).toBe(0);
    await query.sql(`INSERT INTO newsarticle (title, people) SELECT 'Filler', '{Nobody}' FROM generate_series(1, 3000);
      ANALYZE newsarticle`);
    expect(await query.ids({ mentions: 'the who' })).toEqual([2, 1]);
    expect(await query.ids({ name: 'oslo' })).toEqual([4, 1]);
    expect(await query.stats({ by: 'day', since: '2024-04-01' })).toHaveLength(1);
    const unused = () =>
      query.column(
        'indexrelname',
        "pg_stat_user_indexes WHERE relname = 'newsarticle' AND idx_scan = 0 AND indexrelname NOT LIKE '%pkey'",
      );
    await expect.poll(unused, { timeout: 30_000 }).toEqual([]);
  });

  test("--mentions reads a document's words, not its structure, and works in another encoding", async () => {
    const document = {
      type: 'doc',
      content: [{ type: 'paragraph', content: [{ type: 'text', text: 'A "big"\nstorm' }] }],
    };
    const json = await openQuery(`${articleTable({ content: 'jsonb' })}
      INSERT INTO newsarticle (content) VALUES ('${JSON.stringify(document)}')`);
    expect(await json.ids({ mentions: '"big" storm' })).toEqual([1]);
    expect(await json.ids({ mentions: 'paragraph' })).toEqual([]);
    const latin = await openQuery(NEWS, {}, { encoding: 'LATIN1' });
    expect(await latin.ids({ mentions: 'the WHO' })).toEqual([2, 1]);
    await expect(latin.ids({ mentions: '東京' })).rejects.toMatchObject({ name: 'InputError' });
  });

  test.each([
    ['timestamptz', "'2024-03-04 22:00-05'", "'2024-03-05 00:30+01'"],
    ['date', "'2024-03-05'", "'2024-03-04'"],
    ['text', "'Mon, 04 Mar 2024 22:00:00 -0500'", "'2024-03-04T23:30:00'"],
    ['varchar', "'2024-03-04 22:00 America/New_York'", "'2024-03-04 11:30 PM'"],
    ['char(40)', "'2024-03-05 03:00 AM'", "'Tue, 05 Mar 2024 00:30:00 GMT+0100'"],
    ['bigint', '1709607600000', '1709595000'],
  ])("a date of type %s is read in UTC, whatever the session's zone", async (type, fifth, fourth) => {
    const { ids, stats } = await openQuery(
      `${articleTable({ posted: type })} INSERT INTO newsarticle (posted) VALUES (${fifth}), (${fourth}), (NULL)`,
      { source: { columns: { published_at: 'posted' } } },
      { query: 'options=-c%20TimeZone%3DAsia/Tokyo' },
    );
    expect(await ids({ until: '2024-03-04' })).toEqual([2]);
    expect((await stats({ by: 'day' })).map(({ day }) => day)).toEqual(['2024-03-04', '2024-03-05', null]);
  });

  test.for(['json', 'jsonb'])('an outlet that is a %s object goes by its name', async (type) => {
    const { ids, stats } = await openQuery(`${articleTable({ source: type })}
      INSERT INTO newsarticle (source) VALUES ('{"id": "p", "name": "Post"}'), ('"post"'), ('{"name": "Mail"}')`);
    expect(await ids({ source: 'Post' })).toEqual([2, 1]);
    expect(await ids({ source: 'name' })).toEqual([]);
    expect((await stats({ by: 'source' })).map(({ articles }) => articles)).toEqual([2, 1]);
  });

  test('say what is wrong with an option, a column or a date', async () => {
    const { ids, stats } = await openQuery(
      `${articleTable({ published_at: 'text' })} INSERT INTO newsarticle (published_at) VALUES ('01/02/2024')`,
    );
    for (const [query, message] of [
      [{ since: '2024-02-30' }, '"since" must be a date'],
      [{ since: '2024-03-05', until: '2024-03-04' }, 'is after "until"'],
      [{ mentions: ' ' }, '"mentions" must not be blank'],
      [{ name: 'a\0' }, 'must not have a NUL'],
      [{ mention: 'a' }, 'There is no option "mention"'],
      [{ text: 'a', like: 1 }, 'not by both'],
      [{ like: 'x' }, 'There is no article with the id "x"'],
      [{ like: 1 }, 'has no embedding yet'],
      [{ source: 'Post' }, 'columns: { source: its_name }'],
      [{ name: 'Ann' }, 'Add the step `entities`'],
      [{ since: '2024-01-01' }, /not an ISO date.*01\/02\/2024/],
    ]) {
      await expect(ids(query)).rejects.toThrow(message);
    }
    await expect(stats({ by: 'year' })).rejects.toThrow('"by" must be one of day');
  });
});

test("rows that the job's where excludes are never shown or counted, unless searchWhere lets them in", async () => {
  const deleted = `${NEWS} UPDATE newsarticle SET deleted = true WHERE id = 1;`;
  const where = "deleted IS NULL AND content <> '' -- not in the bin";
  const { ids, nearest, stats, missed } = await openQuery(deleted, { source: { where } });
  expect(await ids({ mentions: 'lifts' })).toEqual([2]);
  expect(await nearest([1, 0])).toMatchObject([{ id: '2' }]);
  expect(await nearest([1, 0], { distinct: true })).toMatchObject([{ id: '2', copies: 1 }]);
  expect(await missed({ text: 'lifts', limit: 1 })).toBe(0);
  expect(await stats({ by: 'people' })).toMatchObject([{ articles: 1 }, { articles: 1 }]);
  await expect(ids({ like: 1 })).rejects.toThrow('There is no article');

  const wider = await openQuery(deleted, { source: { where: 'id > 4', searchWhere: 'deleted IS NULL' } });
  expect(await wider.ids({})).toEqual([4, 3, 2, 5]);

  const parts = await openQuery(
    `${deleted} CREATE TABLE newsarticle_chunks (source_id, part, content, topic, embedding) AS
    VALUES (1, 1, 'The Who', 'Arts', '{1,0}'::real[]), (3, 1, 'Who', 'Arts', '{1,1}'), (3, 2, 'the bank', 'Arts', '{0,1}')`,
    { source: { where }, steps: ['split', 'topic', 'embedding'] },
  );
  expect(await parts.nearest([1, 0], { limit: 9 })).toMatchObject([{ id: '3', part: 1 }]);
  expect(await parts.ids({ topic: 'arts' })).toEqual([3]);
  expect(await parts.stats({ by: 'topic' })).toMatchObject([
    { topic: 'Arts', articles: 1 },
    { topic: null, articles: 3 },
  ]);
});

test("a side table's results filter, count and rank, and the articles can be listed before it exists", async () => {
  const query = await openQuery(NEWS, { steps: ['topic', 'sentiment', 'embedding'], dest: { table: 'labels' } });
  expect(await query.ids({ mentions: 'bank' })).toEqual([4, 3, 2, 1]);
  await query.sql(`CREATE TABLE labels (source_id int PRIMARY KEY, topic text, sentiment text, sentiment_score float8, embedding real[]);
    INSERT INTO labels VALUES (3, 'Arts', 'neutral', 0.5, '{1,0}'), (4, 'Arts', 'positive', 0.9, '{1,1}')`);
  expect(await query.search({ like: 3, topic: 'arts' })).toMatchObject([{ id: '4', sentiment_score: 0.9 }]);
  expect(await query.stats({ by: 'topic' })).toEqual([
    { topic: 'Arts', articles: 2, negative: 0, neutral: 1, positive: 1 },
    { topic: null, articles: 3, negative: 0, neutral: 0, positive: 0 },
  ]);
});

test('an exact filter finds every article beside a text, even those that cannot be ranked', async () => {
  const zeros = await openQuery(`${NEWS} UPDATE newsarticle SET embedding = '{0,0}' WHERE id = 2`);
  const idsOf = async (query, filters) => (await query.nearest([1, 0], { limit: 9, ...filters })).map(({ id }) => id);
  expect(await idsOf(zeros, { mentions: 'bank' })).toEqual(['1', '3', '4', '2']);
  expect(await zeros.ids({ like: 1, mentions: 'bank' })).toEqual([3, 4, 2]);

  // No run has made the side table or the chunk table yet.
  for (const job of [{ steps: ['embedding'], dest: { table: 'labels' } }, { steps: ['split', 'embedding'] }]) {
    const query = await openQuery(NEWS, job);
    expect(await idsOf(query, { mentions: 'bank' })).toEqual(['4', '3', '2', '1']);
    expect(await idsOf(query, {})).toEqual([]);
  }
});

test('with no job named, the list, the counts and the neighbours are all of the table that a text searches', async () => {
  const { search, stats } = await openQuery(
    `${NEWS} ${articleTable({}, 'notes')} INSERT INTO notes (title) VALUES ('A note')`,
    { source: { table: 'notes' }, steps: ['topic'] },
    { others: { embedded: { steps: ['embedding'] } } },
  );
  expect(await search({ like: 1, limit: 1 })).toMatchObject([{ id: '2', title: 'Bank lifts rates' }]);
  expect(await search({ limit: 1 })).toMatchObject([{ id: '4', title: 'Late' }]);
  expect(await stats({})).toMatchObject([{ articles: 5 }]);
});

test('copies are shown once with their number, neighbours leave the article out, and missed words are counted', async () => {
  const { ids, nearest, search, missed } = await openQuery(`${NEWS}
    INSERT INTO newsarticle (title, content, embedding)
    SELECT title, content, embedding FROM newsarticle, generate_series(1, 38) WHERE id = 1`);
  expect(await nearest([1, 0], { distinct: true, limit: 2 })).toMatchObject([
    { id: '1', copies: 40 },
    { id: '3', copies: 1 },
  ]);
  expect((await search({ distinct: true, source: 'post' })).map(({ copies }) => copies)).toEqual([1, 2]);
  expect(await ids({ like: 5, limit: 2 })).toEqual([3, 1]);
  expect(await missed({ text: 'bank', limit: 2 })).toBe(40);
  expect(await missed({ text: 'bank', limit: 1, distinct: true })).toBe(2);
  expect(await missed({ text: 'bank', limit: 1, mentions: 'played', source: 'post' })).toBe(2);
});

test('stats counts each article once in each of its groups, split by sentiment', async () => {
  const { stats } = await openQuery(NEWS, {}, { query: 'options=-c%20default_transaction_read_only%3Don' });
  const rows = async (query) => (await stats(query)).map((group) => Object.values(group));
  expect(await stats({})).toEqual([{ articles: 5, negative: 2, neutral: 1, positive: 1 }]);
  expect(await stats({ by: 'source', limit: 1 })).toEqual([
    { source: 'Post', articles: 3, negative: 2, neutral: 0, positive: 1 },
  ]);
  expect(await rows({ by: 'week', mentions: 'bank' })).toEqual([
    ['2024-02-26', 1, 1, 0, 0],
    ['2024-03-04', 2, 1, 0, 1],
    ['2024-04-01', 1, 0, 0, 0],
  ]);
  expect((await rows({ by: 'month' })).map(([month]) => month)).toEqual(['2024-03', '2024-04', null]);
  expect(await rows({ by: 'people' })).toEqual([
    ['Ann Lee', 2, 2, 0, 0],
    ['Bo "B" Li', 1, 0, 0, 1],
  ]);
  expect(await rows({ by: 'places', name: 'oslo' })).toEqual([
    ['Oslo', 2, 1, 0, 0],
    ['Ann Lee', 1, 0, 0, 0],
  ]);
});

test('a query that outlasts its time limit is stopped', async () => {
  const { stats } = await openQuery(NEWS, { source: { where: 'pg_sleep(id * 60) IS NOT NULL' } }, { timeoutMs: 100 });
  await expect(stats({})).rejects.toMatchObject({ name: 'QueryTimeoutError' });
});

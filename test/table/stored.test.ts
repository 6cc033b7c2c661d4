import { describe, expect, test } from 'vitest';
import { articleTable, ECHO, refusal, setUp, threeArticles } from './in-process.ts';

const trigger = (timing, body, table = 'newsarticle') => `
  CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NEW; END $$;
  CREATE TRIGGER meddle ${timing} ON ${table} FOR EACH ROW EXECUTE FUNCTION meddle();`;

describe('placeholders', () => {
  const django = articleTable({ topic: "varchar(100) NOT NULL DEFAULT ''", embedding: "real[] NOT NULL DEFAULT '{}'" });

  test('blank NOT NULL columns are refused, and filled once blankIsMissing is set', async () => {
    const { open, column } = await setUp(
      `${django} ${threeArticles()} UPDATE newsarticle SET topic = (ARRAY['Ours', E' \\r', ''])[id]`,
    );
    const plain = await open();
    expect(await plain.run()).toMatchObject({ batches: 0, error: refusal(/"topic".*NOT NULL.*blankIsMissing/) });
    expect((await plain.status()).warnings).toEqual([expect.stringMatching(/would be refused.*blankIsMissing/)]);

    const job = await open({ source: { blankIsMissing: true } });
    expect(await job.run()).toMatchObject({ status: 'succeeded', processed: 3, warnings: [] });
    expect(await column('topic')).toEqual(['Ours', 'Sports', 'Science']);
    expect(await column('cardinality(embedding)')).toEqual([384, 384, 384]);
    expect(await job.run()).toMatchObject({ pending: 0 });
  });

  test('the index that status recommends covers the blanks, and one that does not is not trusted', async () => {
    const { open, sql } = await setUp(`${django} CREATE INDEX ON newsarticle (id) WHERE topic IS NULL;
      INSERT INTO newsarticle (topic) SELECT 'A' FROM generate_series(1, 50000)`);
    const job = await open({ ...ECHO, source: { blankIsMissing: true } });
    const { warnings } = await job.status();
    expect(warnings[0]).toMatch(/CREATE INDEX.* WHERE .*topic.* IS NULL/);
    for (const advice of warnings) await sql(advice.slice(advice.indexOf('CREATE INDEX')));
    expect((await job.status()).warnings).toEqual([]);
  });

  describe("a step's empty list", () => {
    const TAGS = { steps: ['./tags.js'] };
    const files = {
      'tags.js': `export default { reads: ['title'], writes: ['tags'],
        run: (rows) => rows.map((row) => ({ ...row, tags: row.title === 'Cup won' ? ['sport'] : [] })) };`,
    };

    test.each([
      ['text[]', false],
      ['jsonb', false],
      ['json', true],
      ["text[] NOT NULL DEFAULT '{}'", true],
      ["jsonb NOT NULL DEFAULT '[]'", true],
    ])('is a finished value in %s, where blankIsMissing is %s', async (tags, blankIsMissing) => {
      const { open, column } = await setUp(articleTable({ tags }) + threeArticles());
      const job = await open({ ...TAGS, source: { blankIsMissing } }, { files });
      expect(await job.run()).toMatchObject({ status: 'succeeded', processed: 3, skipped: 0 });
      expect(await column('tags')).toEqual([[], ['sport'], []]);
      expect(await job.status()).toMatchObject({ pending: 0, warnings: [] });
    });

    test("is told from the application's own", async () => {
      const { open, sql } = await setUp(articleTable({ tags: 'text[]' }) + threeArticles());
      const job = await open(TAGS, { files });
      await job.run();
      await sql("INSERT INTO newsarticle (title, tags) VALUES ('Cup won', '{}')");
      expect((await job.status()).warnings).toEqual([expect.stringMatching(/"tags".*blankIsMissing/)]);
      const advised = await open({ ...TAGS, source: { blankIsMissing: true } }, { files });
      expect(await advised.run()).toMatchObject({ processed: 1, skipped: 0 });
    });

    test("does not pass to a new row that takes its row's key", async () => {
      const { open, sql, column } = await setUp(articleTable({ tags: "text[] DEFAULT '{}'" }) + threeArticles());
      const job = await open({ ...TAGS, source: { blankIsMissing: true } }, { files });
      await job.run();
      await sql("DELETE FROM newsarticle WHERE id = 1; INSERT INTO newsarticle (id, title) VALUES (1, 'Cup won')");
      expect(await job.run()).toMatchObject({ processed: 1 });
      expect(await column('tags')).toEqual([['sport'], ['sport'], []]);
    });
  });

  test('a NOT NULL column that holds its default is refused, though nothing is pending', async () => {
    const { open } = await setUp(articleTable({ topic: "text NOT NULL DEFAULT 'none'" }) + threeArticles());
    expect((await (await open(ECHO)).run()).error).toEqual(
      refusal(/default 'none'.*DROP DEFAULT, ALTER topic DROP NOT NULL/),
    );
  });

  test.each([
    ['blanks among NULLs', "UPDATE newsarticle SET topic = '' WHERE id = 1", /blankIsMissing/],
    ['a default', "ALTER TABLE newsarticle ALTER topic SET DEFAULT 'World'", /DROP DEFAULT;/],
    [
      "the user's own values",
      "UPDATE newsarticle SET topic = 'A'; ALTER TABLE newsarticle ALTER topic SET NOT NULL",
      /never fills/,
    ],
    [
      'a blank deep in the backlog',
      "INSERT INTO newsarticle (topic) SELECT CASE n WHEN 200 THEN '' END FROM generate_series(1, 400) n",
      /blankIsMissing/,
    ],
  ])('a column with %s gets a warning', async (_name, change, warning) => {
    const { open } = await setUp(articleTable() + threeArticles() + change);
    const job = await open({ steps: ['topic', 'sentiment'] });
    expect((await job.preview()).warnings).toEqual([expect.stringMatching(warning)]);
  });

  test('among old finished rows, status finds a blank, and so does a run if the column is NOT NULL', async () => {
    const rows =
      "INSERT INTO newsarticle (topic) SELECT CASE n WHEN 1 THEN '' ELSE 'A' END FROM generate_series(1, 200) n";
    const { open, sql } = await setUp(articleTable() + rows);
    const job = await open(ECHO);
    expect((await job.status()).warnings).toEqual([expect.stringMatching(/blankIsMissing/)]);
    await sql('ALTER TABLE newsarticle ALTER topic SET NOT NULL');
    await expect(job.preview()).rejects.toMatchObject(refusal(/blankIsMissing/));
  });
});

describe('row security', () => {
  const secured = (policies) => `${articleTable()} ${threeArticles()} CREATE SCHEMA pressrun AUTHORIZATION $user;
    GRANT SELECT, UPDATE ON newsarticle TO $user; ALTER TABLE newsarticle ENABLE ROW LEVEL SECURITY;
    ${policies.map((policy, index) => `CREATE POLICY p${index} ON newsarticle ${policy};`).join('')}`;

  test.each([
    [[], /SELECT any row/],
    [['FOR SELECT USING (true)'], /UPDATE any row.*CREATE POLICY/],
    [['USING (false)'], /see any row/],
    [['USING (true)', 'AS RESTRICTIVE USING (false)'], /see any row/],
    [['FOR SELECT USING (true)', 'FOR UPDATE USING (id > 9)'], /update any pending row/],
  ])('with the policies %j a run is refused before any inference', async (policies, cause) => {
    const job = await (await setUp(secured(policies))).open(ECHO, { asUser: true });
    expect(await job.run()).toMatchObject({ batches: 0, error: refusal(cause) });
    expect((await job.status()).warnings).toEqual([expect.stringMatching(cause)]);
  });

  test('search and export do not pass off hidden rows as an empty table', async () => {
    const job = await (await setUp(secured(['USING (false)']))).open({}, { asUser: true });
    await expect(job.search([1])).rejects.toMatchObject(refusal(/see any row/));
    await expect(job.admin('export', { job: 'news', after: null })).rejects.toMatchObject(refusal(/see any row/));
  });

  test('a policy that admits every row limits nothing, even once the rows have been deleted', async () => {
    const job = await (await setUp(`${secured(['USING (true)'])} DELETE FROM newsarticle`)).open(ECHO, {
      asUser: true,
    });
    expect(await job.preview()).toEqual({ rows: 0, warnings: [] });
  });

  test('a row that can be read and not updated fails, and hidden rows get a warning', async () => {
    const { open } = await setUp(secured(['FOR SELECT USING (id < 3)', 'FOR UPDATE USING (id = 1)']));
    expect(await (await open(ECHO, { asUser: true })).run()).toMatchObject({
      status: 'partial',
      processed: 1,
      reasons: [{ kind: 'failed', keys: ['2'], reason: expect.stringContaining('row security') }],
      warnings: [expect.stringContaining('row security')],
    });
  });
});

describe('triggers and rules', () => {
  test.each([
    [
      'takes the value back afterwards',
      trigger('AFTER UPDATE', 'UPDATE newsarticle SET topic = NULL WHERE topic IS NOT NULL'),
      'failed',
    ],
    ['drops the update', trigger('BEFORE UPDATE', 'RETURN NULL'), 'failed'],
    ['does nothing instead', 'CREATE RULE frozen AS ON UPDATE TO newsarticle DO INSTEAD NOTHING', 'failed'],
    ['puts in another label', trigger('BEFORE UPDATE', "NEW.topic = 'Other'"), 'partial'],
  ])('no row counts as processed where one %s', async (_name, meddling, status) => {
    const job = await (await setUp(articleTable() + threeArticles() + meddling)).open({ steps: ['topic'] });
    const reasons = [{ rows: 3, reason: expect.stringMatching(/trigger or a rule.*"topic"/) }];
    expect(await job.run()).toMatchObject({ status, processed: 0, reasons });
    expect((await job.status()).models).toEqual([]);
  });

  test("one that takes back only a label's score has failed its row", async () => {
    const meddling = trigger('BEFORE UPDATE', 'IF NEW.id = 2 THEN NEW.sentiment_score = NULL; END IF');
    const job = await (await setUp(articleTable() + threeArticles() + meddling)).open({ steps: ['sentiment'] });
    const reasons = [{ keys: ['2'], reason: expect.stringContaining('left "sentiment_score" without its value') }];
    expect(await job.run()).toMatchObject({ status: 'partial', processed: 2, reasons });
  });

  test('one that only changes the case of a label has stored it, and may satisfy a constraint', async () => {
    const table = articleTable({ topic: 'text CHECK (topic = upper(topic))' });
    const { open } = await setUp(table + threeArticles() + trigger('BEFORE UPDATE', 'NEW.topic = upper(NEW.topic)'));
    expect(await (await open({ steps: ['topic'] })).run()).toMatchObject({ status: 'succeeded', processed: 3 });
  });

  test('one that starts to drop every update costs no row', async () => {
    const { open, sql } = await setUp(articleTable() + threeArticles());
    const job = await open(ECHO);
    await job.run({ limit: 1 });
    await sql(trigger('BEFORE UPDATE', 'RETURN NULL'));
    expect(await job.run()).toMatchObject({ processed: 0, deferred: 2 });
  });

  test('one that drops the update of a refresh has not refreshed the row', async () => {
    const { open, sql } = await setUp(articleTable() + threeArticles());
    const job = await open(ECHO);
    await job.run({ limit: 1 });
    await sql(`UPDATE newsarticle SET title = 'Edited'; ${trigger('BEFORE UPDATE', 'RETURN NULL')}`);
    expect(await job.run({ refresh: true })).toMatchObject({ status: 'partial', processed: 0 });
  });

  test("one that drops a row's parts costs that row", async () => {
    const { open } =
      await setUp(`${articleTable()} ${threeArticles()} CREATE TABLE parts (source_id int, part int, content text);
      ${trigger('BEFORE INSERT', 'IF NEW.source_id = 2 THEN RETURN NULL; END IF', 'parts')}`);
    const run = await (await open({ steps: ['split'], dest: { table: 'parts' } })).run();
    expect(run).toMatchObject({
      processed: 2,
      reasons: [{ kind: 'failed', keys: ['2'], reason: expect.stringMatching(/parts/) }],
    });
  });
});

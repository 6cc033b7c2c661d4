import { describe, expect, test } from 'vitest';
import { articleTable, ECHO, setUp, threeArticles } from './in-process.ts';

const EDIT = "UPDATE newsarticle SET title = 'Vote set', content = 'Parliament fixed the election date.' WHERE id = 3;";
const WITHOUT_SKETCHES = `UPDATE pressrun.provenance
  SET entries = (SELECT jsonb_object_agg(key, value - 'form' - 'near' - 'sample') FROM jsonb_each(entries));`;

async function filled(job, types = {}, more = '') {
  const database = await setUp(articleTable(types) + more + threeArticles());
  const opened = await database.open(job);
  await opened.run();
  return { ...database, job: opened };
}

describe("after a column's change of type", () => {
  test('rounded and respelled values are still ours, and corrected ones still are not', async () => {
    const { sql, job, column } = await filled({});
    await sql(`UPDATE newsarticle SET topic = 'Mine', sentiment_score = 0.1, embedding = array_fill(0.05, '{384}') WHERE id = 2;
      CREATE TYPE mood AS ENUM ('POSITIVE', 'NEUTRAL', 'NEGATIVE');
      CREATE FUNCTION rounded(real[]) RETURNS real[] LANGUAGE sql AS 'SELECT array_agg(x * 1.0004) FROM unnest($1) x';
      ALTER TABLE newsarticle ALTER sentiment TYPE mood USING upper(sentiment)::mood, ALTER sentiment_score TYPE numeric(3, 2),
        ALTER topic TYPE jsonb USING to_jsonb(topic), ALTER embedding TYPE real[] USING rounded(embedding)`);
    expect(await job.run({ refresh: true })).toMatchObject({ pending: 0 });
    const values = () => column("ARRAY[topic #>> '{}', sentiment_score::text, embedding[1]::text]");
    const before = await values();
    await sql(`${EDIT} UPDATE newsarticle SET content = 'Edited.' WHERE id = 2`);
    expect(await job.run({ refresh: true })).toMatchObject({ processed: 1 });
    const after = await values();
    expect(after.slice(0, 2)).toEqual(before.slice(0, 2));
    expect(after[2].map((value, index) => value === before[2][index])).toEqual([false, false, false]);
  });

  test.each([
    ['the text', 'ALTER content TYPE jsonb USING to_jsonb(content)', 3],
    ['the key', 'ALTER id DROP DEFAULT, ALTER id TYPE text', 1],
    ['the value', 'ALTER topic TYPE char(80)', 1],
  ])('of %s, an edit still makes a row stale', async (_name, change, processed) => {
    const { sql, job } = await filled(ECHO);
    await sql(`${EDIT} ALTER TABLE newsarticle ${change}`);
    expect(await job.run({ refresh: true })).toMatchObject({ processed });
  });

  test('status tells of the values without a sketch that it can no longer recognise', async () => {
    const { sql, job } = await filled({ steps: ['sentiment'] });
    await sql(`${WITHOUT_SKETCHES} ALTER TABLE newsarticle ALTER sentiment_score TYPE real; ${EDIT}`);
    expect((await job.status()).warnings).toEqual([
      expect.stringMatching(/^In 1 of the edited rows.*set the value to NULL/),
    ]);
  });
});

test.each([
  ['begins as ours does', '[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]', '{0.1,0.2,0.3,0.9,0.9,0.9,0.9}'],
  ['is as sparse as ours', '[0, 1, 0, 0, 0, 0, 0]', '{0,0,0,1,0,0,0}'],
])("someone else's vector that %s is left alone by a refresh", async (_name, ours, theirs) => {
  const { open, sql, column } = await setUp(articleTable() + threeArticles());
  const step = `export default { writes: ['embedding'], run: (rows) => rows.map((row) => ({ ...row, embedding: ${ours} })) };`;
  const job = await open({ steps: ['./vector.js'] }, { files: { 'vector.js': step } });
  await job.run();
  await sql(`UPDATE newsarticle SET content = 'Edited.'; UPDATE newsarticle SET embedding = '${theirs}' WHERE id = 2`);
  expect(await job.run({ refresh: true })).toMatchObject({ processed: 2 });
  expect((await column('embedding::text'))[1]).toBe(theirs);
});

test('a topic_score gets its value, and labels from before the column came can still be refreshed', async () => {
  const { sql, job, column } = await filled({ steps: ['topic'] });
  await sql(`${WITHOUT_SKETCHES} ALTER TABLE newsarticle ADD topic_score real; ${EDIT}
    INSERT INTO newsarticle (title) VALUES ('Shares fall as the bank lifts rates')`);
  await job.run();
  await job.run({ refresh: true });
  expect(await column('topic_score BETWEEN 0.1 AND 1')).toEqual([null, null, true, true]);
});

describe('a value does not outlive its text', () => {
  const FILTERED = { steps: [{ use: 'filter', mentions: 'retracted', not: true }, './echo.js'] };

  test.each([
    ['emptied', "title = '', content = NULL", { skipped: 1 }],
    ['now dropped by a step', "content = 'Retracted.'", { skipped: 1 }],
    ['now failing', "title = 'THROW'", { failed: 1 }],
  ])('that is %s', async (_name, edit, outcome) => {
    const { sql, job, column } = await filled(FILTERED);
    await sql(`UPDATE newsarticle SET ${edit} WHERE id = 2`);
    expect(await job.run({ refresh: true })).toMatchObject(outcome);
    expect(await column('topic IS NULL')).toEqual([false, true, false]);
    expect(await job.status()).toMatchObject({ done: 2, stale: 0, ...outcome });

    await sql("UPDATE newsarticle SET title = 'Back', content = 'again.' WHERE id = 2");
    await job.run();
    expect((await column('topic'))[1]).toBe('Back again.');
  });

  test("with its score, its vector and its parts, while a person's label stays", async () => {
    const steps = ['topic', 'sentiment', 'embedding', 'split'];
    const { sql, job, column } = await filled(
      { steps, source: { blankIsMissing: true } },
      { sentiment: "text NOT NULL DEFAULT ''" },
    );
    await sql("UPDATE newsarticle SET title = '', content = '', topic = 'Mine' WHERE id = 2");
    await job.run({ refresh: true });
    expect(await sql('SELECT topic, sentiment, sentiment_score, embedding FROM newsarticle WHERE id = 2')).toEqual([
      { topic: 'Mine', sentiment: '', sentiment_score: null, embedding: null },
    ]);
    expect(await column('source_id', 'newsarticle_chunks ORDER BY 1')).toEqual([1, 3]);
  });

  test('when a plain run is the one to skip the row', async () => {
    const { sql, job, column } = await filled({ steps: ['topic', 'sentiment'] });
    await sql("UPDATE newsarticle SET title = '', content = '', sentiment = NULL WHERE id = 2");
    expect(await job.run()).toMatchObject({ skipped: 1 });
    expect(await column('topic IS NULL')).toEqual([false, true, false]);
  });
});

test('a skipped row is quarantined even if a trigger keeps its old value', async () => {
  const keep = `CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      NEW.topic = coalesce(NEW.topic, OLD.topic); RETURN NEW; END $$;
    CREATE TRIGGER keep BEFORE UPDATE ON newsarticle FOR EACH ROW EXECUTE FUNCTION keep();`;
  const { sql, job } = await filled({ steps: ['topic', 'sentiment'] }, {}, keep);
  await sql("UPDATE newsarticle SET title = '', content = '', sentiment = NULL WHERE id = 2");
  expect(await job.run()).toMatchObject({ skipped: 1 });
  expect(await job.run()).toMatchObject({ pending: 0 });
});

test('a skipped row in a foreign partition comes back when it is edited', async () => {
  const { sql, open, url, column } =
    await setUp(`${articleTable({ id: 'serial' }).replace(';', ' PARTITION BY RANGE (id);')}
    CREATE TABLE elsewhere (LIKE newsarticle); CREATE EXTENSION postgres_fdw`);
  const { port, pathname } = new URL(url);
  await sql(`CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '${port}', dbname '${pathname.slice(1)}');
    CREATE USER MAPPING FOR postgres SERVER here OPTIONS (user 'postgres', password 'secret');
    CREATE FOREIGN TABLE far PARTITION OF newsarticle DEFAULT SERVER here OPTIONS (table_name 'elsewhere');
    INSERT INTO newsarticle (title) VALUES ('aaaa')`);
  const job = await open({ steps: [{ use: 'filter', mentions: 'aaaa', not: true }, './echo.js'] });
  expect(await job.run()).toMatchObject({ skipped: 1 });
  await sql("UPDATE elsewhere SET title = 'bbbb'");
  expect(await job.run()).toMatchObject({ processed: 1 });
  expect(await column('topic')).toEqual(['bbbb']);
});

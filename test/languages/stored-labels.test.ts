import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { constantHead } from '../heads/models.ts';
import { temporaryFolder } from '../support/project.ts';
import { articleTable, setUp } from '../table/in-process.ts';
import { CUP_FINAL } from './samples.ts';

const { en, de, ru } = CUP_FINAL;
const ENGLISH_ONLY = { use: 'language', keep: ['en'] };

async function tableOf(texts, types = {}) {
  const database = await setUp(articleTable(types));
  await database.sql('INSERT INTO newsarticle (content) SELECT unnest($1::text[])', [texts]);
  return database;
}

test('a row in another script gets its vector and no label, also in parts', async () => {
  const { open, column } = await tableOf([en, ru]);
  const job = await open({ steps: ['sentiment', 'split', 'topic', 'embedding'] });
  expect(await job.run()).toMatchObject({ status: 'succeeded', processed: 1, skipped: 1 });
  expect(await column('sentiment')).toEqual(['positive', null]);
  expect(await column('ARRAY[topic IS NULL, embedding IS NULL]', 'newsarticle_chunks ORDER BY source_id')).toEqual([
    [false, false],
    [true, false],
  ]);
  expect(await job.status()).toMatchObject({ pending: 0, stale: 0 });
});

test("an earlier release's label of another script is stale, and a refresh removes it and no other", async () => {
  const quoting = `${en} He said: “${ru}”`;
  const { open, sql, column } = await tableOf([en, quoting, en, en]);
  const job = await open({ steps: ['topic', 'embedding'] });
  await job.run();
  // As 0.2 left it: the Russian rows have labels, and no entry records a check. A person has corrected the last.
  await sql('UPDATE newsarticle SET content = $1 WHERE id > 2', [ru]);
  await sql(`UPDATE newsarticle SET topic = 'Mine' WHERE id = 4;
    UPDATE pressrun.provenance p SET entries = (
      SELECT jsonb_object_agg(e.key, e.value - 'checked' || jsonb_build_object('text', left(md5(chr(31) || content), 16)))
      FROM jsonb_each(entries) e) FROM newsarticle WHERE id::text = p.key`);
  expect(await job.status()).toMatchObject({ stale: 2 });
  expect(await job.run({ refresh: true })).toMatchObject({ processed: 1, skipped: 1 });
  expect(await column('topic')).toEqual(['Sports', 'Sports', null, 'Mine']);
  expect(await column('embedding IS NULL')).toEqual([false, false, false, false]);
  expect(await job.status()).toMatchObject({ stale: 0 });
});

test.each([
  ['a refresh', {}, { refresh: true }],
  ['a run that fills the language column', { language: 'text' }, {}],
])('after a language step is added, %s removes the values of the rows that it drops', async (_, types, input) => {
  const { open, column } = await tableOf([en, de], types);
  await (await open()).run();
  const job = await open({ steps: [ENGLISH_ONLY, 'topic', 'sentiment', 'embedding'] });
  expect(await job.status()).toMatchObject({ stale: 1 });
  expect((await job.run(input)).reasons).toMatchObject([{ reason: expect.stringContaining('German (de)') }]);
  expect(await column('num_nonnulls(topic, sentiment, sentiment_score, embedding)')).toEqual([4, 0]);
  expect(await job.status()).toMatchObject({ stale: 0, done: 1 });
});

test.each([
  ['at once', false],
  ['after a run has skipped the row again', true],
])("a new model under an old name refreshes a declined row's other label %s", async (_, runsFirst) => {
  const { open, sql, column } = await tableOf([en, ru]);
  const model = join(temporaryFolder(), 'own.head');
  const job = () => open({ steps: ['sentiment', { use: 'topic', model }] });
  writeFileSync(model, constantHead('First'));
  expect(await (await job()).run()).toMatchObject({ processed: 1, skipped: 1 });

  for (const label of ['Second', 'Third']) {
    writeFileSync(model, constantHead(label));
    const { run, status } = await job();
    if (runsFirst) {
      await sql('DELETE FROM pressrun.holds');
      expect(await run()).toMatchObject({ processed: 0, skipped: 1 });
    }
    expect(await status()).toMatchObject({ stale: 2, skipped: 1, pending: 0 });
    expect(await run({ refresh: true })).toMatchObject({ processed: 1, skipped: 1 });
    expect(await column('topic')).toEqual([label, label]);
    expect(await column('sentiment')).toEqual(['positive', null]);
    expect(await status()).toMatchObject({ stale: 0, skipped: 1, pending: 0 });
    expect(await run()).toMatchObject({ processed: 0, skipped: 0 });
  }
});

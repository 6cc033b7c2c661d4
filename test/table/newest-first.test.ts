import { expect, test } from 'vitest';
import { articleTable, ECHO, setUp } from './in-process.ts';

const NEWEST = { ...ECHO, source: { newestFirst: true }, batchSize: 1 };
const FILLED = 'newsarticle WHERE topic IS NOT NULL ORDER BY id';

test('rows go by their date, whatever their keys, and each once across waves, ties and missing dates', async () => {
  const { open, column } = await setUp(`${articleTable({ published_at: 'timestamptz' })}
    INSERT INTO newsarticle (title, published_at)
    SELECT 'Story', CASE WHEN n <= 12 THEN '2024-03-01 10:00:00.000009Z'::timestamptz - n / 3 * interval '1 microsecond' END
    FROM generate_series(1, 24) n`);
  const job = await open(NEWEST);
  await job.run({ limit: 3 });
  expect(await column('id', FILLED)).toEqual([1, 2, 5]);
  expect(await job.run({ limit: 19 })).toMatchObject({ processed: 19, waves: 3 });
  expect(await column('id', 'newsarticle WHERE topic IS NULL ORDER BY id')).toEqual([13, 14]);
});

test('without a date they go by key, and a key that says nothing of age gets a warning', async () => {
  const { open, column, sql } = await setUp(`${articleTable()}
    INSERT INTO newsarticle (title) SELECT 'Story' FROM generate_series(1, 12)`);
  const job = await open(NEWEST);
  expect(await job.run({ limit: 10 })).toMatchObject({ processed: 10, warnings: [] });
  expect(await column('id', FILLED)).toEqual([3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
  await sql('ALTER TABLE newsarticle ALTER id DROP DEFAULT, ALTER id TYPE uuid USING gen_random_uuid()');
  expect((await job.preview()).warnings).toEqual([expect.stringMatching(/newestFirst goes by the key/)]);
});

import { expect, onTestFinished, test } from 'vitest';
import { query } from '../support/database.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { articleTable, setUp, threeArticles } from '../table/in-process.ts';

test('search, stats and the failed rows work on a standby', async () => {
  const server = await startPostgres();
  onTestFinished(server.remove);
  const database = await setUp(`${articleTable({ published_at: "date DEFAULT '2024-03-04'" })} ${threeArticles()}`, {
    server: server.url,
  });
  const { admin, run, search } = await database.open({ steps: ['./echo.js', 'split', 'embedding'] });
  await database.sql("INSERT INTO newsarticle (title) VALUES ('THROW')");
  expect(await run()).toMatchObject({ processed: 3, failed: 1 });
  const [vector] = await database.column('embedding', 'newsarticle_chunks WHERE source_id = 2');

  await server.restartAsStandby();
  // The test's database is dropped at its end, which takes a primary.
  onTestFinished(async () => void (await query(server.url, 'SELECT pg_promote()')));
  expect(await database.sql('SELECT pg_is_in_recovery() AS standby')).toEqual([{ standby: true }]);

  const ask = (name, request) => admin(name, { job: 'news', timeoutMs: 60_000, limit: 9, ...request });
  expect(await search(vector, { distinct: true })).toMatchObject([{ id: '2', part: 1, copies: 1 }]);
  expect(await ask('search', { like: '2', text: 'football' })).toMatchObject({ hits: { length: 2 }, missed: 1 });
  expect((await ask('search', { mentions: 'telescope' })).hits).toMatchObject([{ id: '3' }]);
  expect((await ask('stats', { by: 'month' })).groups).toMatchObject([{ key: '2024-03', articles: 4 }]);
  expect((await ask('failedRows', { offset: 0 })).rows).toMatchObject([{ id: '4' }]);
});

import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { withoutWaiting } from '../../functions/postgres/give-way.ts';
import { articleTable, ECHO, setUp, threeArticles } from './in-process.ts';

/** Articles whose every update also updates their feed's row, as a counter cache does. */
const withFeeds = (rows, pause = 0) => `${articleTable({ feed: 'int', is_read: 'boolean' })}
  CREATE TABLE feeds AS SELECT id, 0 AS changes FROM generate_series(1, 2) id;
  INSERT INTO newsarticle (title, feed) SELECT 'Story ' || n, 1 + (n % 4 = 0)::int FROM generate_series(1, ${rows}) n;
  CREATE FUNCTION count_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    UPDATE feeds SET changes = changes + 1 WHERE id = NEW.feed; PERFORM pg_sleep(${pause}); RETURN NULL; END $$;
  CREATE TRIGGER count_change AFTER UPDATE OF topic ON newsarticle FOR EACH ROW EXECUTE FUNCTION count_change();`;

async function application(url) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test('a write whose trigger meets a lock gives way: the application commits, and only those rows wait', async () => {
  const { url, open, column } = await setUp(withFeeds(8));
  const [job, app] = [await open(ECHO), await application(url)];
  await app.query("BEGIN; SET LOCAL deadlock_timeout = '200ms'; UPDATE feeds SET changes = 100 WHERE id = 2");
  const running = job.run();
  // Reduce has met the lock once it has this one. The application then wants an article of the same batch.
  const turns =
    "pg_locks WHERE locktype = 'advisory' AND classid = hashtext('pressrun write')::oid AND mode = 'ExclusiveLock'";
  while ((await column('1', turns)).length === 0) await setTimeout(20);
  await app.query('UPDATE newsarticle SET is_read = true WHERE id = 4');

  expect(await running).toMatchObject({ status: 'succeeded', processed: 6, postponed: 2 });
  await app.query('COMMIT');
  expect(await column('id', 'newsarticle WHERE topic IS NULL ORDER BY id')).toEqual([4, 8]);
  expect(await job.run()).toMatchObject({ processed: 2 });
  expect(await column('changes', 'feeds ORDER BY id')).toEqual([6, 102]);
});

test("our own writers take turns at a trigger's row, and postpone nothing", async () => {
  const { open, column } = await setUp(withFeeds(16, 0.01));
  const job = await open({ ...ECHO, batchSize: 1, concurrency: 2 });
  expect(await job.run()).toMatchObject({ processed: 16, postponed: 0 });
  expect(await column('changes', 'feeds ORDER BY id')).toEqual([12, 4]);
});

// A test cannot hold the lock on a file that grows. A lock on a table is like it, in that its time-out names no row.
test.each([
  ['a lock that names no row is tried again at once', 'LOCK newsarticle', 'written'],
  ["a row's lock is given way to at once", 'SELECT FROM newsarticle FOR UPDATE', undefined],
])('%s', async (_, lock, outcome) => {
  const { url } = await setUp(articleTable() + threeArticles());
  const app = await application(url);
  await app.query(`BEGIN; ${lock}`);
  await withDatabase({ DATABASE_URL: url }, async (db) => {
    async function write() {
      // The lock is gone by the time of a second try.
      await db.script("UPDATE newsarticle SET topic = 'World'").finally(() => app.query('ROLLBACK'));
      return 'written';
    }
    expect(await db.transaction(() => withoutWaiting(db, write))).toBe(outcome);
  });
});

test("a lock on the whole table, such as CREATE INDEX takes, is waited out with no row's work lost", async () => {
  const { url, open, column } = await setUp(articleTable() + threeArticles());
  const [job, app] = [await open(ECHO), await application(url)];
  const run = job.run({}, async (task) => {
    if (task === 'Reduce') await app.query('BEGIN; LOCK newsarticle IN SHARE MODE');
  });
  const waiting =
    "pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation' AND query ~ '^EXPLAIN'";
  while ((await column('1', waiting)).length === 0) await setTimeout(20);
  await app.query('LOCK newsarticle; COMMIT');
  expect(await run).toMatchObject({ processed: 3, postponed: 0 });
});

test.each([
  [undefined, 'updated_at', false],
  [false, undefined, true],
])('with touch: %s a dry run names %s, and the old dates are kept: %s', async (touch, touches, kept) => {
  const { open, column } = await setUp(
    articleTable({ updated_at: "timestamptz DEFAULT '2019-04-02'" }) + threeArticles(),
  );
  const job = await open({ ...ECHO, source: { touch } });
  expect((await job.preview()).touches).toBe(touches);
  await job.run();
  expect(await column("updated_at = '2019-04-02'")).toEqual([kept, kept, kept]);
});

import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { labelMachine } from '../support/label-machine.ts';
import { beforeFirst } from '../support/machine.ts';
import { articleTable, ECHO, refusal, setUp, threeArticles } from './in-process.ts';

const trigger = (timing, body) => `
  CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NEW; END $$;
  CREATE TRIGGER meddle ${timing} UPDATE ON newsarticle FOR EACH ROW EXECUTE FUNCTION meddle()`;

test("a row edited, deleted or labelled during a run keeps the other party's write and gets no stale result", async () => {
  const { machine, sql, pendingIds } = await labelMachine(6);
  const around = beforeFirst('Reduce', () =>
    sql(`UPDATE newsarticle SET content = 'Rewritten.' WHERE id = 1;
         DELETE FROM newsarticle WHERE id = 2;
         UPDATE newsarticle SET topic = 'Theirs' WHERE id = 3;
         UPDATE newsarticle SET topic = 'A', sentiment = 'B', embedding = '{9}' WHERE id = 4`),
  );

  expect(await machine.run({ around })).toMatchObject({ status: 'succeeded', processed: 3, postponed: 3 });
  expect(await pendingIds()).toEqual([1]);
  expect(await machine.run()).toMatchObject({ processed: 1 });
  expect(await sql('SELECT id, topic, sentiment FROM newsarticle WHERE id < 5 ORDER BY id')).toEqual([
    { id: 1, topic: 'World', sentiment: 'on Rewritten.' },
    { id: 3, topic: 'Theirs', sentiment: 'on report 3 of the day.' },
    { id: 4, topic: 'A', sentiment: 'B' },
  ]);
});

test.for([
  ['column', 'ALTER TABLE newsarticle RENAME content TO old; ALTER TABLE newsarticle RENAME spare TO content'],
  ['table', 'ALTER TABLE newsarticle RENAME TO old; ALTER TABLE spare RENAME TO newsarticle'],
])('a %s that takes the name of the one that was read gets no value from the old text', async ([, swap]) => {
  // One transaction writes every row, so that nothing in the rows tells the two apart.
  const setUp = `ALTER TABLE newsarticle ADD spare text; UPDATE newsarticle SET spare = 'Other.';
    CREATE TABLE spare (LIKE newsarticle INCLUDING ALL); INSERT INTO spare (id, title, content) SELECT id, title, spare FROM newsarticle`;
  const { machine, sql, pendingIds } = await labelMachine(2, { setUp });

  expect(await machine.run({ around: beforeFirst('Reduce', () => sql(swap)) })).toMatchObject({
    processed: 0,
    postponed: 2,
  });
  expect(await pendingIds()).toEqual([1, 2]);
});

test("a row locked by the user's application does not hold up the others", async () => {
  const { machine, url, pendingIds } = await labelMachine(5);
  const application = new pg.Client(url).on('error', () => {});
  await application.connect();
  onTestFinished(() => application.end());
  await application.query("BEGIN; UPDATE newsarticle SET summary = 'theirs' WHERE id = 2");

  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 4, postponed: 1 });
  await application.query('COMMIT');
  expect(await machine.run()).toMatchObject({ processed: 1 });
  expect(await pendingIds()).toEqual([]);
});

test('a trigger that adds a pending row for each update does not make a run loop', async () => {
  const setUp = trigger('AFTER', "INSERT INTO newsarticle (title) VALUES ('Echo')");
  const { machine, pendingIds } = await labelMachine(20, { setUp, job: { batchSize: 1 } });
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 20 });
  expect(await pendingIds()).toHaveLength(20);
});

test('a row whose value a trigger takes back is set aside with that reason', async () => {
  const { machine } = await labelMachine(4, {
    setUp: trigger('BEFORE', 'IF NEW.id = 2 THEN NEW.topic = NULL; END IF'),
  });
  expect(await machine.run()).toMatchObject({ status: 'partial', processed: 3, failed: 1 });
  expect((await machine.status()).reasons.failed).toEqual([
    { reason: expect.stringMatching(/trigger.*"topic"/), rows: 1, keys: ['2'] },
  ]);
});

test.each([
  [
    'a check constraint',
    'ALTER TABLE newsarticle ADD CONSTRAINT not_seven CHECK (id <> 7 OR topic IS NULL)',
    /not_seven/,
  ],
  ['an exception in a trigger', trigger('BEFORE', "IF NEW.id = 7 THEN RAISE 'not this one'; END IF"), /not this one/],
  [
    'a deferred constraint',
    `ALTER TABLE newsarticle ADD CONSTRAINT one_each UNIQUE (sentiment) DEFERRABLE INITIALLY DEFERRED;
     INSERT INTO newsarticle (title, topic, sentiment, embedding) VALUES ('', '', 'on report 7 of the day.', '{1}')`,
    /one_each/,
  ],
])('%s that rejects one row costs only that row', async (_name, setUp, reason) => {
  const { machine, pendingIds } = await labelMachine(9, { setUp, job: { aggregate: { ids: { sum: 'id' } } } });
  const run = await machine.run();
  expect(run).toMatchObject({ status: 'partial', processed: 8, failed: 1, deferred: 0, aggregates: { ids: 45 - 7 } });
  expect(run.reasons).toEqual([{ kind: 'failed', reason: expect.stringMatching(reason), rows: 1, keys: ['7'] }]);
  expect(await pendingIds()).toEqual([7]);
});

test('a value too long for its column is refused and never cut, and when all are, no row is to blame', async () => {
  const { machine, ids } = await labelMachine(3, { step: { topic: 'x'.repeat(101) } });
  const run = await machine.run();
  expect(run).toMatchObject({ processed: 0, deferred: 3, reasons: [{ reason: expect.stringMatching(/too long/) }] });
  expect(await ids('topic IS NOT NULL')).toEqual([]);
  expect(await machine.status()).toMatchObject({ pending: 3, failed: 0 });
});

test('three runs started together share the backlog, and no row is inferred twice', async () => {
  const { machine, project, pendingIds } = await labelMachine(240, { job: { batchSize: 5 } });
  const together = Promise.withResolvers();
  let waiting = 0;
  // No run writes anything until each has claimed a wave.
  const start = () =>
    machine.run({ around: beforeFirst('Execute', () => (++waiting === 3 ? together.resolve() : together.promise)) });
  const runs = await Promise.all([start(), start(), start()]);

  expect(Math.min(...runs.map(({ processed }) => processed))).toBeGreaterThanOrEqual(40);
  expect(runs.reduce((sum, { processed }) => sum + processed, 0)).toBe(240);
  expect(project.inferred().sort((a, b) => a - b)).toEqual(Array.from({ length: 240 }, (_, index) => index + 1));
  expect(await pendingIds()).toEqual([]);
});

test('a run whose claims expired and were taken over writes nothing twice', async () => {
  const { machine, sql, pendingIds } = await labelMachine(5);
  let rival;
  const around = beforeFirst('Reduce', async () => {
    expect(await machine.run()).toMatchObject({ pending: 0 });
    expect(await machine.status()).toMatchObject({ claimed: 5, pending: 0 });
    await sql('UPDATE pressrun.claims SET expires_at = now()');
    rival = await machine.run({ input: { limit: 3 } });
  });
  expect(await machine.run({ around })).toMatchObject({ status: 'succeeded', processed: 2 });
  expect(rival).toMatchObject({ processed: 3 });
  expect(await pendingIds()).toEqual([]);
});

test('a trigger that starts to refuse every update costs no row', async () => {
  const { machine, sql } = await labelMachine(4);
  await machine.run({ input: { limit: 1 } });
  await sql(trigger('BEFORE', "RAISE 'audit table is full'"));
  expect(await machine.run()).toMatchObject({ processed: 0, deferred: 3 });
  expect(await machine.status()).toMatchObject({ pending: 3, failed: 0 });
});

test("a trigger on which Reduce's connections deadlock costs no row", async () => {
  const setUp = `CREATE TABLE counts AS SELECT n, 0 AS updates FROM generate_series(0, 2) n;
    ${trigger('BEFORE', 'UPDATE counts SET updates = updates + 1 WHERE n = NEW.id % 3; PERFORM pg_sleep(0.02)')}`;
  const { machine, sql } = await labelMachine(32, { setUp, job: { batchSize: 2, concurrency: 2 } });
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: 32 });
  expect(await sql('SELECT sum(updates)::integer FROM counts')).toEqual([{ sum: 32 }]);
});

test.each([
  ['newsarticle', 'Partition', ECHO],
  ['newsarticle', 'Reduce', ECHO],
  ['labels', 'Reduce', { ...ECHO, dest: { table: 'labels' } }],
  ['newsarticle_chunks', 'Reduce', { steps: ['split'] }],
])('a run fails when %s is dropped before its %s, and does not create the table again', async (table, when, config) => {
  const { open, sql, column } = await setUp(articleTable() + threeArticles());
  const summary = await (await open(config)).run({}, (task) => task === when && sql(`DROP TABLE ${table}`));
  expect(summary).toMatchObject({ status: 'failed', error: refusal(`"${table}" of job "news" is no longer there`) });
  expect(await column('tablename', `pg_tables WHERE tablename = '${table}'`)).toEqual([]);
  expect(await column('key', 'pressrun.claims')).toEqual([]);
});

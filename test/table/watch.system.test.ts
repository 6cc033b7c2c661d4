import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { watchJobs } from '../../runtime/local/watch.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createNewsDatabase, NEWS_TABLE, query } from '../support/database.ts';
import { createLabelProject } from '../support/machine.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { articleTable, ECHO, setUp, threeArticles } from './in-process.ts';

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });
const PACE = { poll: 10, edits: 50, look: 1000, backoff: 200 };

/** The loop in this process and at a quick pace. `runs` has the summary of each run that it starts, and when. */
async function watching(database, config, { run, hasStatistics = false, pace = PACE } = {}) {
  const job = await database.open(config);
  const { jobs } = (await job.admin('manifest', {})).manifest;
  const [runs, errors, stop] = [[], [], new AbortController()];
  async function runOnce() {
    const at = performance.now();
    runs.push({ ...(await (run ?? job.run)()), at });
    return runs.at(-1);
  }
  const reportError = (message) => errors.push(message);
  const env = { DATABASE_URL: database.url };
  const done = watchJobs(
    { jobs, env, hasStatistics, openDatabase: async () => {}, run: runOnce, reportError, pace },
    stop.signal,
  );
  onTestFinished(() => {
    stop.abort();
    return done;
  });
  return { runs, errors };
}

test.each([
  ['a table', {}, 'newsarticle ORDER BY id', true],
  ['a side table', { dest: { table: 'labels' } }, 'labels ORDER BY source_id', false],
])(
  "in %s it follows inserts, edits and deletes, and leaves a person's label",
  async (_name, more, results, hasStatistics) => {
    const database = await setUp(articleTable());
    const { sql, column } = database;
    const { runs, errors } = await watching(database, { ...ECHO, ...more }, { hasStatistics });
    await sql(threeArticles());
    await eventually(() => expect(runs).toMatchObject([{ processed: 3 }]));
    await sql(`UPDATE ${results.split(' ')[0]} SET topic = 'Mine' WHERE topic ~ '^Rates';
    UPDATE newsarticle SET content = 'Edited.'; DELETE FROM newsarticle WHERE id = 3`);
    await eventually(() => expect(runs).toMatchObject([{}, { processed: 1 }]));
    expect(await column('topic', results)).toEqual(['Mine', 'Cup won Edited.']);
    await setTimeout(10 * PACE.edits);
    expect([runs.length, errors]).toEqual([2, []]);
  },
);

test("writes to other tables do not have a slow count repeated, and the job's own do", async () => {
  // The condition makes each count take 0.3 s, and notes it in a sequence.
  const database = await setUp(`${articleTable()} ${threeArticles()} CREATE TABLE visits (); CREATE SEQUENCE counts;
    CREATE FUNCTION slow() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
      IF current_query() ~ 'AS due' THEN PERFORM nextval('counts'), pg_sleep(0.3); END IF; RETURN true; END $$`);
  const { sql, column } = database;
  const config = { ...ECHO, source: { where: '(SELECT slow())' } };
  await sql("INSERT INTO newsarticle (title) VALUES ('')");
  const { runs } = await watching(database, config, { hasStatistics: true, pace: { ...PACE, look: 600_000 } });
  const counts = async () => Number(await column('last_value', 'counts'));
  // One by the watcher, one by Check, and one by the watcher after the run.
  await eventually(async () => expect([runs.length, (await counts()) >= 3]).toEqual([1, true]));
  await setTimeout(2000);
  const before = await counts();
  for (let write = 0; write < 30; write += 1)
    await Promise.all([sql('INSERT INTO visits DEFAULT VALUES'), setTimeout(100)]);
  expect(await counts()).toBe(before);

  await sql('UPDATE newsarticle SET topic = NULL WHERE id = 1');
  await vi.waitFor(() => expect(runs).toMatchObject([{}, { processed: 1 }]), { timeout: 30_000 });
});

test('a row with a new largest key starts a run without a count of the whole table', async () => {
  // The condition notes each count in a sequence, unless the count is of the keys above some key.
  const database = await setUp(`${articleTable()} ${threeArticles()} CREATE SEQUENCE counts;
    CREATE FUNCTION noted() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
      IF current_query() ~ 'AS due' AND current_query() !~ '"id" > ' THEN PERFORM nextval('counts'); END IF;
      RETURN true; END $$`);
  const config = { ...ECHO, source: { where: '(SELECT noted())' } };
  const job = await database.open(config);
  const counts = async () => Number(await database.column('last_value', 'counts'));
  // This row stays pending for the count, so that the condition is reached, and is skipped by every run.
  await database.sql("INSERT INTO newsarticle (title) VALUES ('')");
  const run = async () => ({ countsBefore: await counts(), ...(await job.run()) });
  const { runs } = await watching(database, config, { run, hasStatistics: true, pace: { ...PACE, look: 600_000 } });
  await eventually(() => expect(runs).toMatchObject([{ processed: 3 }]));

  let settled;
  await eventually(async () => {
    const before = await counts();
    await setTimeout(1500);
    settled = await counts();
    expect(settled).toBe(before);
  });
  await database.sql("INSERT INTO newsarticle (title) VALUES ('Late news')");
  await eventually(() => expect(runs).toMatchObject([{}, { processed: 1, countsBefore: settled }]));
});

test('an edit from before it started is picked up, and a change of model is not', async () => {
  const database = await setUp(articleTable() + threeArticles());
  await (await database.open(ECHO)).run();
  await database.sql("UPDATE newsarticle SET content = 'Edited.' WHERE id = 2");
  const { runs } = await watching(database, { steps: [{ use: './echo.js', version: 2 }] });
  await eventually(() => expect(runs).toMatchObject([{ processed: 1 }]));
  expect(await (await database.open({ steps: [{ use: './echo.js', version: 2 }] })).status()).toMatchObject({
    stale: 2,
  });
});

test('a migration that breaks the job is told of and outlasted', async () => {
  const database = await setUp(articleTable());
  const { runs, errors } = await watching(database, ECHO);
  await database.sql(`ALTER TABLE newsarticle DROP topic; ${threeArticles()}`);
  await eventually(() => expect(errors[0]).toMatch(/no column "topic"/));
  await database.sql('ALTER TABLE newsarticle ADD topic text');
  await eventually(() => expect(runs).toMatchObject([{ processed: 3 }]));
});

test('a table that a migration has dropped is waited for, and not created in its way', async () => {
  const database = await setUp(articleTable() + threeArticles());
  const { runs, errors } = await watching(database, ECHO);
  await eventually(() => expect(runs).toHaveLength(1));
  await database.sql('DROP TABLE newsarticle');
  await eventually(() => expect(errors.join()).toMatch(/no longer there/));
  await database.sql(articleTable() + threeArticles());
  await eventually(() => expect(runs).toMatchObject([{}, { processed: 3 }]));
});

test('a row that comes while another is being skipped is not taken for a stuck one', async () => {
  const database = await setUp(`${articleTable()} INSERT INTO newsarticle (title) VALUES ('')`);
  const job = await database.open(ECHO);
  const arrive = `INSERT INTO newsarticle (id, title) VALUES (2, 'New') ON CONFLICT DO NOTHING`;
  const run = () => job.run({}, (task) => task === 'Finish' && database.sql(arrive));
  const { runs } = await watching(database, ECHO, { run, pace: { ...PACE, backoff: 600_000 } });
  await eventually(() => expect(runs).toMatchObject([{ skipped: 1 }, { processed: 1 }]));
});

test('against a broken service it waits twice as long each time, whatever rows come', async () => {
  const database = await setUp(articleTable() + threeArticles());
  const run = () => database.sql(threeArticles()).then(() => ({ processed: 0, deferred: 3 }));
  const { runs } = await watching(database, ECHO, { run });
  await eventually(() => expect(runs.length).toBeGreaterThan(3));
  for (const index of [0, 1, 2])
    expect(runs[index + 1].at - runs[index].at).toBeGreaterThanOrEqual(PACE.backoff * 2 ** index);
});

test('a row that stays locked is tried ever less often, and holds up no new row', async () => {
  const database = await setUp(articleTable() + threeArticles());
  const app = new pg.Client(database.url).on('error', () => {});
  await app.connect();
  await app.query('BEGIN; SELECT FROM newsarticle WHERE id = 1 FOR UPDATE');
  const { runs } = await watching(database, ECHO);
  await eventually(() => expect(runs.length).toBeGreaterThan(3));
  expect(runs[3].at - runs[2].at).toBeGreaterThanOrEqual(2 * PACE.backoff);
  await database.sql("INSERT INTO newsarticle (title) VALUES ('New')");
  await eventually(async () => expect(await database.column('topic')).toContain('New'));
  await app.end();
  await eventually(async () => expect(await database.column('topic')).not.toContain(null));
});

test('the command keeps its executor, outlasts a restart, records only real runs, and ends cleanly on SIGTERM', async () => {
  const postgres = await startPostgres(['fsync=off', 'shared_buffers=16MB']);
  onTestFinished(postgres.remove);
  const sql = (text) => query(postgres.url, text);
  await sql(NEWS_TABLE);
  const files = {
    'label.js': `export default { reads: ['content'], writes: ['topic'], async run(rows) {
      if (rows[0].content === 'STALL') await new Promise(() => {});
      return rows.map((row) => ({ ...row, topic: String(process.pid) })); } };`,
  };
  const project = createLabelProject({ database: postgres, files });
  const { child, output, done } = project.start(['run', '--watch', '--json', '--concurrency', '1']);
  const add = (content) => sql(`INSERT INTO newsarticle (title, content) VALUES ('Story', '${content}')`);
  const ran = (count) => eventually(() => expect(parseJsonLines(output.stdout)).toHaveLength(count));
  await eventually(() => expect(output.stderr).toMatch(/^Watching news/));
  await add('One');
  await ran(1);

  await postgres.stop();
  await eventually(() => expect(output.stderr).toMatch(/keep trying/));
  await postgres.start();
  await add('Two');
  await ran(2);
  expect(await sql('SELECT DISTINCT topic FROM newsarticle')).toEqual([{ topic: expect.any(String) }]);

  await add('STALL');
  await eventually(async () => expect(await sql('SELECT FROM pressrun.claims')).toHaveLength(1));
  child.kill('SIGTERM');
  expect(await done).toMatchObject({ code: 0, stderr: expect.stringContaining('Watching again') });
  expect(await sql('SELECT FROM pressrun.claims')).toEqual([]);
  expect(parseJsonLines((await project.pressrun(['runs', '--json'])).stdout)).toHaveLength(3);
});

test('on the embedded database it fills what another command imports and corrects', async () => {
  const project = createLabelProject({
    files: {
      'label.js': `export default { reads: ['content'], writes: ['sentiment'], run: (rows) => rows.map((row) => ({ ...row, sentiment: 'on ' + row.content })) };`,
    },
  });
  const { child, output, done } = project.start(['run', '--watch']);
  await eventually(() => expect(output.stderr).toMatch(/Watching news/));
  for (const [index, content] of ['First.', 'Second.'].entries()) {
    project.write('a.jsonl', jsonLines([{ title: 'Story', content, url: 'https://post.example/1' }]));
    expect(await project.pressrun(['import', 'a.jsonl', '--update'])).toMatchObject({ code: 0 });
    await eventually(() => expect(output.stdout.match(/news: 1 row processed/g)).toHaveLength(index + 1));
  }
  expect((await project.pressrun(['export'])).json).toMatchObject({ id: 1, sentiment: 'on Second.' });
  child.kill('SIGINT');
  expect(await done).toMatchObject({ code: 0, stderr: expect.not.stringContaining('keep trying') });
});

test('a job that cannot work is refused at the start', async () => {
  const database = await createNewsDatabase([]);
  await database.sql('ALTER TABLE newsarticle DROP topic');
  const refused = await createLabelProject({ database }).pressrun(['run', '--watch']);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('no column "topic"') });
});

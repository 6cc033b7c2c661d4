import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import sql from 'sql-template-tag';
import { expect, onTestFinished, test, vi } from 'vitest';
import { measure } from '../../bench/measure.ts';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { packagePath } from '../../installation/paths.ts';
import { embeddedDatabase, embeddedUrl } from '../../runtime/local/embedded-database.ts';
import { localRuntime } from '../../runtime/local/local-runtime.ts';
import { hasEnded, thisProcess } from '../../runtime/local/processes.ts';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { createLabelProject } from '../support/machine.ts';
import { createProject, temporaryFolder } from '../support/project.ts';

async function onEmbedded(project, statements) {
  const socket = temporaryFolder();
  const database = embeddedDatabase(project.path('.pressrun'), socket);
  await database.open();
  return withDatabase({ DATABASE_URL: embeddedUrl(socket) }, statements).finally(() => database.close());
}

test("npm start's sample goes to the embedded database, never to the user's server, and pgvector's types work", async () => {
  const server = await createNewsDatabase([]);
  const project = createProject();
  const env = { DATABASE_URL: server.url, PRESSRUN_HOME: project.path('.pressrun') };
  const start = () =>
    measure(process.execPath, ['--import', 'tsx', 'examples/sample/start.ts'], { cwd: packagePath(), env });
  const { stdout } = await start();
  expect(stdout).toMatch(/40 rows processed[\s\S]*By topic[\s\S]*By sentiment[\s\S]*Commonest places[\s\S]*Examples/);
  expect(stdout).toMatch(/\n {2}DATABASE_URL= PRESSRUN_HOME='.*' npx pressrun ui\n$/);
  expect(await server.sql('SELECT FROM newsarticle')).toEqual([]);

  // PGlite ignores statement_timeout, so this limit is kept in another way.
  const where = '(SELECT count(*) FROM generate_series(1, 300000 + id)) > 0';
  project.configure({ jobs: { news: { source: { table: 'newsarticle', where } } } });
  const runtime = localRuntime({ config: project.path('pressrun.yaml'), env: { PRESSRUN_HOME: env.PRESSRUN_HOME } });
  await expect(runtime.admin('stats', { job: 'news', timeoutMs: 20 }).finally(runtime.close)).rejects.toMatchObject({
    name: 'QueryTimeoutError',
  });

  await onEmbedded(project, (db) =>
    db.script(`
      CREATE TABLE half (id int PRIMARY KEY, title text, content text, embedding halfvec(384) CHECK (id <> 2 OR embedding IS NULL));
      INSERT INTO half SELECT id, title, content FROM newsarticle WHERE id <= 3;
      CREATE TABLE wide (LIKE half INCLUDING INDEXES); ALTER TABLE wide ALTER embedding TYPE vector(768)`),
  );
  const job = (table) => ({ source: { table }, steps: ['embedding'] });
  project.configure({ jobs: { half: job('half'), wide: job('wide') } });
  const { code, stdout: summaries } = await project.pressrun(['run', '--json']);
  expect(parseJsonLines(summaries)).toMatchObject([
    { processed: 2, failed: 1 },
    { batches: 0, error: { message: expect.stringMatching(/vector\(768\).* 384/) } },
  ]);
  expect(code).toBe(2);
  const distances = await onEmbedded(project, (db) =>
    db.query(
      sql`SELECT h.embedding::vector <=> n.embedding AS distance FROM half h JOIN newsarticle n USING (id) WHERE id <> 2`,
    ),
  );
  expect(distances).toEqual([{ distance: expect.closeTo(0, 5) }, { distance: expect.closeTo(0, 5) }]);

  // A second start shows the sample's run again, and not the later runs on other tables.
  expect((await start()).stdout).toMatch(/nothing is pending[\s\S]*40 rows processed/);
});

test('other commands use the embedded database during a run, and after a SIGKILL the next run goes on at once', async () => {
  const tmp = temporaryFolder();
  const step = `export default { writes: ['topic'], async run(rows) {
    if (process.env.HANG) { console.log('working'); while (true); }
    return rows.map((row) => ({ ...row, topic: 'World' })); } };`;
  const project = createLabelProject({
    files: { 'label.js': step, 'in.jsonl': jsonLines(articles(5)) },
    env: { TMPDIR: tmp },
  });
  await project.pressrun(['import', 'in.jsonl']);
  const stuck = project.start(['run'], { HANG: '1' });
  await vi.waitFor(() => expect(stuck.output.stderr).toContain('working'), { timeout: 200_000 });

  const sockets = readdirSync(tmp).filter((name) => existsSync(join(tmp, name, '.s.PGSQL.5432')));
  expect(sockets.map((name) => statSync(join(tmp, name)).mode & 0o777)).toEqual([0o700, 0o700]);
  expect((await project.pressrun(['status', '--json'])).json).toMatchObject({ total: 5, claimed: 5 });

  stuck.child.kill('SIGKILL');
  // Its pipes close only when its spinning executor has gone too.
  await stuck.done;
  expect((await project.pressrun(['run', '--json'])).json).toMatchObject({ status: 'succeeded', processed: 5 });
  expect(parseJsonLines((await project.pressrun(['export'])).stdout).map(({ id, topic }) => [id, topic])).toEqual(
    [1, 2, 3, 4, 5].map((id) => [id, 'World']),
  );
  expect(readdirSync(project.path('.pressrun/work'))).toEqual([]);
  expect(readdirSync(project.path('.pressrun/lock'))).toEqual([]);
});

test('clients of the shared database never meet in a transaction or a statement, and outlast its server', async () => {
  const home = join(temporaryFolder(), 'home');
  const [first, second] = [temporaryFolder(), temporaryFolder()].map((folder) => ({
    ...embeddedDatabase(home, folder),
    use: (work) => withDatabase({ DATABASE_URL: embeddedUrl(folder) }, work),
    url: embeddedUrl(folder),
  }));
  onTestFinished(() => Promise.all([first.close(), second.close()]));
  await Promise.all([first.open(), second.open()]);
  await first.use((db) => db.script('CREATE TABLE kept (n int)'));

  // These statements queue up behind a transaction whose client then dies.
  const dying = new pg.Client(first.url).on('error', () => {});
  await dying.connect();
  const connected = Array.from({ length: 8 }, () => new pg.Client(second.url));
  await Promise.all(connected.map((client) => client.connect()));
  await dying.query('BEGIN; INSERT INTO kept VALUES (1)');
  const answers = connected.map((client, n) =>
    client.query(`SELECT ${n} + $1::int + count(*)::int AS n FROM kept`, [n]),
  );
  await dying.query('SELECT 1');
  dying.connection.stream.destroy();
  expect((await Promise.all(answers)).map(({ rows }) => rows[0].n)).toEqual([0, 2, 4, 6, 8, 10, 12, 14]);
  await Promise.all(connected.map((client) => client.end()));

  await first.close();
  await second.use((db) => db.script('INSERT INTO kept VALUES (2)'));
  const [holder] = readdirSync(join(home, 'lock'));

  // Another process's try for the lock, which is listed first, is no reason to give up the lease.
  const contender = join(home, 'lock', '!elsewhere+1+1+1');
  writeFileSync(contender, 'pressrun run');
  await second.open();
  rmSync(contender);
  expect(readdirSync(join(home, 'lock'))).toEqual([holder]);

  process.kill(Number(holder.split('+')[1]), 'SIGKILL');
  await vi.waitFor(() => expect(hasEnded(holder)).toBe(true), { timeout: 60_000 });
  await second.open();
  expect(await second.use((db) => db.query(sql`SELECT n FROM kept`))).toEqual([{ n: 2 }]);

  rmSync(home, { recursive: true });
  await second.open();
  await second.close();
  await first.open();
  expect(await first.use((db) => db.query(sql`SELECT to_regclass('kept') AS kept`))).toEqual([{ kept: null }]);
});

test('a database that an earlier release has open is waited for, and its command is named', async () => {
  const project = createProject({
    files: { '.pressrun/database/PG_VERSION': '19\n', [`.pressrun/lock/${thisProcess}+1`]: 'pressrun run' },
  });
  expect(await project.pressrun(['status'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`in use by \`pressrun run\` (process ${process.pid})`),
  });
});

test('a database of another major version is refused and left as it is', async () => {
  const project = createProject({ files: { '.pressrun/database/PG_VERSION': '17\n' } });
  expect(await project.pressrun(['status'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('made by Postgres 17'),
  });
  expect(readdirSync(project.path('.pressrun/database'))).toEqual(['PG_VERSION']);
});

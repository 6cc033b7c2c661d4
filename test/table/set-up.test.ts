import { expect, test } from 'vitest';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { labelMachine } from '../support/label-machine.ts';
import { freePort } from '../support/postgres-server.ts';
import { createProject } from '../support/project.ts';

const ourSchema = "SELECT FROM pg_namespace WHERE nspname = 'pressrun'";

test.each([
  ['a missing column', 'ALTER TABLE newsarticle DROP sentiment', /has no column "sentiment"/],
  ['vectors of another width', "UPDATE newsarticle SET embedding = '{1,2,3}' WHERE id = 1", /3 dimensions.* 384/],
])('%s is one sentence before any inference, and changes nothing', async (_name, change, sentence) => {
  const database = await createNewsDatabase(articles(2));
  await database.sql(change);
  const { code, stderr, json } = await createProject({ database }).pressrun(['run', '--json']);
  expect(stderr).toMatch(/^pressrun: [^\n]+\n$/);
  expect(stderr).toMatch(sentence);
  expect([code, json.status, json.batches]).toEqual([2, 'failed', 0]);
  expect(await database.sql(ourSchema)).toEqual([]);
});

test('a wrong password is one sentence that does not show it', async () => {
  const { url } = await createNewsDatabase([]);
  const { hostname, port, pathname } = new URL(url);
  const env = {
    POSTGRES_HOST: hostname,
    POSTGRES_PORT: port,
    POSTGRES_DB: pathname.slice(1),
    POSTGRES_USER: 'postgres',
  };
  const project = createProject({ env });
  const { code, stderr } = await project.pressrun(['run'], { POSTGRES_PASSWORD: 'hunter2' });
  expect(stderr).toMatch(
    /^pressrun: Could not log in to Postgres at 127\.0\.0\.1:\d+ \(password authentication failed[^\n]+\n$/,
  );
  expect(stderr).not.toContain('hunter2');
  expect(code).toBe(2);
  expect(await project.pressrun(['retry'], { POSTGRES_PASSWORD: 'secret' })).toMatchObject({ code: 0 });
});

test('an unreachable server is one sentence that names it', async () => {
  const port = await freePort();
  const { code, stderr } = await createProject({
    env: { DATABASE_URL: `postgres://u:p@127.0.0.1:${port}/news` },
  }).pressrun(['run']);
  expect(stderr).toMatch(new RegExp(`^pressrun: Could not reach Postgres at 127.0.0.1:${port} [^\\n]+\\n$`));
  expect(code).toBe(1);
});

test.each([
  ['a key that is not unique', { setUp: 'ALTER TABLE newsarticle DROP CONSTRAINT newsarticle_pkey' }, /no primary key/],
  ['a view', { setUp: 'CREATE VIEW recent AS TABLE newsarticle', job: { source: { table: 'recent' } } }, /not a table/],
  ['a wrong condition', { job: { source: { table: 'newsarticle', where: 'nope = 1' } } }, /source\.where.*"nope"/],
  ['a job that fills nothing', { job: { steps: ['clean'] } }, /fills no column/],
  [
    'a misspelt table of another shape',
    { job: { source: { table: 'posts', text: 'body' } } },
    /There is no table "posts"/,
  ],
  [
    'a step before the one that it needs',
    {
      job: {
        steps: [
          { use: 'filter', column: 'kind', equals: 'x' },
          { use: 'language', into: 'kind' },
        ],
      },
    },
    /put that step first/,
  ],
])('%s is refused with its cause', async (_name, options, cause) => {
  const { machine, sql } = await labelMachine(1, options);
  await expect(machine.admin('retry', { job: 'news' })).rejects.toMatchObject({
    name: 'ConfigError',
    message: expect.stringMatching(cause),
  });
  expect(await sql(ourSchema)).toEqual([]);
});

test('a schema from a newer release is refused', async () => {
  const { machine, sql } = await labelMachine(1);
  await Promise.all([1, 2, 3].map(() => machine.admin('migrate', {})));
  await sql('INSERT INTO pressrun.migrations (version) VALUES (999)');
  await expect(machine.status()).rejects.toThrow(/version 999.*upgrade/);
});

test('status recommends the index of pending rows on a large table, until it is there', async () => {
  const { machine, sql } = await labelMachine(0, {
    setUp:
      "INSERT INTO newsarticle (title, topic, sentiment, embedding) SELECT '', 'A', 'B', '{1}' FROM generate_series(1, 50000)",
  });
  const { warnings } = await machine.status();
  expect(warnings[0]).toMatch(/CREATE INDEX.* WHERE .*topic.* IS NULL/);
  for (const advice of warnings) await sql(advice.slice(advice.indexOf('CREATE INDEX')));
  expect((await machine.status()).warnings).toEqual([]);
  await sql('UPDATE newsarticle SET topic = NULL WHERE id = 7');
  expect(await machine.admin('preview', { job: 'news' })).toEqual({ rows: 1, warnings: [], touches: 'updated_at' });
});

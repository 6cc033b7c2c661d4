// The guide to several languages needs a large download, and is followed in test/interop.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { delimiter } from 'node:path';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { parquetReadObjects } from 'hyparquet';
import { expect, onTestFinished, test, vi } from 'vitest';
import { condaPrograms } from '../support/conda-programs.ts';
import { createDatabase } from '../support/database.ts';
import { freePort } from '../support/postgres-server.ts';
import { startS3 } from '../support/s3-server.ts';
import { followGuide, missingLines, openClone } from './guide.ts';

const EXAMPLE_URL = 'postgres://user:password@host:5432/news';

const needsAccount = () => {};
const installed = (program) => spawnSync(program, ['--version']).status === 0;

/** The properties of a synthesised stack's resources of one type. */
function resourcesOf(clone, stack, type) {
  const { Resources } = JSON.parse(clone.read(`cdk.out/${stack}.template.json`));
  return Object.values(Resources).flatMap(({ Type, Properties }) => (Type === type ? [Properties] : []));
}

test("a guide's output may differ in times and scores, but not in a count, a word or the order", () => {
  const output = 'news succeeded in 12.5 s: 2 rows processed.\n 0.61  Sports\n';
  expect(missingLines(['news succeeded in 1.5 s: 2 rows…', '…', '0.593 Sports'], output)).toEqual([]);
  expect(missingLines(['news succeeded in 1.5 s: 3 rows…'], output)).toHaveLength(1);
  expect(missingLines(['0.61 Health'], output)).toHaveLength(1);
  expect(missingLines(['0.61 Sports', 'news…'], output)).toEqual(['news…']);
});

test('enrich a table', async () => {
  const { url, sql } = await createDatabase();
  const psql = installed('psql') ? [] : [condaPrograms('postgresql=18', 'pgvector=0.8')];
  const clone = openClone({ PATH: [process.env.PATH, ...psql].join(delimiter) });
  await followGuide('enrich-a-table', clone, { replace: { [EXAMPLE_URL]: url } });
  expect(await sql('SELECT FROM posts WHERE cardinality(embedding) = 384')).toHaveLength(5);
});

test('keep it current', async () => {
  const { url, sql } = await createDatabase();
  const clone = openClone();
  const etc = `${clone.folder}/etc/`;
  const corrected = clone.read('examples/guides/feed.xml').replace('Monday', 'Friday');
  const publisher = createServer((_, response) => response.end(corrected)).listen(0, '127.0.0.1');
  onTestFinished(() => void publisher.close());
  await once(publisher, 'listening');

  const pending = () => sql('SELECT FROM newsarticle WHERE topic IS NULL OR embedding IS NULL');
  const addRow = () => sql("INSERT INTO newsarticle (title, url) VALUES ('The keeper saved a penalty', '')");
  async function fillsAndStops(watcher) {
    await vi.waitFor(async () => expect(await pending(), watcher.output).toEqual([]), { timeout: 100_000 });
    watcher.child.kill('SIGTERM');
    expect(await watcher.code, watcher.output).toBe(0);
  }

  const servers = await followGuide('keep-it-current', clone, {
    replace: {
      [EXAMPLE_URL]: url,
      '/etc/': etc,
      '/opt/pressrun': clone.folder,
      'https://example.com': `http://127.0.0.1:${publisher.address().port}`,
    },
    instead: {
      'sudo systemctl': async () => {
        if (!installed('systemd-analyze')) return;
        expect(await clone.run(`systemd-analyze verify ${etc}systemd/system/pressrun.service`)).not.toContain(
          'pressrun',
        );
      },
      'npx cdk bootstrap': needsAccount,
      'npx pressrun status --stack': needsAccount,
    },
  });
  await fillsAndStops(servers[0]);
  await clone.run('unset DATABASE_URL');

  const [, cronCommand] = /^\S+ \* \* \* \* pressrun (.+)$/m.exec(clone.read(`${etc}cron.d/pressrun`));
  await clone.run(`(${cronCommand})`);
  expect(await sql("SELECT topic FROM newsarticle WHERE content LIKE '%Friday%'")).toEqual([{ topic: null }]);

  const unit = (key) => new RegExp(`^${key}=(.+)$`, 'm').exec(clone.read(`${etc}systemd/system/pressrun.service`))[1];
  const service = `set -a; . ${unit('EnvironmentFile')}; exec ${unit('ExecStart')}`;
  await fillsAndStops(clone.start(service, { cwd: unit('WorkingDirectory') }));

  await addRow();
  const task = (key) => new RegExp(`${key}="(.+)"`).exec(clone.read('dags/pressrun.py'))[1];
  const printed = await clone.run(`cd ${task('cwd')}; DATABASE_URL=${url} ${task('bash_command')}`);
  expect(printed).toContain('"processed":1,');
  expect(await sql('SELECT FROM newsarticle WHERE topic IS NOT NULL')).toHaveLength(4);

  const schedules = resourcesOf(clone, 'Pressrun', 'AWS::Scheduler::Schedule');
  expect(schedules.map((each) => each.ScheduleExpression).sort()).toEqual(['rate(1 day)', 'rate(15 minutes)']);
  expect(resourcesOf(clone, 'Pressrun', 'AWS::RDS::DBCluster')).toEqual([]);
});

test('ask questions', async () => {
  await followGuide('ask-questions', openClone(), { replace: { 8081: await freePort() } });
});

test('your own categories', async () => {
  await followGuide('your-own-categories', openClone());
});

test('a corpus in S3', async () => {
  const { client, env } = await startS3('my-bucket');
  const clone = openClone(env);
  await followGuide('a-corpus-in-s3', clone, {
    instead: {
      'aws s3 cp': (command) => {
        const [, path, name, Bucket, prefix] = /cp (\S+\/(\S+)) s3:\/\/(.+?)\/(\S+)/.exec(command);
        return client.send(new PutObjectCommand({ Bucket, Key: prefix + name, Body: clone.read(path) }));
      },
      'npx cdk bootstrap': needsAccount,
      'npx pressrun run --stack': needsAccount,
    },
  });

  const part = await client.send(new GetObjectCommand({ Bucket: 'my-bucket', Key: 'enriched/part-00000.parquet' }));
  const rows = await parquetReadObjects({ file: new Uint8Array(await part.Body.transformToByteArray()).buffer });
  expect(rows).toHaveLength(40);
  expect(rows[1]).toMatchObject({ source: 'Valdoria Ledger', topic: 'Business', places: ['Valdoria'] });
  expect(rows[1].embedding).toHaveLength(384);
  expect(resourcesOf(clone, 'Corpus', 'AWS::StepFunctions::StateMachine')).toHaveLength(1);
  for (const type of ['AWS::EC2::VPC', 'AWS::Scheduler::Schedule'])
    expect(resourcesOf(clone, 'Corpus', type)).toEqual([]);
});

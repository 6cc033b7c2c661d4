// File jobs against SeaweedFS, an S3 server that checks signatures and permissions.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { zipOf } from '../files/read/packing.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { condaPrograms } from '../support/conda-programs.ts';
import { numbered } from '../support/file-job.ts';
import { freePort } from '../support/postgres-server.ts';
import { createProject } from '../support/project.ts';
import { startServer } from '../support/server-process.ts';

const Bucket = 'news';
const PATIENTLY = { timeout: 120_000, interval: 20 };
const identity = (name, actions) => ({ name, credentials: [{ accessKey: name, secretKey: 'test' }], actions });
const folder = mkdtempSync(join(tmpdir(), 'pressrun-seaweedfs-'));
let server;
let s3;

beforeAll(async () => {
  const identities = [identity('test', ['Admin', 'Read', 'List', 'Write']), identity('reader', ['Read', 'List'])];
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities }));
  const ports = [];
  for (const name of ['master.port', 'volume.port', 'filer.port']) {
    ports.push(`-${name}=${await freePort()}`, `-${name}.grpc=${await freePort()}`);
  }
  ports.push(`-s3.port.grpc=${await freePort()}`, '-s3.port.iceberg=0');
  const privately = ['-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false'];
  const storage = [`-dir=${folder}`, '-master.volumeSizeLimitMB=256', '-volume.max=30', '-volume.minFreeSpace=0'];
  const sockets = ['filer', 's3'].map((name) => `-${name}.localSocket=${join(folder, `${name}.sock`)}`);
  server = await startServer(
    join(condaPrograms('seaweedfs=4.18'), 'weed'),
    (port) => [
      'server',
      ...privately,
      ...storage,
      ...sockets,
      ...ports,
      '-s3',
      '-s3.config=s3.json',
      `-s3.port=${port}`,
    ],
    { ready: '/healthz', env: process.env, cwd: folder },
  );
  s3 = new S3({ endpoint: server.url, forcePathStyle: true });
  await vi.waitFor(() => s3.createBucket({ Bucket }), PATIENTLY);
  await vi.waitFor(() => put('raw/a.jsonl', jsonLines(numbered(6))), PATIENTLY);
});

afterAll(() => {
  server?.stop();
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

const put = (Key, Body) => s3.putObject({ Bucket, Key, Body });
const get = async (Key) => (await s3.getObject({ Bucket, Key })).Body.transformToString();
const uploadsTo = async (Prefix) => (await s3.listMultipartUploads({ Bucket, Prefix })).Uploads ?? [];
async function namesIn(Prefix) {
  const { Contents = [] } = await s3.listObjectsV2({ Bucket, Prefix });
  return Contents.map(({ Key }) => Key.slice(Prefix.length).replace(/^_pressrun-[^/]*\.wrote/, 'wrote')).sort();
}

function projectOf(dest, job = {}, files = {}) {
  const jobs = { job: { source: { path: 's3://news/raw/' }, dest, ...job } };
  return createProject({ config: { jobs }, files, env: { AWS_ENDPOINT_URL: server.url } });
}

it('reads and writes by s3a:// and s3n:// with no region, and replaces its own output', async () => {
  await put('zipped/a.zip', zipOf({ 'b.jsonl': jsonLines([{ id: 8 }]), 'a.jsonl': jsonLines([{ id: 7 }]) }));
  const source = { path: ['s3n://news/raw/*.jsonl', 's3a://news/zipped/a.zip'] };
  for (const partitions of [3, 1]) {
    const project = projectOf({ path: 's3a://news/copy/', mode: 'overwrite', partitions }, { source });
    const { code, stderr } = await project.pressrun(['run'], { AWS_REGION: undefined });
    expect(code, stderr).toBe(0);
  }
  expect(await namesIn('copy/')).toEqual(['_SUCCESS', 'part-00000.jsonl', 'wrote-1-jsonl']);
  expect(parseJsonLines(await get('copy/part-00000.jsonl'))).toEqual([...numbered(6), { id: 7 }, { id: 8 }]);
});

it('refuses a key that may not write, before any step runs and in a dry run', async () => {
  const project = projectOf({ path: 's3://news/denied/' });
  const refused = { code: 2, stderr: expect.stringContaining('Cannot write to s3://news/denied/: Access Denied.') };
  expect(await project.pressrun(['run', '--dry-run'], { AWS_ACCESS_KEY_ID: 'reader' })).toMatchObject(refused);
  const run = await project.pressrun(['run', '--json'], { AWS_ACCESS_KEY_ID: 'reader' });
  expect(run).toMatchObject({ ...refused, json: { waves: 0 } });

  expect(await project.pressrun(['run', '--dry-run'])).toMatchObject({ code: 0 });
  expect([await namesIn('denied/'), await uploadsTo('denied/')]).toEqual([[], []]);
});

it('finishes the move of a run that has ended, and is refused at once by the lock of any other', async () => {
  const dest = { path: 's3://news/locked/', mode: 'overwrite', partitions: 2 };
  const [project, stranger] = [projectOf(dest), projectOf(dest)];
  const { runId } = (await project.pressrun(['run', '--json'])).json;
  // The folder as an outage in the middle of the move leaves it.
  await put(`locked/_pressrun-${runId}/_LOCK-1`, 'x');
  await put(`locked/_pressrun-${runId}/part-00001.jsonl`, await get('locked/part-00001.jsonl'));
  for (const name of ['_SUCCESS', 'part-00001.jsonl']) await s3.deleteObject({ Bucket, Key: `locked/${name}` });

  const refused = { code: 2, stderr: expect.stringContaining(`Run ${runId} is writing`), json: { waves: 0 } };
  expect(await stranger.pressrun(['run', '--json'])).toMatchObject(refused);
  expect(await project.pressrun(['run'])).toMatchObject({ code: 0 });
  expect(await namesIn('locked/')).toEqual(['_SUCCESS', 'part-00000.jsonl', 'part-00001.jsonl', 'wrote-2-jsonl']);
});

it("aborts a stopped run's upload and no other, and says that it wrote nothing", async () => {
  await s3.createMultipartUpload({ Bucket, Key: 'stopped/_pressrun-another/part-00000.jsonl' });
  const files = { 'in.jsonl': jsonLines(numbered(800).map(({ id }) => ({ id, text: 'word '.repeat(20_000) }))) };
  const project = projectOf({ path: 's3://news/stopped/' }, { source: { path: 'in.jsonl' } }, files);
  const { child, done } = project.start(['run']);
  await vi.waitFor(async () => expect(await uploadsTo('stopped/')).toHaveLength(2), PATIENTLY);
  child.kill('SIGINT');
  const { stdout, stderr } = await done;
  expect(stdout + stderr).toContain('The run was stopped, and wrote nothing.');
  expect(await uploadsTo('stopped/')).toMatchObject([{ Key: 'stopped/_pressrun-another/part-00000.jsonl' }]);
  expect(await namesIn('stopped/')).toEqual([]);
});

import { existsSync, readdirSync } from 'node:fs';
import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, it } from 'vitest';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { numbered } from '../support/file-job.ts';
import { openMachine } from '../support/machine.ts';
import { createProject } from '../support/project.ts';
import { startS3 } from '../support/s3-server.ts';

describe('a file job on the state machine', () => {
  it('goes from S3 to S3, replaces only its own parts, and by default refuses to', async () => {
    const { client, env } = await startS3('data');
    const put = (Key, Body) => client.send(new PutObjectCommand({ Bucket: 'data', Key, Body }));
    const get = async (Key) =>
      (await client.send(new GetObjectCommand({ Bucket: 'data', Key }))).Body.transformToString();
    // Over the 5 MB at which an upload goes in several parts.
    const rows = numbered(12).map((row) => ({ ...row, text: row.text.repeat(100_000) }));
    await Promise.all(rows.map((row) => put(`raw/${String(row.id).padStart(2, '0')}.jsonl`, jsonLines([row]))));
    await Promise.all(['notes.txt', 'part-00000.csv', '_SUCCESS'].map((name) => put(`new out/${name}`, 'earlier')));

    const job = (mode) => ({ source: { path: 's3://data/raw/*.jsonl' }, dest: { path: 's3://data/new out', mode } });
    const project = createProject({ env, config: { jobs: { first: job('overwrite'), second: job(undefined) } } });
    const { code, stderr, stdout } = await project.pressrun(['run', '--json']);

    expect(
      parseJsonLines(stdout).map(({ status }) => status),
      stderr,
    ).toEqual(['succeeded', 'failed']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('mode: overwrite')]);
    const { Contents } = await client.send(new ListObjectsV2Command({ Bucket: 'data', Prefix: 'new out/' }));
    expect(Contents.map(({ Key }) => Key.slice('new out/'.length)).sort()).toEqual([
      '_SUCCESS',
      expect.stringMatching(/^_pressrun-.*wrote-1-jsonl$/),
      'notes.txt',
      'part-00000.jsonl',
    ]);
    expect((await get('new out/part-00000.jsonl')) === jsonLines(rows)).toBe(true);
  });

  it('succeeds whatever befalls it after its commit', async () => {
    const copy = { source: { path: 'in.jsonl' }, aggregate: { ids: { sum: 'id' } }, dest: { path: 'out' } };
    const project = createProject({ files: { 'in.jsonl': jsonLines(numbered(6)) }, config: { jobs: { copy } } });
    async function around(task, deliver) {
      const answer = await deliver();
      if (task === 'Reduce' && existsSync(project.path('out/_SUCCESS'))) throw new Error('the answer was lost');
      return answer;
    }
    expect(await (await openMachine(project, '')).run({ around })).toMatchObject({
      threw: undefined,
      status: 'succeeded',
      processed: 6,
      aggregates: { ids: 21 },
      warnings: [expect.stringContaining('the answer was lost')],
    });
  });

  it('gives no aggregates if it ends before its steps have', async () => {
    const sum = { source: { path: 'in.jsonl' }, steps: [{ use: './same.js' }], aggregate: { ids: { sum: 'id' } } };
    const files = { 'in.jsonl': jsonLines(numbered(6)), 'same.js': 'export default { run: (rows) => rows };' };
    let reduced = false;
    function around(task, deliver) {
      if (task === 'Partition' && reduced) throw new Error('it broke');
      reduced ||= task === 'Reduce';
      return deliver();
    }
    const summary = await (await openMachine(createProject({ files, config: { jobs: { sum } } }), '')).run({ around });
    expect(summary).toMatchObject({ status: 'failed', waves: 1 });
    expect(summary.aggregates).toEqual({});
  });

  it('gives no aggregates if it fails once its steps have ended', async () => {
    const copy = { source: { path: 'in.jsonl' }, aggregate: { rows: 'count' }, dest: { path: 'out' } };
    const project = createProject({ files: { 'in.jsonl': jsonLines(numbered(6)) }, config: { jobs: { copy } } });
    let reduces = 0;
    function around(task, deliver) {
      if (task === 'Reduce' && ++reduces > 1) project.write('out/theirs.txt', '');
      return deliver();
    }
    const machine = await openMachine(project, '');
    const summary = await machine.run({ around });
    expect(summary).toMatchObject({ status: 'failed', processed: 6 });
    expect(summary.aggregates).toEqual({});
  });

  it('loses only the row on which a step kills its executor', async () => {
    const project = createProject({
      files: {
        'in.jsonl': jsonLines(numbered(6)),
        'deadly.js': `export default {
          run: (rows) => rows.map((row) => (row.id === 4 ? process.kill(process.pid, 'SIGKILL') : row)),
        };`,
      },
      config: {
        jobs: {
          copy: {
            source: { path: 'in.jsonl' },
            steps: ['./deadly.js'],
            aggregate: { ids: { sum: 'id' } },
            dest: { path: 'out' },
          },
        },
      },
    });
    const { code, json } = await project.pressrun(['run', '--json']);
    expect(json).toMatchObject({ status: 'partial', processed: 5, failed: 1, aggregates: { ids: 17 } });
    expect(code).toBe(1);
    expect(readdirSync(project.path('out')).sort()).toEqual([
      expect.stringMatching(/^_pressrun-.*wrote-1-jsonl-and-rejects$/),
      '_rejected.jsonl',
      'part-00000.jsonl',
    ]);
    expect(parseJsonLines(project.read('out/part-00000.jsonl')).map(({ id }) => id)).toEqual([1, 2, 3, 5, 6]);
  });
});

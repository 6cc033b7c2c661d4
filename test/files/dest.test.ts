import { readFileSync, symlinkSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';

const source = { path: 'in.jsonl' };
const input = (count) => ({ 'in.jsonl': jsonLines(numbered(count)) });
const refusal = (message) => ({ name: 'ConfigError', message: expect.stringContaining(message) });

describe("a file job's output", () => {
  it('is as many even parts as asked for, in input order', async () => {
    const job = createFileJob({ source, dest: { path: 'out', partitions: 3 }, batchSize: 4 }, input(10));
    await job.run();
    expect(job.written()).toEqual(['_SUCCESS', 'part-00000.jsonl', 'part-00001.jsonl', 'part-00002.jsonl']);
    expect(job.rows()).toEqual(numbered(10));
    expect(parseJsonLines(job.read('out/part-00001.jsonl'))).toHaveLength(3);
  });

  it('can be gzipped', async () => {
    const job = createFileJob({ source, dest: { path: 'out', format: 'csv', compression: 'gzip' } }, input(1));
    await job.run();
    expect(gunzipSync(readFileSync(job.path('out/part-00000.csv.gz'))).toString()).toBe('id,text\n1,row 1\n');
  });

  it('has its header and zero aggregates when no row is left', async () => {
    const settings = { source, steps: [{ use: 'filter', contains: 'z' }], aggregate: { n: 'count' } };
    const job = createFileJob({ ...settings, dest: { path: 'out', format: 'csv' } }, input(2));
    expect((await job.run()).aggregates).toEqual({ n: 0 });
    expect(job.read('out/part-00000.csv')).toBe('id,text\n');
  });

  it('is an empty part for an empty source', async () => {
    const job = createFileJob({ source, dest: { path: 'out' } }, input(0));
    await job.run();
    expect(job.written()).toEqual(['_SUCCESS', 'part-00000.jsonl']);
  });

  it('is refused if the folder has files, but not for a .gitkeep', async () => {
    const job = createFileJob({ source, dest: { path: 'out' } }, { ...input(1), 'out/.gitkeep': '' });
    await job.run();
    await expect(job.run({ execute: expect.unreachable })).rejects.toMatchObject(refusal('mode: overwrite'));
  });

  it('is refused if another run fills the folder meanwhile', async () => {
    const job = createFileJob({ source, dest: { path: 'out' } }, input(1));
    const execute = ({ run }) => job.write('out/part-00000.jsonl', '{"id":"theirs"}\n') ?? run();
    await expect(job.run({ execute })).rejects.toMatchObject(refusal('already exists'));
    expect(job.written()).toEqual(['part-00000.jsonl']);
    expect(job.rows()).toEqual([{ id: 'theirs' }]);
  });

  it("is refused before any work for another run's lock, unless that run is known to have ended", async () => {
    const job = createFileJob({ source, dest: { path: 'out' } }, { ...input(1), 'out/_pressrun-other/_LOCK-1': '' });
    job.history.run = async () => ({ status: 'running' });
    await expect(job.run({ execute: expect.unreachable })).rejects.toMatchObject(refusal('Run other is writing'));
    job.history.run = async () => ({ status: 'failed' });
    await job.run();
    expect(job.written()).toEqual(['_SUCCESS', 'part-00000.jsonl']);
  });

  it('is refused before any work if an ended run had committed there, but moved no part', async () => {
    const left = ['.wrote-1-jsonl', '/_LOCK-1', '/part-00000.jsonl'].map((name) => [`out/_pressrun-other${name}`, '']);
    const job = createFileJob({ source, dest: { path: 'out' } }, { ...input(1), ...Object.fromEntries(left) });
    job.history.run = async () => ({ status: 'failed' });
    await expect(job.run({ execute: expect.unreachable })).rejects.toMatchObject(refusal('output of run other'));
    await job.run({ changes: { dest: { path: 'out', mode: 'overwrite' } } });
    expect(job.written()).toEqual(['_SUCCESS', 'part-00000.jsonl']);
    expect(job.rows()).toEqual(numbered(1));
  });

  it('is rid of the parts that an ended run left staged, and keeps those of a live or unknown one', async () => {
    const staged = ['failed', 'running', 'unknown'].map((id) => [`out/_pressrun-${id}/part-00000.jsonl`, '']);
    const job = createFileJob({ source, dest: { path: 'out' } }, { ...input(1), ...Object.fromEntries(staged) });
    job.history.run = async (id) => (id === 'unknown' ? undefined : { status: id });
    await job.run();
    expect(job.written()).toEqual(['_SUCCESS', '_pressrun-running', '_pressrun-unknown', 'part-00000.jsonl']);
  });

  it('is refused at once on S3 with no region', async () => {
    for (const name of ['AWS_REGION', 'AWS_DEFAULT_REGION', 'AWS_ENDPOINT_URL']) vi.stubEnv(name, undefined);
    onTestFinished(() => void vi.unstubAllEnvs());
    const job = createFileJob(
      { source, dest: { path: 's3://data/out' } },
      { ...input(1), config: '[default]\nendpoint_url = http://127.0.0.1:1\n' },
    );
    for (const name of ['AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE']) vi.stubEnv(name, job.path('config'));
    await expect(job.run()).rejects.toMatchObject(refusal('Set AWS_REGION'));
  });

  it('says why a part could not be written', async () => {
    const job = createFileJob({ source, dest: { path: 'out' } }, input(1));
    function execute({ kind, run }) {
      if (kind === 'write') job.write('out/_pressrun-run1/part-00000.jsonl/in-the-way', '');
      return run().catch(({ name }) => name);
    }
    expect((await job.run({ execute })).halt.message).toMatch(/Could not write .*part-00000.jsonl: EISDIR/);
  });

  it('replaces only what pressrun wrote', async () => {
    const theirs = ['notes.txt', 'summary.json'];
    const files = { ...input(3), ...Object.fromEntries(theirs.map((name) => [`out/${name}`, 'mine'])) };
    const job = createFileJob({ source, dest: { path: 'out', mode: 'overwrite', partitions: 3 } }, files);
    await job.run();
    await job.run({ changes: { dest: { path: 'out', mode: 'overwrite', format: 'csv' } } });
    expect(job.written()).toEqual(['_SUCCESS', 'notes.txt', 'part-00000.csv', 'summary.json']);
  });

  it.each([
    ['data/part-00000.jsonl', 'data', 'holds its source file'],
    ['data/*.jsonl', 'link/', 'holds its source file'],
    ['data', 'data/out', 'inside its source'],
    ['data', 'notes.txt', 'is a file'],
  ])('from %s may not go to %s', async (from, to, message) => {
    const files = { 'data/part-00000.jsonl': jsonLines(numbered(1)), 'notes.txt': '' };
    const job = createFileJob({ source: { path: from }, dest: { path: to, mode: 'overwrite' } }, files);
    symlinkSync(job.path('data'), job.path('link'));
    await expect(job.run()).rejects.toMatchObject(refusal(message));
  });
});

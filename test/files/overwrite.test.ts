import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { previewFiles } from '../../functions/files/preview.ts';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';

const dest = { path: 'out', mode: 'overwrite' };
const EARLIER = '{"id":"earlier"}\n';
const inOut = (names) => Object.fromEntries(names.map((name) => [`out/${name}`, EARLIER]));
const jobBeside = (names, settings = {}) =>
  createFileJob(
    { source: { path: 'in.jsonl' }, dest, ...settings },
    { 'in.jsonl': jsonLines(numbered(3)), ...inOut(names) },
  );

describe('overwrite', () => {
  it.each([
    [['_SUCCESS', 'part-00000.csv.gz', 'part-00001.csv.gz']],
    [['_rejected.jsonl', 'part-00000.parquet']],
    [['_SUCCESS', '_rejected.jsonl', 'part-00000.jsonl', 'part-00001.jsonl']],
  ])('replaces %j, which version 0.1 wrote, and says so beforehand', async (names) => {
    const job = jobBeside([...names, 'README.md', 'charts/a.png']);
    const { replaces } = await previewFiles(job.plan().job);
    expect(replaces.sort()).toEqual(names.filter((name) => name !== '_SUCCESS'));
    await job.run();
    expect(job.written()).toEqual(['README.md', '_SUCCESS', 'charts', 'part-00000.jsonl']);
    expect(job.rows()).toEqual(numbered(3));
  });

  it.each([
    ['part-00000-1b2c-c000.snappy.parquet', ['_SUCCESS']],
    ['part-00000', ['_SUCCESS']],
    ['part.0.csv', []],
    ['data_0.json', []],
    ['000000_0', []],
    ['train-00000-of-00002.json', []],
    ['1980141b-0.parquet', []],
    ['mine.jsonl.gz', []],
    ['language=en/a.csv', []],
    ['_delta_log/0.json', []],
    ['part-00000.csv', []],
    ['_rejected.jsonl', []],
    ['part-00007.csv', ['_SUCCESS']],
    ['part-00002.csv', ['_SUCCESS', 'part-00000.csv']],
    ['part-00001.csv', ['_SUCCESS', 'part-00000.jsonl']],
  ])('refuses a folder with %s beside %j before any work', async (name, others) => {
    const job = jobBeside([name, ...others]);
    const before = job.everything();
    await expect(job.run({ execute: expect.unreachable })).rejects.toMatchObject({
      name: 'ConfigError',
      message: expect.stringContaining(`did not write: ${name.split('/')[0]}.`),
    });
    expect(job.everything()).toEqual(before);
  });

  it('knows a file that was added to its own output, even during the run', async () => {
    const job = jobBeside([]);
    await job.run();
    const execute = ({ run }) => job.write('out/part-00001.jsonl', EARLIER) ?? run();
    await expect(job.run({ execute })).rejects.toThrow('did not write: part-00001.jsonl.');
    expect(job.rows()).toEqual([...numbered(3), { id: 'earlier' }]);
  });

  it('replaces its own output when some of that is gone, and keeps one marker', async () => {
    const job = jobBeside([], { dest: { ...dest, partitions: 3 } });
    await job.run();
    for (const name of ['_SUCCESS', 'part-00000.jsonl']) rmSync(job.path(`out/${name}`));
    await job.run({ changes: { dest: { ...dest, compression: 'gzip' } } });
    expect(job.everything()).toEqual(['_SUCCESS', '_pressrun-run2.wrote-1-jsonl-gz', 'part-00000.jsonl.gz']);
  });
});

describe('a source with no readable record', () => {
  it.each([
    ['in.jsonl', '{"a":\n{"b":\n', /No record of the source could be read \(2 bad\).*in.jsonl, line 1/],
    ['in.csv', 'a,b\n1,2,3\n', /No record of the source could be read \(1 bad\)/],
    ['in.jsonl', '', /has no record/],
    ['in.csv', 'a,b\n', /has no record/],
    ['in.json', '[]', /has no record/],
  ])('replaces nothing: %s with %j', async (path, content, message) => {
    const job = jobBeside(['_SUCCESS', 'part-00000.jsonl'], { source: { path, onBadRecord: 'skip' } });
    job.write(path, content);
    await expect(job.run()).rejects.toMatchObject({ name: 'InputError', message: expect.stringMatching(message) });
    expect(job.everything()).toEqual(['_SUCCESS', 'part-00000.jsonl']);
    expect(job.read('out/part-00000.jsonl')).toBe(EARLIER);
  });

  it('gives no count of zero', async () => {
    const settings = { source: { path: 'in.jsonl', onBadRecord: 'skip' }, aggregate: { rows: 'count' } };
    await expect(createFileJob(settings, { 'in.jsonl': '{"a":\n{"b":\n' }).run()).rejects.toThrow('No record');
  });
});

describe('rows that each have a key of their own', () => {
  const files = { 'in.jsonl': jsonLines(Array.from({ length: 2500 }, (_, id) => ({ id, [`key${id}`]: 1 }))) };
  const run = (format) => createFileJob({ source: { path: 'in.jsonl' }, dest: { ...dest, format } }, files).run();

  it.each(['csv', 'parquet'])('are refused as %s', async (format) => {
    expect((await run(format)).halt).toMatchObject({
      name: 'InputError',
      message: expect.stringContaining('2501 columns'),
    });
  });

  it('are written as JSON Lines', async () => {
    expect(await run('jsonl')).toMatchObject({ processed: 2500, halt: undefined });
  });
});

import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { previewFiles } from '../../functions/files/preview.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';
import { zipOf } from './read/packing.ts';

const dest = { path: 'out/', mode: 'overwrite' };

describe("a file job's source", () => {
  it('gives rows without an id one that outlasts new files and other batch sizes', async () => {
    const job = createFileJob(
      { source: { path: 'in/' }, dest },
      { 'in/b.csv': 'ID,text\n,x\n7,y\n', 'in/c.txt': 'z\n' },
    );
    await job.run();
    const rows = job.rows();
    expect(rows.map(({ id }) => id)).toEqual(['b.csv:1', '7', 'c.txt:1']);
    job.write('in/a.txt', 'new\n');
    await job.run({ changes: { batchSize: 1 } });
    expect(job.rows().slice(1)).toEqual(rows);
  });

  it.each([
    ['in.csv', 'id,text\n2,a\n,b\n', 'in.csv, line 3: two records would have the id "2"'],
    ['in.jsonl', '{"text":"a"}\n{"id":1,"text":"b"}\n', 'in.jsonl, line 1: two records would have the id "1"'],
    ['in.csv*', 'id,text\nin.csv:2,a\n,b\n', 'two records would have the id "in.csv:2"'],
  ])('refuses to make an id that %s gives to another row', async (path, content, message) => {
    const job = createFileJob({ source: { path }, dest }, { [path.replace('*', '')]: content });
    await expect(job.run()).rejects.toThrow(message);
  });

  it('makes ids beside given ones that differ, and leaves given ones that repeat', async () => {
    const job = createFileJob({ source: { path: 'in.csv' }, dest }, { 'in.csv': 'id,text\n1,a\n,b\n1,c\n02,d\n' });
    await job.run();
    expect(job.rows().map(({ id }) => id)).toEqual(['1', '2', '1', '02']);
  });

  it("numbers an archive's records through its members, and names the member of a broken one", async () => {
    const files = { 'in/a.zip': zipOf({ 'x.csv': 'text\na\n', 'y.jsonl': '{"text":\n{"text":"b"}\n' }) };
    const job = createFileJob({ source: { path: 'in/', onBadRecord: 'skip' }, dest }, files);
    expect((await job.run()).reasons[0].keys).toEqual(['a.zip/y.jsonl, line 1']);
    expect(job.rows().map(({ id }) => id)).toEqual(['a.zip:1', 'a.zip:3']);
  });

  it('stops at the limit', async () => {
    const job = createFileJob(
      { source: { path: 'in.jsonl' }, dest, batchSize: 2 },
      { 'in.jsonl': jsonLines(numbered(9)) },
    );
    expect(await job.run({ limit: 4 })).toMatchObject({ processed: 4 });
    expect(job.rows()).toEqual(numbered(4));
  });

  it('hands executors only the columns that they read when nothing is written', async () => {
    const files = { 'in.csv': 'Title,desk,notes\nRain,a,n\nSun,b,n\n' };
    const steps = [{ use: 'filter', mentions: 'rain' }];
    const job = createFileJob({ source: { path: 'in.csv' }, steps, aggregate: { desks: { countBy: 'desk' } } }, files);
    const seen = [];
    const tally = await job.run({ execute: ({ run }) => run({ onRows: (rows) => seen.push(...rows) }) });
    expect(seen[0]).toEqual({ title: 'Rain', desk: 'a' });
    expect(tally).toMatchObject({ processed: 1, skipped: 1, aggregates: { desks: { a: 1 } } });
    expect(tally.reasons[0].keys).toEqual(['in.csv, line 3']);
  });

  it('gives nested values to steps as their words, and to countBy as JSON', async () => {
    const rows = ['Rain', 'Sun'].map((rendered) => ({ title: { rendered }, source: { name: 'Post' } }));
    const settings = { steps: [{ use: 'filter', equals: 'Rain' }], aggregate: { by: { countBy: 'source' } } };
    const job = createFileJob({ source: { path: 'in.jsonl' }, ...settings }, { 'in.jsonl': jsonLines(rows) });
    expect((await job.run()).aggregates).toEqual({ by: { '{"name":"Post"}': 1 } });
  });

  it('counts each string of a list by itself, and nothing for an empty list', async () => {
    const rows = [['Ada', 'Bo'], ['Ada'], [], null, [1, 2]].map((people) => ({ people }));
    const settings = { source: { path: 'in.jsonl' }, aggregate: { by: { countBy: 'people' } } };
    const { aggregates } = await createFileJob(settings, { 'in.jsonl': jsonLines(rows) }).run();
    expect(aggregates).toEqual({ by: { Ada: 2, Bo: 1, null: 1, '[1,2]': 1 } });
  });

  it('bounds a batch by its bytes', async () => {
    const job = createFileJob(
      { source: { path: 'in.txt' }, batchSize: 100 },
      { 'in.txt': `${'x'.repeat(1_500_000)}\n`.repeat(7) },
    );
    expect((await job.run()).batches.map(({ rows }) => rows)).toEqual([3, 3, 1]);
  });

  it('takes more batches than fit in a wave', async () => {
    const settings = { source: { path: 'in.jsonl' }, batchSize: 1, aggregate: { ids: { sum: 'id' } } };
    const job = createFileJob(settings, { 'in.jsonl': jsonLines(numbered(1002)) });
    expect(await job.run()).toMatchObject({ waves: 3, processed: 1002, aggregates: { ids: (1002 * 1003) / 2 } });
  });
});

describe('a broken record', () => {
  const files = { 'in.jsonl': '{"text":"a"}\n{"text":\n{"text":"c"}\n' };

  it('fails the job with its place, and nothing is written', async () => {
    const job = createFileJob({ source: { path: 'in.jsonl' }, dest }, files);
    await expect(job.run()).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringContaining('in.jsonl, line 2'),
    });
    expect(job.written()).toEqual([]);
  });

  it('is counted and set aside with onBadRecord: skip', async () => {
    const job = createFileJob({ source: { path: 'in.jsonl', onBadRecord: 'skip' }, dest }, files);
    expect(await job.run()).toMatchObject({ processed: 2, skipped: 1, reasons: [{ keys: ['in.jsonl, line 2'] }] });
    expect(job.rows().map(({ id }) => id)).toEqual(['1', '3']);
    expect(parseJsonLines(job.read('out/_rejected.jsonl'))).toMatchObject([
      { file: 'in.jsonl', line: 2, raw: '{"text":' },
    ]);
    expect(job.written()).toContain('_SUCCESS');
  });
});

describe('a missing column', () => {
  const byLanguage = { use: 'filter', column: 'language', equals: 'en' };

  it.each([
    [{ source: { path: 'a.csv', text: 'story' }, steps: ['clean'] }, /"story", which a.csv does not have/],
    [{ source: { path: 'a.csv', text: 'story' }, dest }, /source\.text.*"story"/],
    [{ source: { path: 'b.csv' }, steps: ['clean'] }, /needs text.*source\.text.*name, age/],
    [{ source: { path: 'a.csv' }, steps: [byLanguage, 'language'] }, /put that step first/],
    [{ source: { path: 'a.csv' }, aggregate: { n: { countBy: 'body' } } }, /"body"/],
    [{ source: { path: '*.csv', text: 'title' }, steps: ['clean'] }, /b.csv does not have/],
  ])('is refused before any batch runs: %j', async (settings, message) => {
    const job = createFileJob(settings, { 'a.csv': 'title,age\nx,1\n', 'b.csv': 'name,age\ny,2\n' });
    await expect(job.run({ execute: ({ run }) => run({ onRows: expect.unreachable }) })).rejects.toMatchObject({
      name: 'ConfigError',
      message: expect.stringMatching(message),
    });
  });

  it('is not one that only later JSON rows have', async () => {
    const files = { 'in/a.jsonl': '{"text":"a"}\n', 'in/b.jsonl': '{"text":"b","likes":2}\n' };
    const job = createFileJob({ source: { path: 'in/' }, aggregate: { likes: { sum: 'likes' } } }, files);
    expect((await job.run()).aggregates).toEqual({ likes: 2 });
  });
});

it.each([
  [{ dest: { path: 'abfs://bucket/out/' } }, /dest\.path.*s3:\/\//],
  [{ source: { path: ['in/', 'gs://bucket/in/'] } }, /source\.path\[1\].*s3:\/\//],
  [{ source: { path: 'in/', header: false } }, /a list of names/],
  [{ aggregate: { mean: { avg: 'age' } } }, /count, sum, countBy/],
  [{ aggregate: { both: { sum: 'age', countBy: 'name' } } }, /expected count, /],
])('a job with %j is told what to write in its place', (settings, message) => {
  expect(() => createFileJob({ source: { path: 'in/' }, ...settings }).plan()).toThrow(message);
});

describe('a preview', () => {
  it('counts a small source exactly and writes nothing', async () => {
    const job = createFileJob({ source: { path: 'in.txt' }, dest, batchSize: 2 }, { 'in.txt': 'a\nb\nc\nd\n' });
    expect(await previewFiles(job.plan().job)).toMatchObject({
      files: 1,
      bytes: 8,
      rows: 4,
      exact: true,
      batchSize: 2,
    });
    expect(job.written()).toEqual([]);
  });

  it('estimates a large compressed one from its start', async () => {
    const member = gzipSync(jsonLines(numbered(1000).map((row) => ({ ...row, text: `${row.text} `.repeat(250) }))));
    const files = Object.fromEntries(numbered(40).map(({ id }) => [`in/${id}.jsonl.gz`, member]));
    const { rows, exact } = await previewFiles(createFileJob({ source: { path: 'in/' } }, files).plan().job);
    expect(exact).toBe(false);
    expect(rows / 40_000).toBeCloseTo(1, 1);
  });
});

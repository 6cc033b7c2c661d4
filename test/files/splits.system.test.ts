import { appendFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it, vi } from 'vitest';
import { MAX_BATCHES } from '../../functions/files/batch-size.ts';
import { checkSourceSize, MAX_SOURCE_BYTES, planSplits } from '../../functions/files/splits.ts';
import { aggregate as figuresOf } from '../../functions/job/aggregate.ts';
import { MAX_WAVE_BATCHES } from '../../functions/job/job.ts';
import { addFigures } from '../../functions/job/tally.ts';
import { USABLE_EVENTS, WAVE_EVENTS } from '../../functions/machine/limits.ts';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';
import { seeded } from '../support/properties.ts';
import { startS3 } from '../support/s3-server.ts';

const dest = { path: 'out', mode: 'overwrite' };
const WHOLE = 1e9;
const numRuns = Number(process.env.SPLIT_RUNS ?? 15);
const latin1 = (text) => Buffer.from(text, 'latin1');
const repeated = (lines, ends = ['\n', '\n', '\n', '\r\n', '\r', '\n\n']) =>
  fc
    .array(fc.tuple(fc.constantFrom(...lines), fc.constantFrom(...ends)), { minLength: 4, maxLength: 14 })
    .map((all) => all.flat().join(''));
const file = (name, openings, body) =>
  fc
    .tuple(fc.constantFrom(...openings), body, fc.boolean())
    .map(([opening, rest, ended]) => [name, latin1(opening + (ended ? rest : rest.trimEnd()))]);

// Written as bytes: \xc3\xa9 is UTF-8, \xe9 is Windows-1252, and \xef\xbb\xbf is a byte-order mark.
const sources = {
  CSV: file(
    'in.csv',
    ['id,text\n', '\xef\xbb\xbfid,text\r\n', 'Report\n\nid,text\n', 'id,"te\nxt",text\n'],
    repeated([
      ...[',plain', ',plain', 'k,drop', ',"two\nlines"', ',"a\n,b\nk,c\n,""d""\nk,e\n"', ',"a\n\n"', ',caf\xc3\xa9'],
      ...[',caf\xe9 noir', '7,given', 'id,text', ',"open', ',5" disk', 'a,b,c', '\xef\xbb\xbfk,mark'],
    ]),
  ),
  'JSON Lines': file(
    'in.jsonl',
    ['', '{"text":"first"}\n', '\n\n', '['],
    repeated([
      ...['{"text":"a"}', '{"text":"a","more":1}', '{"id":"k","text":"drop"}', '{"id":6,"text":"b"}', '{"text":'],
      ...['{"text":"caf\xe9 noir"}', '{"text":"\xc3\xa9"}', '{"articles":[{"title":"t"}]}', ' '],
    ]),
  ),
  text: file('in.txt', [''], repeated(['one', 'drop', 'caf\xc3\xa9', 'caf\xe9 noir', '\xe6\xf1\xe8\xe7', ' '])),
  Parquet: fc
    .tuple(
      fc.array(fc.constantFrom('a', 'drop', 'long '.repeat(30)), { minLength: 1, maxLength: 14 }),
      fc.integer({ min: 1, max: 4 }),
    )
    .map(([data, rowGroupSize]) => [
      'in.parquet',
      Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'text', data }], rowGroupSize })),
    ]),
  'gzip that its name does not show': repeated(['one', 'drop']).map((text) => ['in.txt', gzipSync(text)]),
};

async function outcomeOf(job, options) {
  try {
    const { processed, skipped, reasons, aggregates } = await job.run(options);
    const files = job.written().map((name) => [name, job.read(`out/${name}`)]);
    // A summary has the first few places that were added up, and a split that is read again comes later.
    const places = reasons.map(({ reason, rows, keys }) => [reason, rows, rows === keys.length && keys.sort()]).sort();
    return { processed, skipped, aggregates, files, places };
  } catch (error) {
    if (!/^(Input|Config)Error$/.test(error.name)) throw error;
    return error.message;
  }
}

describe('however it is cut into splits, a file gives the same rows, ids, places and errors', () => {
  const settings = fc.record({
    onBadRecord: fc.constantFrom('skip', 'skip', 'fail'),
    batchSize: fc.constantFrom(undefined, undefined, 3),
    limit: fc.constantFrom(null, null, null, 2, 5),
    format: fc.constantFrom('jsonl', 'csv'),
    cuts: fc.integer({ min: 2, max: 14 }),
  });

  it.each(Object.keys(sources))('as %s', { timeout: 600_000 }, async (kind) => {
    const job = createFileJob({ steps: [{ use: 'filter', equals: 'drop', not: true }], aggregate: { n: 'count' } });
    const property = fc.asyncProperty(sources[kind], settings, async ([path, bytes], each) => {
      const { onBadRecord, batchSize, limit, format, cuts } = each;
      job.write(path, bytes);
      const changes = { source: { path, onBadRecord }, batchSize, dest: { ...dest, format, partitions: 2 } };
      const whole = await outcomeOf(job, { changes, limit, splitBytes: WHOLE });
      expect(await outcomeOf(job, { changes, limit, splitBytes: Math.ceil(bytes.length / cuts) || 1 })).toEqual(whole);
    });
    await fc.assert(property, { ...seeded, numRuns: kind === 'CSV' ? 2 * numRuns : numRuns });
  });
});

describe('a file that is read in ranges', () => {
  const rows = numbered(4000).map(({ id }) => ({ id: String(id), text: `One, two.\nThree, "${id}"\nfour, five` }));
  const csv = `id,text\n${rows.map(({ id, text }) => `${id},"${text.replaceAll('"', '""')}"\n`).join('')}`;

  it('is read once, by many executors, though most of its lines start inside quotes', async () => {
    const job = createFileJob({ source: { path: 'in.csv' }, dest }, { 'in.csv': csv });
    const { batches } = await job.run({ splitBytes: csv.length / 20 });
    expect(batches.map(({ rows, retry }) => rows > 150 && !retry)).toEqual(Array(20).fill(true));
    expect(job.read('out/part-00000.jsonl') === jsonLines(rows)).toBe(true);
  });

  it('is read from S3 as from a disk', async () => {
    const { client, endpoint } = await startS3('data');
    vi.stubEnv('AWS_ENDPOINT_URL_S3', endpoint);
    await client.send(new PutObjectCommand({ Bucket: 'data', Key: 'in.csv', Body: csv }));
    const job = createFileJob({ source: { path: 's3://data/in.csv' }, dest });
    expect((await job.run({ splitBytes: csv.length / 4 })).batches).toHaveLength(4);
    expect(job.read('out/part-00000.jsonl') === jsonLines(rows)).toBe(true);
  });

  it("is refused with its last line before a user's step has seen its first", async () => {
    const files = { 'in.csv': `${csv}1,2,3\n`, 'same.js': 'export default { run: (rows) => rows };' };
    const job = createFileJob({ source: { path: 'in.csv' }, steps: ['./same.js'] }, files);
    const execute = ({ run }) => run({ onRows: expect.unreachable });
    await expect(job.run({ execute, splitBytes: 50_000 })).rejects.toThrow('in.csv, line 12002: it has 3 fields');
  });

  it('is refused if it changes meanwhile', async () => {
    const job = createFileJob({ source: { path: 'in.csv' } }, { 'in.csv': csv });
    const execute = ({ batch, run }) =>
      (batch === 2 ? appendFileSync(job.path('in.csv'), '0,late\n') : undefined) ?? run();
    await expect(job.run({ execute, splitBytes: 80_000 })).rejects.toThrow('in.csv changed while it was being read');
  });

  it('is read little further than a limit', async () => {
    const job = createFileJob({ source: { path: 'in.csv' } }, { 'in.csv': csv });
    const { tasks, processed } = await job.run({ splitBytes: csv.length / 20, limit: 300 });
    expect([processed, tasks.filter(({ task }) => task === 'read').length]).toEqual([300, 3]);
  });
});

describe('a sum', () => {
  const aggregate = { total: { sum: 'n' }, rows: 'count' };
  const withValues = (values) =>
    createFileJob({ source: { path: 'in.jsonl' }, aggregate }, { 'in.jsonl': jsonLines(values.map((n) => ({ n }))) });

  it.each([
    ['whole', {}],
    ['in splits', { splitBytes: 60 }],
    ['in batches, with a dest', { changes: { batchSize: 5, dest } }],
  ])('is rounded only once, %s', async (_, options) => {
    const job = withValues([1e17, ...Array(10).fill(0.1), null, '', '2.5', -1e17]);
    expect((await job.run(options)).aggregates).toEqual({ total: 3.5, rows: 15 });
  });

  it('is the float nearest to the true total, wherever the rows are cut', () => {
    // Whole numbers, so that a bigint has the true total. Few bits make many ties.
    const value = fc.tuple(fc.integer({ min: -3, max: 3 }), fc.constantFrom(0, 1, 52, 53, 54, 106, 107, 160, 161));
    const property = fc.property(fc.array(value), fc.nat(10), (pairs, cut) => {
      const values = pairs.map(([digits, shift]) => digits * 2 ** shift);
      const rows = values.map((n) => ({ n }));
      // A table's figures are stored as JSON.
      const stored = (some) => JSON.parse(JSON.stringify(figuresOf(aggregate, some)));
      const { total } = addFigures([stored(rows.slice(0, cut)), stored(rows.slice(cut))]).aggregates;
      return total === Number(values.reduce((sum, n) => sum + BigInt(n), 0n));
    });
    fc.assert(property, { ...seeded, numRuns: 100 * numRuns });
  });

  it('takes in a total that an earlier release stored without its terms', () => {
    const parts = [
      { aggregates: { total: 0.5, rows: 2 } },
      figuresOf(aggregate, [{ n: 1e17 }]),
      figuresOf(aggregate, [{ n: -1e17 }]),
    ];
    expect(addFigures(parts).aggregates).toEqual({ total: 0.5, rows: 4 });
  });

  it('is refused if no float holds it', async () => {
    await expect(withValues([1e308, 1e308, 1]).run()).rejects.toThrow('The sum "total" is too large');
  });
});

it('refuses a made id that a row of another split gives', async () => {
  const files = { 'in/a.csv': 'id,text\nb.csv:2,x\n', 'in/b.csv': 'id,text\n,y\n\n,z\n' };
  await expect(createFileJob({ source: { path: 'in/' }, dest }, files).run({ splitBytes: 1000 })).rejects.toThrow(
    'b.csv, line 4: two records would have the id "b.csv:2"',
  );
});

it('spreads one compressed file over all the executors when its steps may be slow', async () => {
  const files = {
    'in.jsonl.gz': gzipSync(jsonLines(numbered(3200))),
    'same.js': 'export default { run: (rows) => rows };',
  };
  const job = createFileJob({ source: { path: 'in.jsonl.gz' }, steps: ['./same.js'] }, files);
  expect((await job.run({ concurrency: 16 })).batches.map(({ rows }) => rows)).toEqual(Array(64).fill(50));
});

it('names a file that cannot be read in the time of one executor', async () => {
  const job = createFileJob({ source: { path: 'in.txt.gz' } }, { 'in.txt.gz': gzipSync('line\n'.repeat(500)) });
  const { halt } = await job.run({ execute: ({ run }) => run({ remainingMs: () => 0 }) });
  expect(halt).toMatchObject({ name: 'InputError', message: expect.stringMatching(/in.txt.gz .* timeoutSeconds/) });
});

it('takes no result of a task that a twin of Partition planned from other files', async () => {
  const job = createFileJob({ source: { path: 'in/' }, dest }, { 'in/b.jsonl': jsonLines(numbered(2)) });
  let calls = 0;
  async function task(call, work) {
    const answer = await call();
    if (++calls > 1) return answer;
    job.write('in/a.jsonl', '{"id":"new"}\n');
    // The twin began before the first had answered, and stores its tasks last.
    await call({ ...work, get: (key) => (key.includes('/once/') ? undefined : work.get(key)) });
    return answer;
  }
  await job.run({ task });
  expect(job.rows()).toEqual(numbered(2));
});

it('gives Partition and Reduce no object that holds rows', async () => {
  const job = createFileJob(
    { source: { path: 'in.jsonl' }, batchSize: 10, dest },
    { 'in.jsonl': jsonLines(numbered(9)) },
  );
  const reads = [];
  const spy = (work) => ({ ...work, get: (key) => reads[reads.push(work.get(key)) - 1] });
  await job.run({ task: (call, work) => call(spy(work)) });
  const seen = (await Promise.all(reads)).join();
  // The first rows of a batch are the summary's examples.
  expect([seen.includes('row 1'), seen.includes('row 9'), job.rows().length]).toEqual([true, false, 9]);
});

describe('the size of a source', () => {
  const job = { name: 'all', source: { path: 'in/' } };
  const sized = (count, size, name = 'a.jsonl') => Array(count).fill({ name, size });

  it('may be 1.5 TB, and no more', () => {
    checkSourceSize(job, sized(1, 1.5e12));
    expect(() => checkSourceSize(job, sized(2, 1e12))).toThrow('is 2.00 TB, and one execution can take 1.5 TB');
  });

  it("at its largest fits in an execution's history, with a fifth to spare for retries", () => {
    const splits = planSplits(job, sized(1, MAX_SOURCE_BYTES), 1).length;
    const parts = (2 * MAX_SOURCE_BYTES) / 2 ** 27;
    const waves = [splits, 1, MAX_BATCHES, parts, parts].map((tasks) => Math.ceil(tasks / MAX_WAVE_BATCHES));
    expect(waves.reduce((a, b) => a + b) * WAVE_EVENTS).toBeLessThan(USABLE_EVENTS * 0.8);
  });

  it.each([
    [sized(1, 1e6), 2, 1],
    [sized(1, 5e8), 2, 16],
    [sized(192, 2.5e6), 2, 16],
    [sized(3, 5e9, 'a.csv.gz'), 100, 3],
    [sized(1, 2 ** 40), 1000, 16_384],
  ])('and the executors decide its splits %#', (files, concurrency, splits) => {
    expect(planSplits(job, files, concurrency)).toHaveLength(splits);
  });
});

import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { readRecords } from '../../../functions/files/read/read-records.ts';
import { unzstd } from '../../../functions/files/read/zstd.ts';
import { readOptionsSchema } from '../../../functions/job/read-options.ts';
import { zipOf } from './packing.ts';
import { aFile, collect, inChunks, rowsOf } from './reading.ts';

const MEGABYTE = 1024 * 1024;

describe('zstd', () => {
  /** The line "text" and 40 lines from "row 0" to "row 6" in turn, piped through zstd. */
  const FRAME = Buffer.from(
    'KLUv/QRYrQIAdAN0ZXh0CnJvdyAwMTIzNDU2MDEyMzQ1NjAxMjM0NTYwMTIzNDU2MDEyMzQ1NjAxMjMKcm93IDQKJiTg1wJyTI7JMTkmx+SYOCbH5Jgck2NyDIskJKzsKuI=',
    'base64',
  );
  /** `echo one | zstd --long=31` */
  const LONG = Buffer.from('KLUv/QSoIQAAb25lCt8WaAk=', 'base64');
  const ROWS = Array.from({ length: 40 }, (_, n) => ({ text: `row ${n % 7}` }));
  const SKIPPED = '502a4d1802000000ffff';
  const hex = (...parts) => Buffer.from(parts.join(''), 'hex');
  /** Blocks that each repeat a line end, 128 K times or once. */
  const [FULL, TINY, LAST] = ['0200100a', '0a00000a', '010000'];

  it('is read in several frames, with empty and skippable ones between', async () => {
    const bytes = hex(SKIPPED, FRAME.toString('hex'), '28b52ffd2000', LAST, SKIPPED, FRAME.toString('hex'));
    expect(await rowsOf('a.txt.zst', bytes)).toEqual([{ text: 'text' }, ...ROWS, { text: 'text' }, ...ROWS]);
    expect(await rowsOf('a.csv.zst', FRAME)).toEqual(ROWS);
  });

  it('is read whatever its window, while it is small', async () => {
    expect(await rowsOf('a.txt.zst', LONG)).toEqual([{ text: 'one' }]);
  });

  it('is refused once it has outgrown the window that can be decoded', async () => {
    const frame = hex('28b52ffd0088', FULL.repeat(513), LAST);
    await expect(collect(unzstd({ ...aFile, size: MEGABYTE }, inChunks(frame, 4096)))).rejects.toThrow('--long');
  }, 60_000);

  it.each([
    ['cut short', FRAME.subarray(0, -1)],
    ['the checksum is wrong', Buffer.from(FRAME.toString('latin1').replace('row', 'raw'), 'latin1')],
    ['a window of over 64 MB', hex('28b52ffd8088', '01000004', LAST)],
    ['needs a dictionary', hex('28b52ffd', '210700', LAST)],
    ['over 250 times its size', hex('28b52ffd0038', FULL.repeat(600), LAST)],
    ['tiny blocks in a large window', hex('28b52ffd0088', TINY.repeat(99), LAST)],
  ])('is refused: %s', async (message, bytes) => {
    await expect(rowsOf('a.txt.zst', bytes, { onBadRecord: 'skip' })).rejects.toThrow(message);
  });
});

describe('a zip archive', () => {
  const FILES = {
    'news/c.parquet': parquetWriteBuffer({ columnData: [{ name: 'title', data: ['Three'] }] }),
    'news/': '',
    'news/a.CSV': 'title\nOne\n',
    'news/b=é/b.jsonl.gz': gzipSync('{"title":"Two"}'),
    'README.txt': 'About this data',
    '__MACOSX/news/._a.CSV': '\0\0',
  };

  it.each([0, 8])('is read as its folder would be, whatever its name (method %i)', async (method) => {
    expect(await rowsOf('download', zipOf(FILES, { method }))).toEqual([
      { title: 'One' },
      { title: 'Two', b: 'é' },
      { title: 'Three' },
    ]);
  });

  it('does not take a name that starts with ./ for a hidden one', async () => {
    const bytes = zipOf({ './a.csv': 'title\nOne', 'b.csv': 'title\nTwo' });
    expect(await rowsOf('a.zip', bytes)).toEqual([{ title: 'One' }, { title: 'Two' }]);
  });

  it('gives only the members that are asked for', async () => {
    expect(await rowsOf('a.zip', zipOf(FILES), { member: '*.CSV' })).toEqual([{ title: 'One' }]);
    await expect(rowsOf('a.zip', zipOf(FILES), { member: 'x' })).rejects.toThrow(
      /no file that matches x.*news\/a\.CSV/,
    );
  });

  const one = { 'a.csv': 'title\nOne\n' };
  const packedTwice = gzipSync(Buffer.alloc(2 * MEGABYTE, '\n'));
  it.each([
    ['a.zip/a.csv, line 4: it has 2 fields', zipOf({ 'a.csv': 'title\nOne\nTwo\n1,2' })],
    ['a.zip/a.md: its name does not tell its format. Leave it out with "member', zipOf({ 'a.md': 'Notes' })],
    ['cut short', zipOf(one).subarray(0, -30)],
    ['fails its checksum', zipOf(one, { checksum: 1 })],
    ['fails its checksum', zipOf(one, { size: 3 })],
    ['is encrypted', zipOf(one, { flags: 1 })],
    ["zip's method 9", zipOf(one, { method: 9 })],
    ['over 250 times its size', zipOf(one, { size: 100 * MEGABYTE })],
    [
      'over 250 times its size',
      zipOf(Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`${n}.txt.gz`, packedTwice]))),
    ],
    ['two files named a.csv', zipOf({ ...one, './a.csv': 'title\nTwo' })],
    ['inside another', zipOf({ 'b.zip': zipOf(one) })],
    ['a Delta Lake table', zipOf({ '_delta_log/0.json': '{}', 'a.parquet': 'x' })],
    ['an OpenDocument file', zipOf({ 'META-INF/manifest.xml': '' })],
    ['no file to read', zipOf({})],
  ])('is refused: %s (%#)', async (message, bytes) => {
    await expect(rowsOf('a.zip', bytes)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringContaining(message),
    });
  });
});

it('reads a zip archive in few requests, though its members are out of order', async () => {
  const numbers = Array.from({ length: 1500 }, (_, index) => (index * 611) % 1500);
  const members = numbers.map((n) => [
    `${String(n).padStart(4, '0')}.json`,
    JSON.stringify({ n, text: 'x'.repeat(800) }),
  ]);
  const bytes = zipOf(Object.fromEntries(members), { method: 0 });
  const fetched = [];
  async function* read(_, { start, end } = { start: 0, end: 8 }) {
    fetched.push(end - start);
    yield bytes.subarray(start, end);
  }
  const file = { location: '/a.zip', name: 'a.zip', size: bytes.length };
  const records = await collect(readRecords(file, readOptionsSchema.parse({}), [], { read }));
  expect(records.map(({ row }) => row.n)).toEqual(numbers.toSorted((a, b) => a - b));
  expect(fetched.length).toBeLessThan(10);
  expect(fetched.reduce((a, b) => a + b)).toBeLessThan(3 * bytes.length);
});

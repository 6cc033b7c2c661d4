import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, it } from 'vitest';
import { jsonSplitter } from '../../../functions/files/read/json.ts';
import { splitStream } from '../../../functions/files/read/split-stream.ts';
import { articles, jsonLines } from '../../support/articles.ts';
import { seeded } from '../../support/properties.ts';
import { aFile, collect, inPieces, recordsOf, rowsOf } from './reading.ts';

const ROWS = articles(3);
const MEGABYTE = 1024 * 1024;
/** `printf 'one\ntwo\n' | bzip2` */
const BZIP2 = Buffer.from('QlpoOTFBWSZTWacUK3cAAALBgAAQAgGEgCAAIYAMAjj1G4u5IpwoSFOKFbuA', 'base64');
/** `head -c 200000000 /dev/zero | tr '\0' '\n' | bzip2` */
const BZIP2_BOMB = Buffer.from(
  'QlpoOTFBWSZTWStxu3EBX45AAIAQAAggADCATUZCoCWpCoCXMUFZJlNZK3G7cQFfjkAAgBAACCAAMIBNRkKgJakKgJcxQVkmU1krcbtxAV+OQACAEAAIIAAwgE1GQqAlqQqAlzFBWSZTWStxu3EBX45AAIAQAAggADCATUZCoCWpCoCXMUFZJlNZXKAM7gB9osAIgBACAAAIIAAwzAmqaZKkQbVFSIPF3JFOFCQSxP7UwA==',
  'base64',
);

it.each([
  ['a.jsonl', jsonLines(ROWS)],
  ['a.json', jsonLines(ROWS)],
  ['part-00000', jsonLines(ROWS)],
  ['a.json', JSON.stringify(ROWS)],
  ['a.JSONL', JSON.stringify(ROWS, null, 2)],
  ['a.json', ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n')],
  ['a.jsonl.gz', Buffer.concat(ROWS.map((row) => gzipSync(jsonLines([row]))))],
  ['a.jsonl', gzipSync(jsonLines(ROWS))],
  ['a.txt', `title\tcontent\n${ROWS.map(({ title, content }) => `${title}\t${content}\n`).join('')}`],
])('reads %s by what it holds (%#)', async (name, content) => {
  expect(await rowsOf(name, content, { wanted: ['title'] })).toEqual(ROWS);
});

it('spells the keys of JSON as they are wanted', async () => {
  const rows = await rowsOf('a.jsonl', '{"Body":"a"}\n{"BODY":"b","body":"c"}', { wanted: ['body'] });
  expect(rows).toEqual([{ body: 'a' }, { BODY: 'b', body: 'c' }]);
});

it('keeps every digit of a large integer', async () => {
  const rows = await rowsOf('a.jsonl', '{"id":9007199254740993,"of":[{"id":-12345678901234567890}],"n":1e30,"m":7}');
  expect(rows).toEqual([{ id: 9007199254740993n, of: [{ id: -12345678901234567890n }], n: 1e30, m: 7 }]);
});

it('names the line of a broken record, or sets it aside', async () => {
  const text = `{"a":1}\n\n{"a":\n[1]\n${'['.repeat(9999)}${']'.repeat(9999)}\n{"a":2}`;
  await expect(rowsOf('a.jsonl', text)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(/^a\.jsonl, line 3: it is not valid JSON.*onBadRecord: skip/),
  });
  const records = await recordsOf('a.jsonl', text, { onBadRecord: 'skip' });
  expect(records.map(({ line, row }) => row ?? line)).toEqual([{ a: 1 }, 3, 4, 5, { a: 2 }]);
});

it.each(['[{"a":1},\n{"a":2}', '[{"a":1},\n{"a":"x}, {"a":3}]'])('refuses the unfinished array %j', async (text) => {
  await expect(rowsOf('a.json', text, { onBadRecord: 'skip' })).rejects.toThrow(
    'line 2: an array or object is never closed',
  );
});

it('splits any array into its elements, wherever the chunks end', async () => {
  const values = fc.array(fc.jsonValue({ maxDepth: 2 }), { maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(values, fc.integer({ min: 1, max: 30 }), fc.nat(2), async (array, size, indent) => {
      const text = JSON.stringify(array, null, indent);
      const pieces = await collect(splitStream(aFile, inPieces(text, size), jsonSplitter().split));
      expect(pieces.map(({ raw }) => JSON.parse(raw))).toEqual(JSON.parse(text));
    }),
    seeded,
  );
});

it('does not take a table for another format by its first letters', async () => {
  expect(await rowsOf('a.csv', 'ORCID,PAR1\na,b')).toEqual([{ ORCID: 'a', PAR1: 'b' }]);
  expect(await rowsOf('a.csv', '<DATE>,<TIME>\na,b')).toEqual([{ '<DATE>': 'a', '<TIME>': 'b' }]);
});

it('reads plain text by the line, or whole as a document', async () => {
  expect(await rowsOf('a.txt', 'One, two \n\nThree\n')).toEqual([{ text: 'One, two' }, { text: 'Three' }]);
  expect(await rowsOf('a.txt', 'Title, then\nprose\n', { wanted: ['title'] })).toHaveLength(2);
  expect(await rowsOf('a.md', 'One\n\nTwo\n', { format: 'document' })).toEqual([{ text: 'One\n\nTwo' }]);
});

it.each([' ', '\n'])('reads JSON that is padded with a great many of %j', async (space) => {
  expect(await rowsOf('a.json', `{${space.repeat(300_000)}"a":1}`)).toEqual([{ a: 1 }]);
});

it('reads bzip2 streams that follow one another', async () => {
  const rows = await rowsOf('a.txt.bz2', Buffer.concat([BZIP2, BZIP2]));
  expect(rows.map(({ text }) => text)).toEqual(['one', 'two', 'one', 'two']);
});

const parquet = Buffer.from(
  parquetWriteBuffer({
    rowGroupSize: 2,
    columnData: [
      { name: 'ID', type: 'INT64', data: [1n, 2n, 9007199254740993n] },
      { name: 'at', type: 'TIMESTAMP', data: [new Date(0), null, null] },
    ],
  }),
);

it('reads Parquet across row groups', async () => {
  expect(await recordsOf('a.parquet', parquet, { wanted: ['id'] })).toEqual([
    { line: 1, row: { id: 1, at: new Date(0) } },
    { line: 2, row: { id: 2, at: null } },
    { line: 3, row: { id: 9007199254740993n, at: null } },
  ]);
});

it.each(['a.csv', 'a.jsonl', 'a.json', 'a.txt', 'a'])('finds no records in an empty %s', async (name) => {
  expect(await rowsOf(name, '')).toEqual([]);
});

it.each([
  ['a.jsonl.gz', 'this gzip file is damaged or cut short', gzipSync(jsonLines(ROWS)).subarray(0, -9)],
  ['a.txt.bz2', 'this bzip2 file is damaged or cut short', BZIP2.subarray(0, -6)],
  ['a.parquet', 'this Parquet file is damaged or cut short', parquet.subarray(0, -9)],
  ['a.parquet', 'this is not a Parquet file', 'a,b\n'],
  ['a.xlsx', 'this zip file is damaged or cut short', 'PK\x03\x04....'],
  ['a.xlsx', 'this is not an Excel workbook', 'a,b\n'],
  ['a.tar.gz', 'a tar archive', gzipSync(`${'a.csv'.padEnd(257, '\0')}ustar\u000000`)],
  ['a.csv', 'a Feather or Arrow file', 'ARROW1\0\0'],
  ['a.xls', 'such as xls', Buffer.from('d0cf11e0a1b11ae1', 'hex')],
  ['a.orc', 'an ORC file', 'ORC\x11\0\0'],
  ['a.avro', 'an Avro file', 'Obj\x01\x04'],
  ['a.csv.xz', 'compressed with xz', Buffer.from('fd377a585a00', 'hex')],
  ['a.parquet.gz', 'compressed twice over', gzipSync(parquet)],
  ['a.html', 'this is HTML', '<!DOCTYPE html>\n<title>One</title>'],
  ['a.csv', 'this is HTML', '<html>\n<body>503</body>\n</html>'],
  ['a.xml', 'XML, but no RSS or Atom feed', '<?xml version="1.0"?><urlset/>'],
  ['a.warc.gz', 'a WARC web archive', gzipSync('WARC/1.0\r\n')],
  ['a.txt', 'If it is UTF-16', Buffer.from('Новости дня', 'utf16le')],
  ['README.md', '--format', 'Some notes.'],
])('refuses %s: %s', async (name, message, content) => {
  await expect(rowsOf(name, content, { onBadRecord: 'skip' })).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining(message),
  });
});

it.each([
  ['a.csv', 'a\n"'],
  ['a.jsonl', '{}\n{"a":"'],
  ['a.json', '[{},\n{"a":"'],
])('refuses a record of over 64 MB in %s', async (name, start) => {
  const content = Buffer.concat([Buffer.from(start), Buffer.alloc(65 * MEGABYTE, 'x')]);
  await expect(rowsOf(name, content, { onBadRecord: 'skip' })).rejects.toThrow(
    'line 2: this record is over the limit of 64 MB',
  );
});

it('refuses a runaway decompression before it reads a record of it', async () => {
  const bomb = Buffer.concat([gzipSync('not JSON\n'), ...Array(70).fill(gzipSync(Buffer.alloc(MEGABYTE, '{}\n')))]);
  await expect(rowsOf('a.jsonl.gz', bomb)).rejects.toThrow('over 250 times its size');
});

it('refuses a runaway decompression, unless it is allowed', async () => {
  const bomb = Buffer.concat(Array(70).fill(gzipSync(Buffer.alloc(MEGABYTE, '\n'))));
  await expect(rowsOf('a.txt.gz', bomb)).rejects.toThrow(/over 250 times its size.*--max-expansion/);
  await expect(rowsOf('a.txt.bz2', BZIP2_BOMB)).rejects.toThrow('over 250 times its size');
  expect(await rowsOf('a.txt.gz', bomb, { maxExpansion: 2000 })).toEqual([]);
});

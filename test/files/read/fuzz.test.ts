import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { csvSplitter } from '../../../functions/files/read/csv.ts';
import { jsonSplitter } from '../../../functions/files/read/json.ts';
import { splitLines } from '../../../functions/files/read/lines.ts';
import { readRecords } from '../../../functions/files/read/read-records.ts';
import { splitStream } from '../../../functions/files/read/split-stream.ts';
import { xmlRecords } from '../../../functions/files/read/xml.ts';
import { seeded } from '../../support/properties.ts';
import { workbookOf, zipOf } from './packing.ts';
import { aFile, collect, inChunks, inPieces } from './reading.ts';

const often = { ...seeded, numRuns: 300 };
const chunkSize = fc.integer({ min: 1, max: 12 });
const madeOf = (...parts) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 40, size: 'max' }).map((some) => some.join(''));

const CSV = madeOf('title', 'a', 'é', ' ', ',', ',', ';', '"', '"', '\\', '\n', '\n');
const JSON_LIKE = madeOf(
  '{',
  '}',
  '[',
  ']',
  '"a":',
  '"b":',
  '{"a":[',
  '{"b":1}',
  '"',
  '\\',
  ',',
  'NaN',
  '1',
  ' ',
  '\n',
);
const XML = madeOf(
  '<item>',
  '</item>',
  '<item>',
  '<title>',
  '</title>',
  '<b/>',
  '<',
  '>',
  '&amp;',
  '&',
  '<![CDATA[',
  ']]>',
  '<!--',
  '-->',
  '<?x?>',
  'é',
  '\n',
).map((text) => `<rss>${text}</rss>`);

/** The records, or the refusal. Any other error fails the test. */
const outcomeOf = (stream) =>
  collect(stream).catch((error) => {
    if (error.name !== 'InputError') throw error;
    expect(error.message).toMatch(/^a\b.*: \S/);
    return error.message;
  });

const splitting = (makeSplitter) => (chunks) => splitStream(aFile, chunks, makeSplitter());

it.each([
  ['CSV', CSV, splitting(() => csvSplitter({ delimiter: ',', quotes: true }))],
  ['CSV with backslashes', CSV, splitting(() => csvSplitter({ delimiter: ',', quotes: true, backslash: true }))],
  ['CSV without quotes', CSV, splitting(() => csvSplitter({ delimiter: ' ', quotes: false }))],
  ['lines', CSV, splitting(() => splitLines)],
  ['JSON', JSON_LIKE, splitting(() => jsonSplitter().split)],
  ['JSON under a path', JSON_LIKE, splitting(() => jsonSplitter('a').split)],
  ['JSON under a longer path', JSON_LIKE, splitting(() => jsonSplitter('a.b').split)],
  ['XML', XML, (chunks) => xmlRecords(aFile, chunks, (name) => name === 'item')],
])(
  'splits any %s the same wherever the chunks end, each record from the line that it names',
  async (_, texts, split) => {
    const piecesOf = async (text, size) => {
      const outcome = await outcomeOf(split(inPieces(text, size)));
      return typeof outcome === 'string' ? outcome : outcome.map(({ element, ...piece }) => piece);
    };
    const property = fc.asyncProperty(texts, chunkSize, async (text, size) => {
      const pieces = await piecesOf(text, text.length + 1);
      expect(await piecesOf(text, size)).toEqual(pieces);
      for (const { line, raw } of Array.isArray(pieces) ? pieces : []) {
        expect(text.split('\n')[line - 1]).toContain(raw.split('\n')[0]);
      }
    });
    await fc.assert(property, often);
  },
);

function readBytes(name, bytes, size, options) {
  const system = { read: (_, { start, end } = {}) => inChunks(bytes.subarray(start, end), size) };
  const file = { location: name, name, size: bytes.length };
  return outcomeOf(readRecords(file, { onBadRecord: 'skip', ...options }, ['title'], system));
}

/** Some bytes with a few of them changed, and perhaps cut short. */
const damaged = (whole) =>
  fc
    .tuple(whole, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), fc.oneof(fc.constant(0), fc.nat(9)))
    .map(([content, changes, cut]) => {
      const bytes = Buffer.from(content);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      return bytes.subarray(0, Math.max(0, bytes.length - cut));
    });

/** `printf 'title\nOne\nOne\nOne\nOne\nOne\nOne\nOne\n' | zstd --no-check` */
const ZSTD = Buffer.from('KLUv/QBYdQAAQHRpdGxlCk9uAQDbjgs=', 'base64');

it.each([
  ['a', fc.uint8Array({ maxLength: 60, size: 'max' }), {}],
  ['a.csv', CSV, {}],
  ['a.txt', CSV.map((text) => Buffer.from(`\ufeff${text}`, 'utf16le')), {}],
  ['a.json', JSON_LIKE, {}],
  ['a.jsonl', JSON_LIKE, { records: 'a' }],
  ['a.rss', XML, {}],
  ['a.csv.gz', CSV.map((text) => gzipSync(`title\n${text}`)), { header: ['title'] }],
  ['a.csv.zst', fc.constant(ZSTD), {}],
  ['a.zip', CSV.map((text) => zipOf({ 'b.csv': text })), {}],
  ['a.xlsx', fc.constant(workbookOf({ News: [['title'], ['One']] })), {}],
])(
  'gives records or a refusal for any bytes in %s, the same wherever the chunks end',
  async (name, contents, options) => {
    const property = fc.asyncProperty(damaged(contents), chunkSize, async (bytes, size) => {
      expect(await readBytes(name, bytes, size, options)).toEqual(
        await readBytes(name, bytes, bytes.length + 1, options),
      );
    });
    await fc.assert(property, seeded);
  },
);

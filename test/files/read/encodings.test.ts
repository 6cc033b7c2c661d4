import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { decode } from '../../../functions/files/read/decode.ts';
import { seeded } from '../../support/properties.ts';
import { aFile, collect, inChunks, recordsOf, rowsOf } from './reading.ts';

const WESTERN = '„Spaß“ in Zürich – l’été à 5 € … ações';
const table = (title) => `id,title\n1,${title}\n`;

it.each([
  ['utf-8', true],
  ['utf-16le', true],
  ['utf-16le', false],
  ['utf-16be', true],
  ['utf-32le', true],
  ['windows-1252', false],
])('recognises %s (byte-order mark: %s)', async (encoding, addBOM) => {
  expect(await rowsOf('a.csv', iconv.encode(table(WESTERN), encoding, { addBOM }))).toEqual([
    { id: '1', title: WESTERN },
  ]);
});

it.each([
  ['windows-1251', 'Новости дня'],
  ['windows-1250', 'Wiadomości z Wrocławia'],
  ['gbk', '今日新闻'],
  ['shift_jis', '今日のニュース'],
  ['cp949', '오늘의 뉴스'],
  ['shift_jis', '首相が訪米'],
  ['shift_jis', '円安'],
  ['gbk', '雨'],
  ['big5', '台北'],
  ['windows-1251', 'Да'],
  ['windows-1250', 'Vláda schválila rozpočet města'],
  ['windows-1250', 'Kovačević u Zagrebu'],
  ['windows-1254', 'İstanbul yağmur altında'],
  ['macintosh', 'Café opens in Zürich'],
  ['cp850', 'Café opens'],
])('refuses %s until it is named', async (encoding, title) => {
  const bytes = iconv.encode(table(title), encoding);
  await expect(rowsOf('a.csv', bytes)).rejects.toThrow(/a\.csv, line 2: some bytes are not valid.*--encoding/);
  expect(await rowsOf('a.csv', bytes, { encoding })).toEqual([{ id: '1', title }]);
});

it.each([
  'Café',
  'It’s “over”—for £5m',
  'À bientôt\u00a0: où est le cœur de l’été\u00a0?',
  'É o 1º coração, você põe',
  '¿Qué pasó, señor? ¡Sí!',
  'Größe über 20°C',
  'Søren på Ærø, så snö',
  'Perché è così, città',
  'Það var á Íslandi við sjóinn',
  'Škoda naïve ½ price',
])('reads %s in Windows-1252 unasked', async (title) => {
  expect(await rowsOf('a.csv', iconv.encode(table(`"${title}"`), 'windows-1252'))).toEqual([{ id: '1', title }]);
});

it('judges a guess by the whole file: one slip does not undo it, and one likely line does not make it', async () => {
  const western = [...Array(10).fill('It’s a café'), 'He said”no'];
  expect(await rowsOf('a.txt', iconv.encode(western.join('\n'), 'windows-1252'))).toEqual(
    western.map((text) => ({ text })),
  );
  const czech = iconv.encode('řekl\nměsto\nněkolik', 'windows-1250');
  expect(await rowsOf('a.txt', czech, { onBadRecord: 'skip' })).toEqual([undefined, undefined, undefined]);
});

it('does not take ISO-2022-JP for ASCII', async () => {
  await expect(rowsOf('a.csv', table('\x1b$B<sAj\x1b(B'))).rejects.toThrow('line 2: some bytes are not valid');
});

it('takes a stray byte in a UTF-8 file for one bad record', async () => {
  const bytes = Buffer.concat([
    Buffer.from('café\n'),
    Buffer.from('caf\xe9\n', 'latin1'),
    Buffer.from('a real \ufffd'),
  ]);
  expect(await recordsOf('a.txt', bytes, { onBadRecord: 'skip' })).toMatchObject([
    { row: { text: 'café' } },
    { line: 2, raw: 'caf\ufffd' },
    { row: { text: 'a real \ufffd' } },
  ]);
});

it('refuses an encoding that does not exist', async () => {
  await expect(rowsOf('a.csv', 'a\nb', { encoding: 'utf-9' })).rejects.toThrow('there is no encoding "utf-9"');
});

it('decodes the same text wherever the chunks end', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '新', '😀', '\r', '\n') });
  const encodings = fc.constantFrom('utf-8', 'utf-16le', 'utf-16be');
  await fc.assert(
    fc.asyncProperty(text, encodings, fc.integer({ min: 1, max: 9 }), async (whole, encoding, size) => {
      const bytes = iconv.encode(whole, encoding, { addBOM: true });
      expect((await collect(decode(aFile, inChunks(bytes, size), {}))).join('')).toBe(whole.replace(/\r\n?/g, '\n'));
    }),
    seeded,
  );
});

it('does not cut a character in a line of megabytes', async () => {
  const text = '新😀'.repeat(400_000);
  expect((await rowsOf('a.txt', text))[0].text === text).toBe(true);
});

it('decodes a large chunk in pieces that end with a line, whatever the lengths of the lines', async () => {
  const lengths = [10, 30_000, 1, 25_000, 40_000, 0, 70_000, 5, 20_000, 20_000, 20_000];
  const text = lengths.map((length) => `${'é'.repeat(length)}\r\n`).join('');
  for (const size of [65_537, 256 * 1024, Infinity]) {
    const pieces = (await collect(decode(aFile, inChunks(Buffer.from(text), size), {}))).filter(Boolean);
    expect(pieces.join('') === text.replaceAll('\r', '')).toBe(true);
    expect(pieces.length).toBeGreaterThan(1);
    expect(pieces.every((piece) => piece.endsWith('\n'))).toBe(true);
  }
});

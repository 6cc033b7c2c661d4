import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { csvSplitter } from '../../../functions/files/read/csv.ts';
import { splitStream } from '../../../functions/files/read/split-stream.ts';
import { seeded } from '../../support/properties.ts';
import { aFile, collect, inPieces, recordsOf, rowsOf } from './reading.ts';

const CLEAN = 'id,title,body\n1,First,"Yes, ""two""\nlines"\n2,Second,Plain\n';
const ROWS = [
  { id: '1', title: 'First', body: 'Yes, "two"\nlines' },
  { id: '2', title: 'Second', body: 'Plain' },
];
const separatedBy = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);

describe.each([[[]], [['title', 'body']]])('a table whose wanted columns are %j', (wanted) => {
  it.each([
    ['nothing unusual', CLEAN],
    ['semicolons', separatedBy(';')],
    ['tabs', separatedBy('\t')],
    ['bars', separatedBy('|')],
    ['spaces around separators', separatedBy(' , ')],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['mixed line ends', CLEAN.replace('\n', '\r\n')],
    ['no last line end', CLEAN.trimEnd()],
    ['empty rows', `\n${CLEAN.replace('2,', '\n  \n,,\n2,')},,\n\n`],
    ['a title', `Report for March\n${CLEAN}`],
    ['a title saved by a spreadsheet', `Report,,\n,,\n${CLEAN}`],
    ['export details', `Exported,2024-03-01\nBy,the archive\n\n${CLEAN}`],
    ['a line that names the separator', `sep=;\n${separatedBy(';')}`],
    ['a separator after each row', CLEAN.replace(/(body|lines"|Plain)\n/g, '$1,\n')],
    ['its header repeated', CLEAN.replace('2,', 'id,title,body\n2,')],
  ])('is read the same with %s', async (_, text) => {
    expect(await rowsOf('a.csv', text, { wanted })).toEqual(ROWS);
  });
});

it('spells columns as they are wanted, whatever their case and padding', async () => {
  const rows = await rowsOf('a.csv', ' TITLE ,Published At,Other\na,b,c', { wanted: ['title', 'published_at'] });
  expect(rows).toEqual([{ title: 'a', published_at: 'b', Other: 'c' }]);
});

it('takes header: true and a backslash-t for a tab, as Spark spells them', async () => {
  const rows = await rowsOf('a.csv', 'Sales\ntown\t2025\nLeeds\t3\n', { header: true, delimiter: '\\t' });
  expect(rows).toEqual([{ town: 'Leeds', 2025: '3' }]);
});

it('numbers a record by the line on which it starts', async () => {
  expect((await recordsOf('a.csv', `Report\n\n${CLEAN}`)).map(({ line }) => line)).toEqual([4, 6]);
});

it('keeps unnamed, repeated and oddly named columns', async () => {
  const [row] = await rowsOf('a.csv', ',note,note,__proto__\n0,a,b,c\n');
  expect(JSON.stringify(row)).toBe('{"column_1":"0","note":"a","note_3":"b","__proto__":"c"}');
});

it('does not take the first record for the header when every record has a comma too many', async () => {
  await expect(rowsOf('a.csv', 'title,body\nOne,Yes, it is\nTwo,No, it is not\n')).rejects.toThrow(
    /a\.csv, line 2: it has 3 fields where the header on line 1 has 2/,
  );
});

it('does not take a record for the header because its values are wanted names', async () => {
  const rows = await rowsOf('a.csv', ',from,to\n0,a,b\n1,title,body\n', { wanted: ['title', 'body'] });
  expect(rows.map(({ from }) => from)).toEqual(['a', 'title']);
});

it('finds a header of wanted names under details that are as wide as the table', async () => {
  const rows = await rowsOf('a.csv', 'From,archive\nFor,March\n\ntitle,body\na,b\n', { wanted: ['title'] });
  expect(rows).toEqual([{ title: 'a', body: 'b' }]);
});

it('sets aside each broken record and reads the ones after it', async () => {
  const text = 'a,b\n1,"open\n2,"fine"\n3\n4,x,y\n5,"x"y\n6,5" disk\n7,"cut';
  const records = await recordsOf('a.csv', text, { onBadRecord: 'skip' });
  expect(records.map(({ line, row, raw }) => [line, row ?? raw])).toEqual([
    [2, '1,"open'],
    [3, { a: '2', b: 'fine' }],
    [4, '3'],
    [5, '4,x,y'],
    [6, '5,"x"y'],
    [7, { a: '6', b: '5" disk' }],
    [8, '7,"cut'],
  ]);
});

it.each([
  ['a,b;c\nd,e;f\n', /line 1: the fields may be.*--delimiter/, { delimiter: ';' }, { 'a,b': 'd,e', c: 'f' }],
  ['1,First\n', /line 1: this looks like a record.*--header/, { header: ['id', 'title'] }, { id: '1', title: 'First' }],
  ['name,2024\na,5\n', /line 1: this looks like a record.*--header/, { header: 1 }, { name: 'a', 2024: '5' }],
  ['a\tb\n"Hi" he said\tx\n', /line 2: a quoted field.*--no-quotes/, { quotes: false }, { a: '"Hi" he said', b: 'x' }],
])('refuses %j until an option settles it', async (text, message, options, row) => {
  await expect(rowsOf('a.csv', text)).rejects.toThrow(message);
  expect(await rowsOf('a.csv', text, options)).toEqual([row]);
});

it('gives a repeated column a name that no other has', async () => {
  expect(await rowsOf('a.csv', 'n,n,n_2\na,b,c')).toEqual([{ n: 'a', n_2_2: 'b', n_2: 'c' }]);
});

it.each([
  ['a time', 'Rain,Dry,12/05/2023 16:43:40\nBridge,Open,12/05/2023 16:43:40'],
  ['a day', 'Rain,2024-01-31\nBridge,2024-02-01'],
  ['a spelled day', 'Rain,"Jan 31, 2024"\nBridge,"Feb 1, 2024"'],
  ['sentences', 'Rain at last,The drought has ended\nBridge reopens,Repairs took a year'],
  ['one headline a line', 'Rain at last\nBridge reopens\nMayor speaks out'],
  ['nothing below', 'Rain at last,The drought has ended'],
  ['Japanese', '首相が来月に訪米へ,政治\n円相場が大きく下落,経済'],
  ['a label that comes again', 'Rain,Weather\nBridge,Roads\nSnow,Weather'],
  ['an address', 'Ann,ann@example.org\nBo,bo@example.org'],
  ['a UUID', '3f2b8c1e-0000-4000-8000-0123456789ab,Rain\n3f2b8c1e-0000-4000-8000-0123456789ac,Sun'],
  ['a price', 'Bread,$1.20\nMilk,$0.90'],
  ['a wanted name as a type', 'text,Rain\ntext,Bridge\ntext,Snow'],
  ['no value above dates', 'Rain at last,NULL\nBridge reopens,2024-01-31\nMayor speaks,2024-02-01'],
  ['a wanted name between a number and a sentence', '1,text,Rain has come at last\n2,video,Bridge reopens'],
  ['a wanted name that comes again', 'text,Rain has come at last\nvideo,Bridge reopens\ntext,Snow is due'],
  ['a wanted name beside a URL', 'text,https://example.org/1\nvideo,https://example.org/2'],
])('does not take a first record with %s for the header', async (_, text) => {
  await expect(rowsOf('a.csv', text, { wanted: ['text'] })).rejects.toThrow(
    /line 1: this looks like a record.*--header/,
  );
});

it.each([
  'Name of the town,People who live there\nNewcastle upon Tyne,300125',
  'Country,2024-01-31,2024-02-01\nPeru,5,6',
  'text,2023,2024\nRain at last,5,6',
  'text,What did you think of it?\nRain at last,It was very wet',
  'text,What did you think of it?,2024\nRain at last,It was very wet,5',
  'First name,Home town\nAnn Marie,St Ives',
])('takes the first line of %j for the header', async (text) => {
  const [row] = await rowsOf('a.csv', text, { wanted: ['text'] });
  expect(Object.keys(row).sort()).toEqual(text.split('\n')[0].split(',').sort());
});

it.each([
  [String.raw`"\"No\" said the mayor"`, '"No" said the mayor'],
  [String.raw`"He said \"no, never\""`, 'He said "no, never"'],
  [String.raw`"\"C:\\new\\\" and \d"`, String.raw`"C:\new\" and \d`],
  [String.raw`"C:\new\"`, 'C:\\new\\'],
  [String.raw`"{""a"":""\""b\\""}"`, String.raw`{"a":"\"b\\"}`],
])('finds how the quotes in %s are escaped', async (cell, body) => {
  expect(await rowsOf('a.csv', `title,body\nOne,${cell}\n"Two",""\n`)).toEqual([
    { title: 'One', body },
    { title: 'Two', body: '' },
  ]);
});

it('asks for the escape if the first backslash comes late', async () => {
  const text = `title,body\n${`a,${'b'.repeat(1000)}\n`.repeat(300)}z,"\\"No\\", he said"\n`;
  await expect(rowsOf('a.csv', text)).rejects.toThrow(/line 302: a quoted field.*--escape backslash/);
  expect((await rowsOf('a.csv', text, { escape: '\\' })).at(-1)).toEqual({ title: 'z', body: '"No", he said' });
});

it.each([
  ['the header is too long', `title,${'h'.repeat(300_000)},content\na,b,c\n`],
  ['the header is too long', `title,"${'h'.repeat(300_000)}",content\na,b,c\n`],
  ['it has 20000 columns, and the limit is 16384', `${Array.from({ length: 20_000 }, (_, n) => `c${n}`)}\n`],
  ['a quoted field is not closed', '"name" of it,town\nAnn,Leeds\nBo,York\n'],
])('refuses a header because %s (%#)', async (cause, text) => {
  await expect(rowsOf('a.csv', text, { onBadRecord: 'skip' })).rejects.toThrow(`a.csv, line 1: ${cause}`);
});

it('refuses two columns of a wanted name', async () => {
  await expect(rowsOf('a.csv', 'body,body\na,b', { wanted: ['body'] })).rejects.toThrow('two columns are named "body"');
});

const split = (text, size) =>
  collect(splitStream(aFile, inPieces(text, size), csvSplitter({ delimiter: ',', quotes: true })));
const awkward = fc.string({ unit: fc.constantFrom('a', 'é', ' ', ',', '"', '\n'), maxLength: 30 });

it('reads back any quoted cells, wherever the chunks end', async () => {
  const table = fc.array(fc.array(awkward, { minLength: 1, maxLength: 4 }));
  await fc.assert(
    fc.asyncProperty(table, fc.integer({ min: 1, max: 20 }), async (rows, size) => {
      const text = rows.map((cells) => cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(',')).join('\n');
      expect((await split(text, size)).map(({ cells }) => cells)).toEqual(rows);
    }),
    seeded,
  );
});

it('puts every character of any text in some record, wherever the chunks end', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(awkward), fc.integer({ min: 1, max: 20 }), async (parts, size) => {
      const text = parts.join('');
      const records = await split(text, size);
      expect(records).toEqual(await split(text, text.length));
      expect(records.flatMap(({ raw }) => raw.split('\n')).join('')).toBe(text.replaceAll('\n', ''));
      for (const { line, raw } of records) expect(text.split('\n')[line - 1]).toBe(raw.split('\n')[0]);
    }),
    seeded,
  );
});

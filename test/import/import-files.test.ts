import { expect, it, onTestFinished, vi } from 'vitest';
import { importFiles } from '../../cli/import/import-files.ts';
import { zipOf } from '../files/read/packing.ts';
import { articles, jsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';

const column = (name, type, more = {}) => ({ name, type, maxLength: null, required: false, generated: false, ...more });
const NEWS = [
  column('id', 'int4', { generated: true }),
  column('title', 'varchar', { maxLength: 50, required: true }),
  column('content', 'text'),
  column('url', 'varchar', { required: true }),
  column('source', 'varchar'),
  column('summary', 'text'),
  column('published_at', 'timestamp'),
  column('sentiment_score', 'float8'),
  column('embedding', 'vector', { maxLength: 2 }),
  column('keywords', '_varchar'),
];

/** Imports files into a table that only records what it is sent. */
function prepare(files, { columns = NEWS, text = ['title', 'content'], ...options } = {}) {
  const pages = [];
  const notes = [];
  const stderr = vi.spyOn(process.stderr, 'write').mockImplementation((line) => notes.push(line.trim()) > 0);
  onTestFinished(() => stderr.mockRestore());
  const admin = async (name, request) => {
    if (name === 'columns') return { columns };
    pages.push(request.articles);
    return { imported: request.articles.length };
  };
  const job = { name: 'news', text, steps: [], source: { key: 'id', columns: {} } };
  const done = importFiles({ admin }, job, [createProject({ files }).folder], options);
  return { done, pages, notes, values: () => done.then(() => pages.flat().map(({ values }) => values)) };
}

it('knows the usual column names, and tells which columns it ignored', async () => {
  const { values, notes } = prepare({
    'a.csv': 'ID;Headline;Body;Link;Date;Views\n7;One;Text;https://a.example;31.01.2024;5',
  });
  expect(await values()).toEqual([
    { title: 'One', content: 'Text', url: 'https://a.example', published_at: '2024-01-31T00:00:00Z' },
  ]);
  expect(notes).toEqual(['Ignored 2 columns: ID, Views.']);
});

it("takes WordPress's time in UTC, not its local one", async () => {
  const post = { title: { rendered: 'One' }, date: '2024-01-31T09:30:00', date_gmt: '2024-01-31T14:30:00' };
  expect(await prepare({ 'a.json': JSON.stringify([post]) }).values()).toMatchObject([
    { title: 'One', published_at: '2024-01-31T14:30:00Z' },
  ]);
});

it("knows news-please's names", async () => {
  const row = {
    title: 'One',
    description: 'Short',
    text: null,
    maintext: 'All',
    date_publish: '2024-01-31 14:30:00',
    source_domain: 'a.example',
  };
  expect(await prepare({ 'a.json': JSON.stringify(row, null, 1) }).values()).toEqual([
    {
      title: 'One',
      content: 'All',
      summary: 'Short',
      published_at: '2024-01-31T14:30:00Z',
      source: 'a.example',
      url: '',
    },
  ]);
});

it('takes a column from a dotted path, and says when a path leads nowhere', async () => {
  const files = { 'a.jsonl': jsonLines([{ headline: { main: 'One' }, date: { $date: '2024-01-31T00:00:00Z' } }]) };
  const { values, notes } = prepare(files, { column: { title: 'headline.main', content: 'fields.body' } });
  expect(await values()).toEqual([{ title: 'One', published_at: '2024-01-31T00:00:00Z', url: '' }]);
  expect(notes).toEqual(['No record has "fields.body", so --column leaves content unfilled.']);
});

it('fails if every record is skipped', async () => {
  await expect(prepare({ 'a.jsonl': '{"title":\n' }, { onBadRecord: 'skip' }).done).rejects.toThrow(
    'no record could be read',
  );
});

it('needs only a title or content, and leaves required text blank', async () => {
  const rows = [{ title: 'One' }, { text: 'Two' }, { description: 'Three' }, { description: 'Short', content: 'Four' }];
  expect(await prepare({ 'a.jsonl': jsonLines(rows) }).values()).toEqual([
    { title: 'One', url: '' },
    { title: '', content: 'Two', url: '' },
    { title: '', content: 'Three', url: '' },
    { title: '', content: 'Four', summary: 'Short', url: '' },
  ]);
});

it('gives a required created_at the time of the import, and invents no other date', async () => {
  const needing = (name) => ({ columns: [column('title', 'text'), column(name, 'timestamp', { required: true })] });
  const [files, before] = [{ 'a.jsonl': '{"title":"One"}' }, Date.now()];
  const [{ created_at }] = await prepare(files, needing('created_at')).values();
  expect(Date.parse(created_at)).toBeGreaterThanOrEqual(before);
  await expect(prepare(files, needing('published_at')).done).rejects.toThrow('it has no published_at');
});

it('converts values to the types of their columns', async () => {
  const files = {
    'a.csv': "title;sentiment_score;embedding;tags;date\nOne;0,93;[0.5, 1];\"['a, b', 'c']\";n/a",
    'b.jsonl': jsonLines([{ title: 1984, source: { id: 1, name: 'Wire' }, keywords: 'a; b c', embedding: [1, 0] }]),
  };
  expect(await prepare(files).values()).toEqual([
    { title: 'One', url: '', sentiment_score: '0.93', embedding: [0.5, 1], keywords: ['a, b', 'c'] },
    { title: '1984', url: '', source: 'Wire', embedding: [1, 0], keywords: ['a', 'b c'] },
  ]);
});

it.each([
  [{ title: 'x'.repeat(51) }, 'title is too long: it has 51 characters, and the table takes 50'],
  [{ title: 'a', date: 'soon' }, 'date is "soon", which is not a date'],
  [{ title: 'a', date: '01/02/2024' }, '--date-order'],
  [{ title: 'a', sentiment_score: '1,234' }, 'not a plain number'],
  [{ title: 'a', embedding: [1] }, 'embedding has 1 numbers, and the table takes 2'],
  [{ title: null, url: 'a' }, 'it has no title or content'],
  [{ words: 'a' }, '--column content=NAME'],
  [{ items: [{ title: 'a' }] }, '--records items'],
  [{ headline: { main: 'a' } }, '--column title=headline.main'],
  [{ title: 'a', date: '2024-01-31 10:00 IST' }, 'its zone is unknown or ambiguous'],
])('refuses %j by file and line, before it writes anything', async (row, cause) => {
  const { done, pages } = prepare({
    'a.jsonl': jsonLines(articles(1001)),
    'b.jsonl': jsonLines([{ title: '😀'.repeat(50) }, row]),
  });
  const error = await done.catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'InputError', message: expect.stringMatching(/^b\.jsonl, line 2: /) });
  expect(error.message).toContain(cause);
  expect(pages).toEqual([]);
});

it('skips bad records when told to, naming each once', async () => {
  const { done, notes } = prepare(
    { 'a.jsonl': '{"title":"One"}\n{"title":\n{"title":null}\n' },
    { onBadRecord: 'skip' },
  );
  expect(await done).toEqual({ files: 1, imported: 1, duplicates: 0, skipped: 2 });
  expect(notes).toEqual([
    expect.stringContaining('Skipped a.jsonl, line 2'),
    expect.stringContaining('line 3'),
    expect.stringContaining('Nothing fills content'),
  ]);
});

it.each([
  ['25/11/2024', undefined, '2024-02-01'],
  ['11/25/2024', undefined, '2024-01-02'],
  ['03/04/2024', 'mdy', '2024-01-02'],
])('reads 01/02/2024 before %s, with the order %s, as %s', async (later, dateOrder, day) => {
  const [first] = await prepare({ 'a.csv': `title,date\nOne,01/02/2024\nTwo,${later}` }, { dateOrder }).values();
  expect(first.published_at).toBe(`${day}T00:00:00Z`);
});

it('finds the order of dates in each member of an archive by itself', async () => {
  const files = { 'a.zip': zipOf({ 'a.csv': 'title,date\nOne,25/11/2024', 'b.csv': 'title,date\nTwo,01/02/2024' }) };
  await expect(prepare(files).done).rejects.toThrow('a.zip/b.csv, line 2: the date "01/02/2024" is ambiguous');
});

it('makes text storable, and says so', async () => {
  const { values, notes } = prepare({ 'a.jsonl': '{"title":"a\\u0000b","content":"c\\ud83d"}' });
  expect(await values()).toEqual([{ title: 'a b', content: 'c\ufffd', url: '' }]);
  expect(notes).toEqual([expect.stringContaining('2 values (first at a.jsonl, line 1)')]);
});

it('takes the columns that it is told to', async () => {
  const column = { content: 'Title', published_at: '' };
  expect(await prepare({ 'a.csv': 'title,date\nOne,soon' }, { column }).values()).toEqual([
    { title: '', content: 'One', url: '' },
  ]);
  await expect(prepare({ 'a.csv': '' }, { column: { id: 'n' } }).done).rejects.toThrow('--column names "id"');
});

it("fills a job's own text column and a key that the table does not make", async () => {
  const options = { columns: [column('id', 'int8', { required: true }), column('review', 'text')], text: ['review'] };
  const values = await prepare({ 'a.jsonl': '{"id":9007199254740993,"body":"Good"}' }, options).values();
  expect(values).toEqual([{ id: '9007199254740993', review: 'Good' }]);
  await expect(prepare({ 'a.jsonl': '{"body":"Good"}' }, options).done).rejects.toThrow('it has no id');
});

it('sends pages that a request can hold, and a huge article alone', async () => {
  const rows = [...articles(1001), { content: 'é'.repeat(2_100_000) }, { title: 'Last' }];
  const { done, pages } = prepare({ 'a.jsonl': jsonLines(rows) });
  await done;
  expect(pages.map((page) => page.length)).toEqual([1000, 1, 1, 1]);
});

it('gives an article the digest that databases already hold for it', async () => {
  const { done, pages } = prepare({ 'a.csv': 'title\nOne\nOne' });
  await done;
  expect(pages[0].map(({ digest }) => digest)).toEqual([
    '386978fde64f3e04e59497426d808d46',
    '5c9538cbf1dfb0c38650039ebf857490',
  ]);
});

it('keeps an article whose text is blank, as an export may hold one', async () => {
  const { values } = prepare({ 'a.jsonl': jsonLines([{ title: '', content: null, url: 'a' }]) });
  expect(await values()).toEqual([{ title: '', url: 'a' }]);
});

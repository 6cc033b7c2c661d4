import { expect, onTestFinished, test, vi } from 'vitest';
import { importFiles } from '../../cli/import/import-files.ts';
import { jsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { articleTable, ECHO, setUp } from '../table/in-process.ts';

const item = (guid, link, title) =>
  `<item>${guid ? `<guid isPermaLink="false">${guid}</guid>` : ''}<link>${link}</link><title>${title}</title><description>More.</description></item>`;
const feed = (...items) => ({
  feed: `<rss version="2.0"><channel><title>Post</title>${items.map((each) => item(...each)).join('')}</channel></rss>`,
});
const lines = (...rows) => ({ 'a.jsonl': jsonLines(rows) });

async function prepare(table, config = ECHO, more = {}) {
  const database = await setUp(table);
  const job = await database.open(config, more);
  const [planned] = (await job.admin('manifest', {})).manifest.jobs;
  let notes = [];
  const stderr = vi.spyOn(process.stderr, 'write').mockImplementation((line) => notes.push(line.trim()) > 0);
  onTestFinished(() => stderr.mockRestore());
  async function take(files, options = {}) {
    notes = [];
    return {
      ...(await importFiles(job, planned, [createProject({ files }).folder], options)),
      notes: notes.join('\n'),
    };
  }
  return { ...database, job, take };
}

const MORNING = feed(
  ['1', 'https://post.example/fire', 'Fire kills ten'],
  ['2', 'https://post.example/cup', 'Cup won'],
);
const EVENING = feed(
  ['1', 'https://post.example/fire', 'Fire kills none'],
  ['2', 'https://post.example/cup', 'Cup won'],
  ['', 'https://post.example/vote', 'Vote set'],
);

test.each([
  ['the default table', ''],
  ['a table with a unique url', articleTable({ url: 'text UNIQUE' })],
])('in %s a correction is reported, and with --update it is written and enriched again', async (_name, table) => {
  const { take, job, column } = await prepare(table);
  await take(MORNING);
  await job.run();
  expect(await take(EVENING)).toMatchObject({
    ...{ imported: 1, duplicates: 1, changed: 1 },
    notes: expect.stringMatching(/Left out 1 article.*post.example\/fire.*--update/),
  });
  expect(await column('title')).toEqual(['Fire kills ten', 'Cup won', 'Vote set']);

  expect(await take(EVENING, { update: true })).toMatchObject({ imported: 0, duplicates: 2, updated: 1 });
  expect(await job.run()).toMatchObject({ processed: 2 });
  expect(await column('topic')).toEqual(['Fire kills none More.', 'Cup won More.', 'Vote set More.']);
  expect(await take(EVENING, { update: true })).toMatchObject({ duplicates: 3, updated: 0 });
  expect(await take(MORNING, { update: true })).toMatchObject({ imported: 0, updated: 1 });
});

test("a feed's id follows an article to a new link, and means nothing at another outlet or in a CSV file", async () => {
  const { take, column } = await prepare('');
  await take(MORNING);
  const moved = feed(
    ['1', 'https://post.example/no-deaths', 'Fire kills none'],
    ['2', 'https://times.example/2', 'Comet seen'],
  );
  expect(await take(moved, { update: true })).toMatchObject({ imported: 1, updated: 1 });
  await take({ 'a.csv': 'id,url,title\n1,https://post.example/other,Bridge shut' }, { update: true });
  expect(await column('title')).toEqual(['Fire kills none', 'Cup won', 'Comet seen', 'Bridge shut']);
  expect((await column('url'))[0]).toBe('https://post.example/no-deaths');
});

test("an update finds the application's own row, keeps what the file lacks, and reaches every job's values", async () => {
  const others = { moods: { steps: [{ use: 'topic', into: 'sentiment' }] } };
  const { take, job, sql } = await prepare(
    `${articleTable({ url: 'text', author: 'text' })}
    INSERT INTO newsarticle (title, content, url, author) VALUES ('Cup lost', 'Their text.', 'https://post.example/cup', 'Ann')`,
    ECHO,
    { others },
  );
  await job.run();
  expect(await take(lines({ title: 'Cup won', url: 'https://post.example/cup' }), { update: true })).toMatchObject({
    updated: 1,
  });
  expect(await sql('SELECT title, content, author, topic, sentiment FROM newsarticle')).toEqual([
    { title: 'Cup won', content: 'Their text.', author: 'Ann', topic: null, sentiment: null },
  ]);
});

test('polling leaves a text that the application has edited since, and the later of two files wins', async () => {
  const { take, sql, column } = await prepare('');
  await take({ a: MORNING.feed, b: EVENING.feed }, { update: true });
  await sql("UPDATE newsarticle SET content = 'The whole story.'");
  expect(await take(EVENING, { update: true })).toMatchObject({ updated: 0 });
  expect(await column('title')).toEqual(['Fire kills none', 'Cup won', 'Vote set']);
});

test.each([
  ['text', 4],
  ['text UNIQUE', 2],
])(
  'articles that share a URL or a placeholder all get rows, as far as a column of %s lets them',
  async (url, imported) => {
    const { take } = await prepare(articleTable({ url }));
    const files = {
      ...lines(
        { title: 'One', url: 'https://post.example/live' },
        { title: 'Two', url: 'https://post.example/live' },
        { title: 'Three', url: 'N/A' },
      ),
      'b.jsonl': jsonLines([{ title: 'Four', url: 'N/A' }]),
    };
    expect(await take(files)).toMatchObject({ imported, duplicates: 0 });
  },
);

test.each([
  ['link', 'url', {}],
  ['"webUrl"', 'link', {}],
  ['adresse', 'adresse', {}],
  ['place', 'link', { column: { place: 'link' } }],
])("another outlet's copy is imported where the URLs are in %s", async (name, key, options) => {
  const { take } = await prepare(articleTable({ [name]: 'text' }));
  const copy = (host) => lines({ title: 'Cup won', content: 'A late goal.', [key]: `https://${host}.example/cup` });
  await take(copy('post'), options);
  expect(await take(copy('times'), options)).toMatchObject({ imported: 1 });
  expect(await take(copy('post'), options)).toMatchObject({ imported: 0, duplicates: 1 });
});

test("a row whose digest was made without its link's column is not imported again", async () => {
  const { take, sql } = await prepare(articleTable({ link: 'text' }));
  const article = lines({ title: 'Cup won', link: 'https://post.example/cup' });
  await take(article, { column: { link: '' } });
  await sql("UPDATE newsarticle SET link = 'https://post.example/cup'");
  expect(await take(article)).toMatchObject({ imported: 0, duplicates: 1 });
});

test("it says when the file's values fill a label, and when nothing fills the content", async () => {
  const { take } = await prepare('', { steps: ['topic'] });
  const file = { 'a.csv': 'Topic,Headline\n17,Cup won\nsports,Race lost\n,Vote set' };
  const { notes } = await take(file);
  expect(notes).toMatch(/fill topic in 2 articles.*not among the labels: "17"\. .*--column topic=/);
  expect(notes).toMatch(/Nothing fills content.*only title.*--column content=NAME/);
  expect((await take(file, { column: { topic: '', content: '' } })).notes).toBe('Ignored 1 column: Topic.');
});

test('an article that 0.2 imported is known again though its link identifies nothing, and a copy is still new', async () => {
  const { take, sql } = await prepare(articleTable({ link: 'text' }));
  const articles = (link) => lines({ title: 'Cup won', link }, { title: 'Race lost', link });
  await take(articles('https://post.example/live'), { column: { link: '' } });
  await sql("UPDATE newsarticle SET link = 'https://post.example/live'");
  expect(await take(articles('https://post.example/live'))).toMatchObject({ imported: 0, duplicates: 2 });
  expect(await take(articles('https://times.example/live'))).toMatchObject({ imported: 2 });
});

test("an update overwrites no article for sharing a site's front page", async () => {
  const { take, column } = await prepare('');
  await take(lines({ title: 'Cup won', url: 'https://post.example/' }));
  await take(lines({ title: 'Vote set', url: 'https://post.example/' }), { update: true });
  expect(await column('title')).toEqual(['Cup won', 'Vote set']);
});

test("polling also leaves a later edit of a row that was the application's own", async () => {
  const { take, sql, column } = await prepare(`${articleTable({ url: 'text' })}
    INSERT INTO newsarticle (title, content, url) VALUES ('Cup won', 'More.', 'https://post.example/cup')`);
  const poll = () => take(feed(['2', 'https://post.example/cup', 'Cup won']), { update: true });
  await poll();
  await sql("UPDATE newsarticle SET content = 'The whole story.'");
  await poll();
  expect(await column('content')).toEqual(['The whole story.']);
});

test.each([
  ['a side table', { ...ECHO, dest: { table: 'results' } }, 'topic'],
  ['a chunk table', { steps: ['split'], dest: { table: 'results' } }, 'content'],
])("an article that is imported under an old key does not get the old row's results in %s", async (_, config, name) => {
  const { take, job, sql, column } = await prepare(articleTable(), config);
  await take(lines({ title: 'Cup', content: 'A late goal.' }));
  await job.run();
  await sql('TRUNCATE newsarticle RESTART IDENTITY');
  await take(lines({ title: 'Vote', content: 'It is in May.' }));
  await job.run();
  expect(await column(name, 'results')).toEqual([expect.stringContaining('in May')]);
});

test('under a unique url, records of one file that share a URL do not overwrite each other', async () => {
  const { take, job, column } = await prepare(articleTable({ url: 'text UNIQUE' }));
  const live = (first) =>
    feed(['1', 'https://post.example/live', first], ['2', 'https://post.example/live', 'Cup won']);
  const leftOut = { changed: 1, notes: expect.stringMatching(/Left out 1 article.*several records.*example\/live/) };
  expect(await take(live('Fire kills ten'), { update: true })).toMatchObject({ ...leftOut, imported: 1, updated: 0 });
  await job.run();
  expect(await take(live('Fire kills ten'), { update: true })).toMatchObject({ ...leftOut, duplicates: 1, updated: 0 });
  expect(await column('topic')).toEqual(['Fire kills ten More.']);

  expect(await take(live('Fire kills none'), { update: true })).toMatchObject({ ...leftOut, updated: 1 });
  expect(await column('title')).toEqual(['Fire kills none']);
});

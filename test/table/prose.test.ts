import { expect, test } from 'vitest';
import { foreignLanguagesIn, markupIn } from '../../functions/postgres/check/text-sample.ts';
import { plainText } from '../../functions/steps/html-to-text.ts';
import { jsonProse, xmlProse } from '../../functions/steps/prose.ts';
import { articleTable, ECHO, setUp, threeArticles } from './in-process.ts';

const leaf = (text) => ({ type: 'text', text, marks: [{ type: 'link', attrs: { href: 'https://example.com' } }] });

test.each([
  ['plain members', { lead: 'One', rest: ['two', 7, null] }, 'One two'],
  [
    'ProseMirror',
    {
      type: 'doc',
      content: [['One', 'two'], ['Three']].map((line) => ({ type: 'paragraph', content: line.map(leaf) })),
    },
    'One two\n\nThree',
  ],
  ['an empty document', { type: 'doc', content: [{ type: 'paragraph' }] }, ''],
  [
    'Editor.js',
    { time: 1, version: '2.3', blocks: [{ id: 'x1', type: 'list', data: { style: 'ordered', items: ['One'] } }] },
    'One',
  ],
  [
    'Lexical',
    { root: { type: 'root', direction: 'ltr', children: [{ type: 'text', mode: 'normal', text: 'One' }] } },
    'One',
  ],
  ['Quill', { ops: [{ insert: 'One', attributes: { color: 'red' } }, { insert: { image: 'a.png' } }] }, 'One'],
  ['Wagtail', [{ type: 'heading', id: 'a-1', value: 'One' }], 'One'],
  ["a news API's item", { type: 'article', id: 'world/1', fields: { headline: 'One', bodyText: 'two' } }, 'One two'],
  [
    "Payload's link",
    { type: 'link', fields: { linkType: 'custom' }, children: [{ type: 'text', text: 'One' }] },
    'One',
  ],
  ['a document in a string', JSON.stringify({ body: 'One' }), 'One'],
])('the prose of %s', (_name, document, prose) => {
  expect(jsonProse(JSON.stringify(document))).toBe(prose);
});

test('XML gives its text, and clean takes off JSON and twice-escaped HTML', () => {
  expect(xmlProse('<a b="x>y"><t>Q&amp;A&#x21;</t><!-- no --><![CDATA[1 < 2]]></a>')).toBe('Q&A! 1 < 2');
  expect(['{"html": "<p>One</p>"}', '&lt;p&gt;One&lt;/p&gt;', '[1] One'].map(plainText)).toEqual([
    'One',
    'One',
    '[1] One',
  ]);
});

test.each([
  ['jsonb', `'{"a": "One", "b": ["two"]}'`, "'{}'"],
  ['text[]', "'{One,two}'", "'{}'"],
  ['bytea', "'One two'", "''"],
])('a %s column gives steps its text, and a row with none is skipped', async (content, full, none) => {
  const { open, column } = await setUp(
    `${articleTable({ content })} INSERT INTO newsarticle (content) VALUES (${full}), (${none})`,
  );
  expect(await (await open(ECHO)).run()).toMatchObject({ processed: 1, skipped: 1, examples: [{ text: 'One two' }] });
  expect(await column('topic')).toEqual(['One two', null]);
});

test('HTML and other languages among the pending rows are noticed, until the job has the steps for them', async () => {
  const { open } = await setUp(`${articleTable()} ${threeArticles()} INSERT INTO newsarticle (content) VALUES
    ('<p class="lead">The bridge is shut.</p>'), ('Die Brücke bleibt wegen der Bauarbeiten bis Montag gesperrt.')`);
  const advice = [/^1 of 5 .* HTML.* clean/, /^1 of 5 .* \(de\).*encoder: multilingual.*keep: \[en\]/].map((text) =>
    expect.stringMatching(text),
  );
  const job = await open();
  expect((await job.status()).warnings).toEqual(advice);
  const mended = await open({ steps: ['clean', { use: 'language', keep: ['en'] }, 'topic'] });
  expect(await mended.preview()).toEqual({ rows: 5, warnings: [] });
  expect((await job.run()).warnings).toEqual(advice);
});

test('names, code and addresses are neither markup nor another language', async () => {
  const rows = ['Real Madrid beat Borussia Dortmund', 'List<String> if a<b', 'AT&T at <press@example.org>'].map(
    (text) => [text],
  );
  expect([markupIn(rows), await foreignLanguagesIn(rows)]).toEqual([undefined, undefined]);
});

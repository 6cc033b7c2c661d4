import { expect, it } from 'vitest';
import { recordsOf, rowsOf } from './reading.ts';

const rss = (items, prolog = '') =>
  `${prolog}<rss version="2.0" xmlns:c="http://purl.org/rss/1.0/modules/content/" xmlns:media="http://search.yahoo.com/mrss/">
<channel><image><title>Logo</title></image><title>The Post</title><language>en</language>
${items}
</channel></rss>`;

it('reads the items of RSS, each from its line', async () => {
  const text =
    rss(`<item><media:title>A photo</media:title><title>Rain &amp; sun&#8230;</title><guid isPermaLink="false">7</guid>
<link>https://example.org/?a=1&amp;b=2</link><description>Short</description><c:encoded><![CDATA[<p>All &amp; more</p>]]></c:encoded>
<pubDate>Wed, 31 Jan 2024 14:30:00 GMT</pubDate><dc:creator>Ann</dc:creator><category>Weather</category><enclosure url="a"/></item>
<item><description>&lt;b&gt;Only&lt;/b&gt; this</description><guid>https://example.org/2</guid><source url="b">Wire</source></item>`);
  expect(await recordsOf('feed.xml', text)).toEqual([
    {
      line: 3,
      isFeedItem: true,
      row: {
        id: '7',
        title: 'Rain & sun…',
        content: '<p>All &amp; more</p>',
        summary: 'Short',
        url: 'https://example.org/?a=1&b=2',
        published_at: 'Wed, 31 Jan 2024 14:30:00 GMT',
        author: 'Ann',
        source: 'The Post',
        language: 'en',
        keywords: ['Weather'],
      },
    },
    {
      line: 6,
      isFeedItem: true,
      row: {
        id: 'https://example.org/2',
        title: null,
        content: '<b>Only</b> this',
        summary: null,
        url: 'https://example.org/2',
        published_at: null,
        author: null,
        source: 'Wire',
        language: 'en',
        keywords: null,
      },
    },
  ]);
});

it.each(['', 'a:'])('reads the entries of Atom (prefix "%s")', async (prefix) => {
  const text = `<feed xmlns${prefix && ':a'}="http://www.w3.org/2005/Atom" xml:lang="fr"><title>La Poste</title><entry>
<id>tag:1</id><title>Pluie</title><link rel="enclosure" href="a.jpg"/><link href="https://example.org/1"/>
<updated>2024-02-01T00:00:00Z</updated><published>2024-01-31T14:30:00Z</published><category term="Temps"/>
<author><name>Ann</name><email>a@example.org</email></author><author><name>Bo</name></author>
<content type="xhtml"><p>1 &lt; 2<br/>oui</p></content></entry></feed>`;
  expect(await rowsOf('feed', text.replace(/<\/?/g, `$&${prefix}`))).toEqual([
    {
      id: 'tag:1',
      title: 'Pluie',
      content: '<p>1 &lt; 2<br/>oui</p>',
      summary: null,
      url: 'https://example.org/1',
      published_at: '2024-01-31T14:30:00Z',
      author: 'Ann, Bo',
      source: 'La Poste',
      language: 'fr',
      keywords: ['Temps'],
    },
  ]);
});

it("gives an entry the feed's own title, and its author if the entry names none", async () => {
  const text = `<feed><itunes:title>A show</itunes:title><title>The Post</title><author><name>Ann</name></author>
<entry><title>One</title></entry><entry><title>Two</title><author><name>Bo</name></author></entry></feed>`;
  expect(await rowsOf('a.atom', text)).toMatchObject([
    { source: 'The Post', author: 'Ann' },
    { source: 'The Post', author: 'Bo' },
  ]);
});

it('reads RSS 1.0 in the encoding that it declares', async () => {
  const text = `<?xml version="1.0" encoding="windows-1251"?>
<rdf:RDF><channel><title>A</title></channel><item><title>\xc4\xe0</title><dc:date>2024-01-31</dc:date></item></rdf:RDF>`;
  expect(await rowsOf('a.rdf', Buffer.from(text, 'latin1'))).toMatchObject([
    { title: 'Да', published_at: '2024-01-31' },
  ]);
});

it('sets aside an item with a tag that is never closed', async () => {
  const text = rss('<item><title>1 <2 of them</title></item>\n<item><title>Two</title></item>');
  expect(await recordsOf('a.rss', text, { onBadRecord: 'skip' })).toMatchObject([
    { line: 3, problem: expect.stringContaining('never closed') },
    { row: { title: 'Two' } },
  ]);
});

it('leaves an entity that only an outside DTD could define as it is written', async () => {
  const text = rss('<item><title>&name;</title></item>', '<!DOCTYPE rss SYSTEM "rss.dtd">');
  expect(await rowsOf('a.rss', text)).toMatchObject([{ title: '&name;' }]);
});

it.each([
  ['declares entities', rss('<item><title>&a;</title></item>', '<!DOCTYPE rss [<!ENTITY a SYSTEM "a.txt">]>')],
  ['declares entities', rss('', '<!DOCTYPE rss [<!ELEMENT rss ANY><!ENTITY a "x"><!ENTITY b "&a;&a;">]>')],
  ['cut short', rss('<item><title>One</title></item>').slice(0, -20)],
  ['nested more than 200 deep', rss(`<item>${'<a>'.repeat(999)}`)],
  ['this is HTML', '<html><body>503</body></html>'],
  ['not an RSS or Atom feed', 'title\nOne'],
])('refuses a feed: %s (%#)', async (message, text) => {
  await expect(rowsOf('a.rss', text, { onBadRecord: 'skip' })).rejects.toThrow(message);
});

it.each([
  '<fullitem>Text</fullitem>',
  '<body xmlns="http://www.w3.org/1999/xhtml">Text</body>',
  '<content:encoded xmlns:content="https://example.org/about-content">Text</content:encoded>',
  '<media:description xmlns:media="http://www.rssboard.org/media-rss">Text</media:description>',
  '<itunes:summary>Text</itunes:summary>',
  '<media:group><media:description>Text</media:description></media:group>',
  '<media:description>A caption</media:description><description>Text</description>',
  '<content mode="base64">VGV4dA==</content>',
  '<content type="image/png">iVBORw0KGgo=</content><summary>Text</summary>',
  '<content type="xhtml"><div>Text</div></content>',
])('finds the content in %s', async (item) => {
  expect(await rowsOf('a.rss', rss(`<item>${item}</item>`))).toMatchObject([{ content: 'Text', summary: null }]);
});

it.each(['not base64!', '/w=='])('sets aside an item whose encoded text is %s', async (text) => {
  const feed = rss(`<item><title mode="base64">${text}</title></item>`);
  expect(await recordsOf('a.rss', feed, { onBadRecord: 'skip' })).toMatchObject([
    { problem: expect.stringContaining('base64') },
  ]);
});

it('makes links absolute, and finds a date and an id under their other names', async () => {
  const text = `<rdf:RDF xml:base="https://example.org/a/"><item rdf:about="urn:1" xml:base="b/"><link>c</link>
<description>&lt;img src='/d.png'&gt;</description><dcterms:modified>2025-03-04</dcterms:modified></item></rdf:RDF>`;
  expect(await rowsOf('a.rdf', text)).toMatchObject([
    {
      id: 'urn:1',
      url: 'https://example.org/a/b/c',
      content: '<img src="https://example.org/d.png">',
      published_at: '2025-03-04',
    },
  ]);
});

it('makes a link absolute however its attribute is written', async () => {
  const html = `<a href=next><img alt="a src=b" SRC = "c.png"></a>`;
  const feed = rss(`<item xml:base="https://example.org/"><description><![CDATA[${html}]]></description></item>`);
  expect(await rowsOf('a.rss', feed)).toMatchObject([
    { content: '<a href="https://example.org/next"><img alt="a src=b" SRC = "https://example.org/c.png"></a>' },
  ]);
});

it('reads a channel and items whose names have capitals', async () => {
  const text = '<rss><Channel><Title>The Post</Title><Item><Title>Rain</Title></Item></Channel></rss>';
  expect(await rowsOf('a.rss', text)).toMatchObject([{ title: 'Rain', source: 'The Post' }]);
});

it('gives each item the facts of its own feed, wherever they stand', async () => {
  const text = `<feed xml:lang="fr"><title>A</title><author><name>Ann</name></author><entry/></feed>
<rss><channel><item/><title>B</title><language>de</language></channel><channel><item/></channel></rss>`;
  expect(await rowsOf('a.xml', text)).toMatchObject([
    { source: 'A', language: 'fr', author: 'Ann' },
    { source: 'B', language: 'de', author: null },
    { source: null, language: null, author: null },
  ]);
});

it('knows a feed by its root, and not by the tags in a comment', async () => {
  expect(await rowsOf('a.xml', rss('<item/>', `<!-- <html> ${'x'.repeat(200_000)} -->\n`))).toHaveLength(1);
  await expect(rowsOf('a.xml', '<?xml version="1.0"?><!-- <rss> --><shop/>')).rejects.toThrow('XML, but no RSS');
});

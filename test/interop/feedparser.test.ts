// Feeds of our own writing, read by pressrun and by feedparser.
import { beforeAll, expect, it } from 'vitest';
import { rowsOf } from '../files/read/reading.ts';
import { runScript } from './python.ts';

const MODULES = `xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
  xmlns:content="http://purl.org/rss/1.0/modules/content/" xmlns:media="http://search.yahoo.com/mrss/"
  xmlns:itunes="http://www.itunes.com/dtds/podcast-1.0.dtd" xmlns:xhtml="http://www.w3.org/1999/xhtml"`;
const each = (tag, parts) => parts.map((part) => `<${tag}>${part}</${tag}>`).join('\n');
const rss = (items, root = '') =>
  `<rss version="2.0" ${MODULES} ${root}><channel><title>Harbour News</title><language>en-gb</language>${each('item', items)}</channel></rss>`;
const atom = (entries, root = '') =>
  `<feed xmlns="http://www.w3.org/2005/Atom" ${MODULES} ${root}><title>Harbour Wire</title>${each('entry', entries)}</feed>`;
const base64 = (text) => Buffer.from(text).toString('base64');
const DAY = '2025-03-04T09:00:00Z';

const FEEDS = {
  'text in the elements of RSS': rss([
    '<title>Ferry &amp; bus fares rise&#8230;</title><description>&lt;p&gt;By a tenth.&lt;/p&gt;</description>',
    '<description>In short.</description><content:encoded><![CDATA[<p>At length.</p>]]></content:encoded>',
    '<description>In short.</description><fullitem>At length.</fullitem>',
    '<description>In short.</description><content:encoded/>',
    '<xhtml:body><p xmlns="http://www.w3.org/1999/xhtml">The pier is <em>open</em>.</p></xhtml:body>',
    '<body xmlns="http://www.w3.org/1999/xhtml"><p>The pier is shut.</p></body>',
    '<dc:title>Tides</dc:title><dc:description>High at noon.</dc:description>',
    '<abstract>Low at six.</abstract>',
    '<itunes:summary>This week: nets.</itunes:summary><itunes:author>Mara</itunes:author>',
    '<media:content url="https://example.org/v.mp4"><media:title>Gulls</media:title><media:description>They came early.</media:description></media:content>',
    '<title>It&#146;s late</title>',
  ]),
  'text in the elements of Atom': atom([
    '<title type="html">&lt;b&gt;Fog&lt;/b&gt;</title><summary>No boats sail.</summary>',
    '<content type="xhtml"> <div xmlns="http://www.w3.org/1999/xhtml"><p>1 &lt; 2</p></div> </content>',
    '<summary>Only here.</summary><content type="text/html" src="https://example.org/full"/>',
    '<title>Storm</title><media:group><media:title>A clip</media:title><media:description>Waves top the wall.</media:description></media:group>',
    `<content type="application/octet-stream">${base64('Crème at the café.')}</content>`,
  ]),
  'Atom 0.3': `<feed version="0.3" xmlns="http://purl.org/atom/ns#"><title mode="base64">${base64('Häfen')}</title>${each(
    'entry',
    [
      `<title mode="base64">${base64('Naïve skipper')}</title><summary mode="base64">${base64('He ran aground.')}</summary><modified>${DAY}</modified>`,
      `<content type="text/html" mode="escaped">&lt;p&gt;Afloat.&lt;/p&gt;</content><issued>${DAY}</issued><modified>2025-04-01T00:00:00Z</modified>`,
      `<content type="text/html" mode="base64">\n${base64('<p>Towed in.</p>')}\n</content><created>${DAY}</created>`,
    ],
  )}</feed>`,
  'dates and ids in RSS': rss([
    '<guid isPermaLink="false">n-1</guid><pubDate>Tue, 04 Mar 2025 09:00:00 GMT</pubDate>',
    '<guid>https://example.org/2</guid><pubdate>Tue, 04 Mar 2025 09:00:00 GMT</pubdate>',
    `<guid ispermalink="false">https://example.org/3</guid><dc:date>${DAY}</dc:date>`,
    `<dc:date>2025-04-01</dc:date><dcterms:issued>${DAY}</dcterms:issued>`,
    `<dcterms:modified>${DAY}</dcterms:modified>`,
    `<dcterms:created>${DAY}</dcterms:created>`,
    `<a10:updated xmlns:a10="http://www.w3.org/2005/Atom">${DAY}</a10:updated>`,
  ]),
  'RSS 1.0': `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://purl.org/rss/1.0/" ${MODULES}>
    <channel rdf:about="https://example.org/"><dc:title>Harbour Notes</dc:title><dc:language>nb</dc:language></channel>
    <item rdf:about="https://example.org/a"><title>Buoy lost</title><link>https://example.org/a?x=1&amp;y=2</link><dc:creator>Ola</dc:creator><dc:subject>Sea</dc:subject></item></rdf:RDF>`,
  'links in Atom': atom(
    [
      '<link href="2025/fog"/>',
      '<link xml:base="/old/" href="../fog?a=1#top"/>',
      '<link rel="enclosure" href="a.mp3"/><link type="application/pdf" href="a.pdf"/><link type="text/html" href="//example.com/a"/>',
      '<id>https://example.org/by-id</id>',
      '<content type="html" xml:base="img/">&lt;a href="/x"&gt;&lt;img src="y.png" /&gt;&lt;/a&gt; href="z"</content>',
      '<content type="xhtml"><div xmlns="http://www.w3.org/1999/xhtml"><a href="next">Next</a></div></content>',
    ],
    'xml:base="https://example.org/news/"',
  ),
  'links in RSS': rss(
    ['<link>/fog</link><description>&lt;a href="map"&gt;Map&lt;/a&gt;</description>'],
    'xml:base="https://example.org/news/"',
  ),
  'links with no base': rss(['<link>/fog</link>']),
  "an item's own facts": rss([
    '<source url="https://example.com/rss">Coast Wire</source><dc:language>cy</dc:language><author>Eli</author>',
    '<category>Boats</category><category>Boats</category><category/><itunes:keywords>nets, rope</itunes:keywords>',
  ]),
  "the facts of an entry's feed": `<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="fr">${each('entry', [
    '<title>Un</title><category term="Mer"/>',
    '<title>Deux</title><source><id>tag:other</id><title>Le Port</title><author><name>Luc</name></author></source>',
    '<title>Trois</title><source><id>tag:untitled</id></source><author><name>Zoé</name></author>',
  ])}<title>La Côte</title><author><name>Ana</name></author></feed>`,
  'a root behind comments': `<?xml version="1.0"?>\n<!-- See <html> and <feed>. ${'.'.repeat(20_000)} -->\n<?xml-stylesheet href="a.xsl"?>${rss(['<title>Found</title>'])}`,
};

let expected;
beforeAll(async () => {
  expected = await runScript('parse_feeds.py', FEEDS);
});

it.each(Object.keys(FEEDS))('gives what feedparser does for %s', async (name) => {
  // feedparser copies the content into an absent summary, where pressrun has null.
  const rows = (await rowsOf('feed.xml', FEEDS[name])).map(({ summary: _, ...row }) => row);
  expect(rows.length).toBeGreaterThan(0);
  expect(rows).toEqual(expected[name]);
});

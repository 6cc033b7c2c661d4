import type { Row } from '../../job/batch.ts';
import { undecodable } from './decode.ts';
import { type FileRecord, fileError, type TextInput } from './file-record.ts';
import { refuseOtherText } from './other-formats.ts';
import { childrenOf, textIn, type XmlElement, xmlRecords } from './xml.ts';

const ROOTS = ['rss', 'feed', 'RDF'];
const ITEMS = ['item', 'entry'];
/** The modules whose elements are an item's own. Those of media, itunes and others describe its attachments. */
const MODULES = /purl\.org\/(?:dc|rss\/1\.0\/modules\/content)|w3\.org\/2005\/Atom|^(?:dc|content|atom)$/;

interface Channel {
  namespace?: string;
  title?: string;
  language?: string;
  /** In Atom, these are the authors of every entry that names none. */
  authors: XmlElement[];
}

/** The items of an RSS feed or the entries of an Atom feed, under the names of a news table's columns. */
export async function* readFeed(input: TextInput): AsyncIterable<FileRecord[]> {
  const { file, text, sample } = input;
  const channel: Channel = { authors: [] };
  let isFeed = false;
  function isRecord(name: string, above: XmlElement[]): boolean {
    const parent = above.at(-1);
    if (!parent) isFeed ||= ROOTS.includes(name);
    channel.language ??= parent?.attributes['xml:lang'];
    const isOfChannel = parent?.name === 'channel' || parent?.name === 'feed';
    if (isOfChannel) channel.namespace = parent.namespace;
    const describes = name === 'title' || name === 'language' || (name === 'author' && parent?.name === 'feed');
    return isFeed && (ITEMS.includes(name) || (isOfChannel && describes));
  }

  for await (const records of xmlRecords(file, text, isRecord)) {
    yield records.flatMap(({ element, line, raw, isBroken }): FileRecord | [] => {
      if (!ITEMS.includes(element.name)) {
        if (isBroken) throw fileError(file, line, `a tag in the feed's ${element.name} is never closed`);
        if (!isOwn(element, channel)) return [];
        if (element.name === 'title' || element.name === 'language') {
          channel[element.name] ??= textIn(element).trim().toWellFormed();
        } else if (raw.isWellFormed()) channel.authors.push(element);
        return [];
      }
      const problem = 'a tag in it is never closed. HTML in a feed must be escaped, or in CDATA';
      return (
        undecodable(line, raw) ??
        (isBroken ? { line, raw, problem } : { line, row: toRow(element, channel), isFeedItem: true })
      );
    });
  }
  if (isFeed || sample.trim() === '') return;
  refuseOtherText(input);
  throw fileError(file, undefined, 'this is not an RSS or Atom feed');
}

const isOwn = ({ namespace }: XmlElement, parent: { namespace?: string }) =>
  namespace === parent.namespace || MODULES.test(namespace);

function toRow(item: XmlElement, channel: Channel): Row {
  const all = (...names: string[]) =>
    names.flatMap((name) => childrenOf(item, name)).filter((child) => isOwn(child, item));
  const first = (...names: string[]) =>
    all(...names)
      .map(contentOf)
      .find(Boolean) ?? null;
  const partOf = (element: XmlElement, name: string) => textIn(childrenOf(element, name)[0] ?? element).trim();

  const [content, summary] = [first('encoded', 'content'), first('description', 'summary')];
  const link = all('link').find(({ attributes: { href, rel = 'alternate' } }) => href && rel === 'alternate');
  const permalink = all('guid').find(
    (guid) => guid.attributes.isPermaLink !== 'false' && /^\s*https?:/.test(textIn(guid)),
  );
  const authors = [all('creator'), all('author')].find((some) => some.length > 0) ?? channel.authors;
  const keywords = all('category', 'subject').map((category) => category.attributes.term ?? textIn(category).trim());
  return {
    id: first('guid', 'id'),
    title: first('title'),
    // Most feeds have only a description, and that is then the text to work on.
    content: content ?? summary,
    summary: content === null ? null : summary,
    url: first('link') ?? link?.attributes.href ?? (textIn(permalink).trim() || null),
    published_at: first('pubDate', 'published', 'date', 'issued', 'updated'),
    author: authors.map((author) => partOf(author, 'name')).join(', ') || null,
    source: all('source').map((source) => partOf(source, 'title'))[0] || channel.title || null,
    language: first('language') ?? item.attributes['xml:lang'] ?? channel.language ?? null,
    keywords: keywords.length > 0 ? keywords : null,
  };
}

/** An element's text, or its markup if it has some, as Atom's XHTML does. */
function contentOf(element: XmlElement): string {
  const isPlain = element.children.every((child) => typeof child === 'string');
  return (isPlain ? textIn(element) : element.children.map(markupOf).join('')).trim();
}

function markupOf(node: XmlElement | string): string {
  if (typeof node === 'string') return node.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  const attributes = Object.entries(node.attributes)
    .filter(([name]) => !name.startsWith('xmlns'))
    .map(([name, value]) => ` ${name}="${markupOf(value).replaceAll('"', '&quot;')}"`);
  const inner = node.children.map(markupOf).join('');
  return `<${node.name}${attributes.join('')}${inner === '' ? '/>' : `>${inner}</${node.name}>`}`;
}

// RSS and Atom, in all their versions, as rows of a news table. Feeds say the same thing under many names, so each column
// has a list of the elements that may hold it, the most fitting first. The interop tests hold this against feedparser.
// It differs from feedparser on purpose: HTML is not sanitised, an id is never resolved as a link, and a second
// description or a photo's caption does not replace the first.
import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import type { Row } from '../../job/batch.ts';
import { undecodable } from './decode.ts';
import { type FileRecord, fileError, MEGABYTE, type TextInput } from './file-record.ts';
import { refuseOtherText } from './other-formats.ts';
import { textIn, type XmlElement, type XmlRecord, xmlRecords } from './xml.ts';

const ROOTS = ['rss', 'feed', 'RDF'];
const CHANNEL = /^(?:channel|feed)$/i;
const ITEM = /^(?:item|entry)$/i;
const FACT = /^(?:title|language|author)$/i;

/**
 * The prefix that the lists below use for a module, by its namespace or else by its usual prefix. Feeds often leave a
 * module undeclared, or declare it with the address of some page about it.
 */
const MODULES: [namespace: RegExp, prefix: string][] = [
  [/w3\.org\/2005\/atom|purl\.org\/atom\/ns|^atom$/i, ''],
  [/purl\.org\/dc|^dc(?:terms)?$/i, 'dc:'],
  [/purl\.org\/rss\/1\.0\/modules\/content|^content$/i, 'content:'],
  [/w3\.org\/1999\/xhtml|^xhtml$/i, 'xhtml:'],
  [/itunes\.com\/dtds\/podcast|^itunes$/i, 'itunes:'],
  [/search\.yahoo\.com\/mrss|^media$/i, 'media:'],
];

// Media RSS describes an item's attachments, so its elements come last. On a video channel they are all that there is.
const TITLES = ['title', 'dc:title', 'media:title'];
const CONTENTS = ['content:encoded', 'content', 'xhtml:body', 'body', 'fullitem'];
const SUMMARIES = ['description', 'summary', 'dc:description', 'abstract', 'dc:abstract', 'itunes:summary'];
const PUBLISHED = ['pubdate', 'published', 'issued', 'dc:issued', 'dc:date', 'date'];
const CHANGED = ['updated', 'modified', 'dc:modified', 'lastbuilddate', 'created', 'dc:created'];
const AUTHORS = ['dc:creator', 'creator', 'author', 'dc:author', 'itunes:author'];
const CATEGORIES = ['category', 'dc:subject', 'subject', 'keywords', 'itunes:category', 'media:category'];
const KEYWORD_LISTS = ['itunes:keywords', 'media:keywords'];
const LANGUAGES = ['language', 'dc:language'];

/** A feed may give its title after its items, so items are held back until the file ends or they are this long. */
const MAX_HELD_LENGTH = 4 * MEGABYTE;

/** The items of an RSS feed or the entries of an Atom feed. A file may hold several feeds. */
export async function* readFeed(input: TextInput): AsyncIterable<FileRecord[]> {
  const { file, text, sample } = input;
  let isFeed = false;
  function isRecord(name: string, above: XmlElement[]): boolean {
    const parent = above.at(-1);
    if (!parent) isFeed ||= ROOTS.includes(name);
    return isFeed && (ITEM.test(name) || (CHANNEL.test(parent?.name ?? '') && FACT.test(name)));
  }

  /** The channel in each root, for RSS 1.0, whose items stand beside their channel and not in it. */
  const channels = new WeakMap<XmlElement, XmlElement>();
  const channelOf = ({ above }: XmlRecord) =>
    above.findLast(({ name }) => CHANNEL.test(name)) ?? (above[0] && channels.get(above[0]));
  const held: XmlRecord[] = [];
  let heldLength = 0;
  const release = () => held.splice(0).map((item) => recordOf(item, channelOf(item)));

  for await (const records of xmlRecords(file, text, isRecord)) {
    for (const record of records) {
      const { element, above, line, raw, isBroken } = record;
      const [root, channel] = [above[0], above.at(-1)];
      if (ITEM.test(element.name)) {
        held.push(record);
        heldLength += raw.length;
      } else if (isBroken) throw fileError(file, line, `a tag in the feed's ${element.name} is never closed`);
      else if (root && channel && (raw.isWellFormed() || element.name.toLowerCase() !== 'author')) {
        channel.children.push(element);
        channels.set(root, channel);
      }
    }
    if (heldLength > MAX_HELD_LENGTH) yield release();
  }
  yield release();
  if (isFeed || sample.trim() === '') return;
  refuseOtherText(input);
  throw fileError(file, undefined, 'this is not an RSS or Atom feed');
}

/** Why an item is a broken record. */
class ItemProblem extends Error {}

function recordOf({ element, above, line, raw, isBroken }: XmlRecord, channel: XmlElement | undefined): FileRecord {
  const problem = 'a tag in it is never closed. HTML in a feed must be escaped, or in CDATA';
  try {
    return (
      undecodable(line, raw) ??
      (isBroken ? { line, raw, problem } : { line, row: toRow(element, above, channel), isFeedItem: true })
    );
  } catch (error) {
    if (!(error instanceof ItemProblem)) throw error;
    return { line, raw, problem: error.message };
  }
}

function toRow(item: XmlElement, above: XmlElement[], channel: XmlElement | undefined): Row {
  const base = [...above, item].reduce(baseIn, undefined);
  const all = finderIn(item);
  const first = (names: string[], find = all) => {
    for (const element of find(names)) {
      const text = contentOf(element, baseIn(base, element));
      if (text) return text;
    }
    return null;
  };

  const [source] = all(['source']);
  const [ofSource, ofChannel] = [finderIn(source), finderIn(channel)];
  const content = first(CONTENTS);
  const summary = first(SUMMARIES) ?? (content === null ? first(['media:description']) : null);
  // In Atom, the authors of a feed are those of every entry that names none.
  const authors = [
    ...AUTHORS.map((name) => all([name])),
    ofSource(['author']),
    channel?.name === 'feed' ? ofChannel(['author']) : [],
  ]
    .map((some) => some.map((author) => textIn(finderIn(author)(['name'])[0] ?? author).trim()).filter(Boolean))
    .find((names) => names.length > 0);
  const sourceName = source?.children.every(isText) ? textIn(source).trim() : first(TITLES, ofSource);
  const languageAbove = above.findLast(({ attributes }) => attributes['xml:lang'])?.attributes['xml:lang'];
  return {
    id: first(['guid', 'id']) ?? (attributeOf(item, /^(?:[^:]+:)?about$/) || null),
    title: first(TITLES),
    // Most feeds have only a description, and that is then the text to work on.
    content: content ?? summary,
    summary: content === null ? null : summary,
    url: urlOf(all, base),
    published_at: first([...PUBLISHED, ...CHANGED]),
    author: authors?.join(', ') ?? null,
    source: (sourceName || first(TITLES, ofChannel))?.toWellFormed() ?? null,
    language:
      (
        first(LANGUAGES) ??
        (item.attributes['xml:lang'] || first(LANGUAGES, ofChannel)) ??
        languageAbove
      )?.toWellFormed() ?? null,
    keywords: keywordsOf(all),
  };
}

/** Gives the elements that have some names, in the order of those names. */
type Finder = (names: string[]) => XmlElement[];

const isText = (node: XmlElement | string) => typeof node === 'string';

const moduleOf = (name: string) => MODULES.find(([form]) => form.test(name))?.[1];

/** Finds a parent's children by their names in lower case, with the usual prefix of their module. */
function finderIn(parent: XmlElement | undefined): Finder {
  const byName = new Map<string, XmlElement[]>();
  function add(node: XmlElement | string): void {
    if (isText(node)) return;
    const prefix = node.namespace === parent?.namespace ? '' : (moduleOf(node.namespace) ?? moduleOf(node.prefix));
    if (prefix === undefined) return;
    const name = prefix + node.name.toLowerCase();
    if (name === 'media:group' || name === 'media:content') node.children.forEach(add);
    else if (!byName.get(name)?.push(node)) byName.set(name, [node]);
  }
  parent?.children.forEach(add);
  return (names) => names.flatMap((name) => byName.get(name) ?? []);
}

const attributeOf = ({ attributes }: XmlElement, name: RegExp) =>
  Object.entries(attributes)
    .find(([each]) => name.test(each))?.[1]
    .trim();

/** The item's page: its link, or else an id that is a permalink. */
function urlOf(all: Finder, base: string | undefined): string | null {
  const address = (element: XmlElement) => (element.attributes.href ?? textIn(element)).trim();
  const links = all(['link']).filter((link) => address(link) && (link.attributes.rel ?? 'alternate') === 'alternate');
  const link = links.find(({ attributes: { type = 'html' } }) => /html/i.test(type)) ?? links[0];
  if (link) return absolute(address(link), baseIn(base, link));
  const ids = all(['guid', 'id']).filter((id) => attributeOf(id, /^ispermalink$/i)?.toLowerCase() !== 'false');
  // An id such as "17" is no path, whatever the base.
  const permalinks = ids.map(address).map((id) => (id.startsWith('/') ? absolute(id, base) : id));
  return permalinks.find((id) => /^https?:/.test(id)) ?? null;
}

function keywordsOf(all: Finder): string[] | null {
  const categories = all(CATEGORIES).map((each) => each.attributes.term || each.attributes.text || textIn(each));
  const listed = all(KEYWORD_LISTS).flatMap((list) => textIn(list).split(','));
  const keywords = new Set([...categories, ...listed].map((keyword) => keyword.trim()).filter(Boolean));
  return keywords.size > 0 ? [...keywords] : null;
}

/** The address that links start from inside an element, given the one outside it. */
function baseIn(outer: string | undefined, { attributes }: XmlElement): string | undefined {
  const own = attributes['xml:base']?.trim();
  return own && URL.canParse(own, outer) ? new URL(own, outer).href : outer;
}

/** An address that is absolute already keeps its spelling, and so does a relative one with no base. */
const absolute = (address: string, base: string | undefined) =>
  URL.canParse(address) || !URL.canParse(address, base) ? address : new URL(address, base).href;

/** An element's text, decoded if it is base64, or its markup if it has some. Empty for an image or other bytes. */
function contentOf(element: XmlElement, base: string | undefined): string {
  const { type = '' } = element.attributes;
  const hasMarkup = !element.children.every(isText);
  const text = withWindowsSigns(hasMarkup ? unwrapped(element).map(markupOf).join('') : decoded(element)).trim();
  const isHtml = hasMarkup || (type ? /html/i.test(type) : /^(?:description|encoded|fullitem)$/i.test(element.name));
  return isHtml && base ? withAbsoluteLinks(text, base) : text;
}

/** Old publishing systems write `&#146;` for an apostrophe: its code in Windows-1252, and in Unicode a control character. */
const withWindowsSigns = (text: string) =>
  text.replace(/[\x80\x82-\x8c\x8e\x91-\x9c\x9e\x9f]/g, (code) =>
    iconv.decode(Buffer.from(code, 'latin1'), 'windows-1252'),
  );

const BASE64 = /^[A-Za-z\d+/\s]*={0,2}\s*$/;

/** Atom 0.3 says that content is base64. In Atom 1.0 it is so whenever its media type is neither text nor XML. */
function decoded(element: XmlElement): string {
  const { mode, type = 'text' } = element.attributes;
  const text = textIn(element);
  const isTextType = !type.includes('/') || /^text\/|[/+]xml\b/i.test(type);
  const isBase64 = BASE64.test(text.trim());
  if (mode !== 'base64' && (isTextType || !isBase64)) return text;
  const bytes = Buffer.from(text, 'base64');
  if (isBase64 && isUtf8(bytes) && !bytes.includes(0)) return bytes.toString();
  if (!isTextType) return '';
  throw new ItemProblem(`its ${element.name} is said to be base64, but is not that of any text in UTF-8`);
}

/** Atom wraps XHTML in one `div`, which is no part of the content. */
function unwrapped({ attributes, children }: XmlElement): XmlElement['children'] {
  const [only, ...others] = children.filter((child) => !isText(child) || child.trim() !== '');
  const isWrapper = attributes.type === 'xhtml' && only && !isText(only) && only.name === 'div' && others.length === 0;
  return isWrapper ? only.children : children;
}

function markupOf(node: XmlElement | string): string {
  if (isText(node)) return node.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  const attributes = Object.entries(node.attributes)
    .filter(([name]) => !name.startsWith('xmlns'))
    .map(([name, value]) => ` ${name}="${markupOf(value).replaceAll('"', '&quot;')}"`);
  const inner = node.children.map(markupOf).join('');
  return `<${node.name}${attributes.join('')}${inner === '' ? '/>' : `>${inner}</${node.name}>`}`;
}

const LINK_ATTRIBUTE = /^(?:href|src|cite|poster|longdesc|background|action|data)$/i;

function withAbsoluteLinks(html: string, base: string): string {
  // Every attribute is matched, so that what looks like a link inside another's value is passed over.
  const attribute = /(\s([^\s=]+)\s*=\s*)(?:"([^"]*)"|'([^']*)'|([^\s"'>]+))/g;
  const resolved = (whole: string, start: string, name: string, double?: string, single?: string, bare?: string) =>
    LINK_ATTRIBUTE.test(name)
      ? `${start}"${absolute(double ?? single ?? bare ?? '', base).replaceAll('"', '%22')}"`
      : whole;
  return html.replace(/<[a-z][^<>]*>/gi, (tag) => tag.replace(attribute, resolved));
}

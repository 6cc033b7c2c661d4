// Reads the prose in a JSON or XML value, and tells whether a text holds markup. It stands apart from html-to-text.ts
// so that tables, which need only this, do not load an HTML parser.
import { isRow } from '../job/row.ts';
import { parseJson } from '../json.ts';

/** The members in which rich-text editors (ProseMirror, Lexical, Editor.js, Quill, Draft.js and others) keep no text. */
export const EDITOR_STRUCTURE = new Set(
  (
    'type _type nodeType object id _id key _key _ref version time attrs attributes marks markDefs style textStyle format ' +
    'mode direction tag listType listItem align alignment language tunes entityMap entityRanges inlineStyleRanges ' +
    'url uri href src link rel target file image video embed service'
  ).split(' '),
);
const INLINE = /^(text|span|link|hyperlink|a|linebreak|hardBreak)$/;
/** No document is deeper, and Postgres would take one that overflows our stack. */
const MAX_DEPTH = 200;

const nodeTypeOf = (node: unknown) => (isRow(node) ? (node.type ?? node._type ?? node.nodeType) : undefined);

/** The strings in a JSON text, joined by spaces. An editor's document gives only its text, in paragraphs. */
export function jsonProse(json: string): string {
  const value = parseJson(json);
  // An application that serialises for itself leaves a document inside a JSON string.
  return typeof value === 'string' && isJsonDocument(value) ? jsonProse(value) : stringsOf(value, false, 0);
}

function stringsOf(value: unknown, inEditor: boolean, depth: number): string {
  if (typeof value === 'string') return value;
  if (depth > MAX_DEPTH) return '';
  const joined = (members: unknown[], edited: boolean, gap: string) =>
    members
      .map((member) => stringsOf(member, edited, depth + 1))
      .filter((text) => /\S/.test(text))
      .join(gap);
  if (Array.isArray(value)) {
    const areBlocks = value.every(
      (node) => typeof nodeTypeOf(node) === 'string' && !INLINE.test(String(nodeTypeOf(node))),
    );
    return joined(value, inEditor, areBlocks ? '\n\n' : ' ');
  }
  if (!isRow(value)) return '';
  const edited = inEditor || typeof nodeTypeOf(value) === 'string' || Array.isArray(value.blocks ?? value.ops);
  // Payload keeps a link's address under `fields`, where news APIs keep the article.
  const isStructure = (name: string) =>
    EDITOR_STRUCTURE.has(name) || (name === 'fields' && /link$/.test(String(nodeTypeOf(value))));
  const members = Object.entries(value).flatMap(([name, member]) => (edited && isStructure(name) ? [] : [member]));
  return joined(members, edited, ' ');
}

/** Whether a text starts as a JSON object does, or a list of objects or strings. */
export const startsAsJson = (text: string) => /^\s*(\{\s*("[^"]*"\s*:|\})|\[\s*(\{\s*"|"[^"]*"\s*[,\]]|\]))/.test(text);

export const isJsonDocument = (text: string) => startsAsJson(text) && parseJson(text) !== undefined;

const ENTITIES: Record<string, string> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };

/** The text of well-formed XML, joined by spaces. */
export function xmlProse(xml: string): string {
  const token = /<!\[CDATA\[(.*?)\]\]>|<!--.*?-->|<(?:[^>"']|"[^"]*"|'[^']*')*>|&#(x?[\da-f]+);|&(\w+);/gis;
  const text = xml.replace(token, (_, literal?: string, code?: string, entity?: string) => {
    if (code !== undefined) return String.fromCodePoint(Number(`0${code}`));
    return literal ?? ENTITIES[entity ?? ''] ?? ' ';
  });
  return text.replace(/\s+/g, ' ').trim();
}

const COMMON_TAGS =
  'p|div|br|a|img|figure|span|b|i|em|strong|ul|ol|li|h[1-6]|table|blockquote|iframe|script|style|html|body';
const MARKUP = new RegExp(
  `(<|&lt;)(/?(${COMMON_TAGS})\\s*/?(>|&gt;)|(${COMMON_TAGS})\\s+[\\w-]+=|!--|!doctype)|&(#\\d+|amp|nbsp|quot|[lr][sd]quo);`,
  'i',
);

/** Whether the `clean` step would find syntax to take out of a text, and which. */
export function markupOf(text: string): 'HTML' | 'JSON' | undefined {
  if (startsAsJson(text)) return 'JSON';
  return MARKUP.test(text) ? 'HTML' : undefined;
}

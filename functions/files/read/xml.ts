import { Parser } from 'htmlparser2';
import { checkRecordSize, fileError, MAX_DEPTH, MAX_RECORD_BYTES, type SourceFile, tooLarge } from './file-record.ts';
import { countLineEnds } from './split-stream.ts';

export interface XmlElement {
  /** Without its prefix. */
  name: string;
  prefix: string;
  namespace: string;
  attributes: Record<string, string>;
  children: (XmlElement | string)[];
}

/** An element that was asked for, with all that it holds. It `isBroken` if a tag in it is never closed. */
export interface XmlRecord {
  element: XmlElement;
  /** The elements around it, from the root on. They have their attributes, but no children are kept in them. */
  above: XmlElement[];
  line: number;
  raw: string;
  isBroken: boolean;
}

/**
 * Streams the elements of some XML that `isRecord` picks by their names and those above them. The parser knows XML's
 * five entities and numeric references, and has no means to expand any other or to fetch anything.
 */
export async function* xmlRecords(
  file: SourceFile,
  text: AsyncIterable<string[]>,
  isRecord: (name: string, above: XmlElement[]) => boolean,
): AsyncIterable<XmlRecord[]> {
  const open: XmlElement[] = [];
  const done: XmlRecord[] = [];
  let record: XmlRecord | undefined;
  /** The text from the current record on, or else from the last tag, with its offset and line. */
  const rest = { text: '', offset: 0, line: 1 };
  let lastTagEnd = -1;

  function passTo(offset: number): void {
    const passed = rest.text.slice(0, Math.max(0, offset - rest.offset));
    rest.text = rest.text.slice(passed.length);
    rest.offset += passed.length;
    rest.line += countLineEnds(passed);
  }

  const parser: Parser = new Parser(
    {
      onopentag(tag, attributes) {
        const [, prefix = '', name = tag] = /^(?:([^:]*):)?(.*)$/s.exec(tag) ?? [];
        const key = prefix ? `xmlns:${prefix}` : 'xmlns';
        const namespace = attributes[key] ?? open.findLast((above) => key in above.attributes)?.attributes[key];
        const element = { name, prefix, namespace: namespace ?? prefix, attributes, children: [] };
        if (record) open.at(-1)?.children.push(element);
        else passTo(parser.startIndex);
        if (!record && isRecord(name, open))
          record = { element, above: [...open], line: rest.line, raw: '', isBroken: false };
        lastTagEnd = parser.endIndex;
        if (open.push(element) > MAX_DEPTH)
          throw fileError(file, rest.line, `it is nested more than ${MAX_DEPTH} deep`);
      },
      ontext: (data) => record && open.at(-1)?.children.push(data),
      onclosetag(_, isImplied) {
        const element = open.pop();
        // The parser calls <a/> implied too.
        if (record && isImplied && parser.endIndex !== lastTagEnd) record.isBroken = true;
        if (!record || element !== record.element) return;
        record.raw = rest.text.slice(0, parser.endIndex + 1 - rest.offset);
        checkRecordSize(file, record.line, record.raw);
        done.push(record);
        record = undefined;
      },
      onprocessinginstruction(_, data) {
        if (!data.includes('!ENTITY')) return;
        throw fileError(
          file,
          undefined,
          'this XML declares entities, which are never expanded. Write their text in place',
        );
      },
    },
    { xmlMode: true },
  );

  for await (const pieces of text) {
    const chunk = pieces.join('');
    rest.text += chunk;
    parser.write(chunk);
    if (rest.text.length > MAX_RECORD_BYTES + chunk.length) throw tooLarge(file, rest.line);
    if (done.length > 0) yield done.splice(0);
  }
  if (open.length > 0)
    throw fileError(file, rest.line, `<${open.at(-1)?.name}> is never closed, so the file is cut short`);
}

export const childrenOf = (element: XmlElement | undefined, name: string): XmlElement[] =>
  (element?.children ?? []).filter((child) => typeof child !== 'string').filter((child) => child.name === name);

/** All the text inside an element. */
export const textIn = (element: XmlElement | undefined): string =>
  (element?.children ?? []).map((child) => (typeof child === 'string' ? child : textIn(child))).join('');

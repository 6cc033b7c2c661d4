import { parse as parseLosslessly } from 'lossless-json';
import { reasonOf } from '../../errors.ts';
import { isRow } from '../../job/row.ts';
import { undecodable } from './decode.ts';
import { type FileRecord, fileError, MAX_DEPTH, type SplitBoundaries, type TextInput } from './file-record.ts';
import { judgeDocument, WHOLE } from './json-document.ts';
import { splitLines } from './lines.ts';
import { countLineEnds, isEscaped, type Splitter, splitStream } from './split-stream.ts';

// JSON is streamed: the text is split into the text of each record, by lines or by matching brackets, and each record is
// parsed alone. So a file of any size takes flat memory, and a broken record costs only itself.

const UNCLOSED = 'an array or object is never closed, so the file is cut short or a quote or bracket is missing';

/** JSON Lines, an array of objects, objects one after another, or any of these around the `records`. */
export function readJson(input: TextInput): AsyncIterable<FileRecord[]> {
  const all = readValues(input, pathOf(input));
  return input.options.records === undefined && !input.cut?.continues ? judgeDocument(input, all) : all;
}

/** Only JSON Lines can be cut. A document is judged by its first two records. */
export const jsonBoundaries = (input: TextInput): SplitBoundaries | undefined =>
  isJsonLines(input.sample, pathOf(input)) ? { opening: 2 } : undefined;

const pathOf = ({ options: { records } }: TextInput) => (records === WHOLE ? undefined : records);

async function* readValues(
  { file, text, sample, cut }: TextInput,
  path: string | undefined,
): AsyncIterable<FileRecord[]> {
  // Going by lines where they will do is faster, and keeps a broken record from taking the next ones with it.
  const values = isJsonLines(sample, path) ? undefined : jsonSplitter(path);
  let last: JsonPiece = { line: 1, raw: '' };
  for await (const pieces of splitStream(file, text, values?.split ?? splitLines, cut?.unended)) {
    last = pieces.at(-1) ?? last;
    yield path && !values
      ? pieces.flatMap((piece) => recordsOn(piece, path))
      : pieces.map((piece) => toRecord(piece, path));
  }
  if (!values?.unclosed()) return;
  throw fileError(file, last.line + (last.raw.endsWith('}') ? countLineEnds(last.raw) : 0), UNCLOSED);
}

/** Whether each line is a value of its own, going by the start of the text. The first line may be a broken one. */
function isJsonLines(sample: string, path: string | undefined): boolean {
  const [first = '', second = '', third = '{'] = sample
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  if (/^\[\s*(?:[{\]]|$)/.test(first) || first.startsWith('\x1e')) return false;
  if (!first.startsWith('{')) return true;
  const end = valueEnd(first, 0);
  if (end !== undefined && /^\s*[,{]/.test(first.slice(end))) return false;
  const expectsMore = /[[{,:]$/.test(first);
  // One line may be a whole export, whose records are better streamed.
  if (second === '') return path === undefined && !/[[{,]$/.test(first);
  if (end !== undefined) return true;
  if (!second.startsWith('{')) return !expectsMore && !/^[,:}\]]/.test(second);
  return !expectsMore || (!second.endsWith(',') && third.startsWith('{'));
}

/** The records under a path in one line. If the line is broken, all of it is one bad record. */
function recordsOn(piece: JsonPiece, path: string): FileRecord[] {
  const whole = toRecord(piece, path);
  if ('problem' in whole) return [whole];
  const { records } = jsonSplitter(path).split(piece.raw, piece.line, true);
  return records.map((inner) => toRecord(inner.lacksRecords ? { ...inner, raw: piece.raw } : inner, path));
}

function toRecord({ line, raw, lacksRecords }: JsonPiece, path: string | undefined): FileRecord {
  const garbled = undecodable(line, raw);
  if (garbled) return garbled;
  if (lacksRecords) return { line, raw, problem: `it has no array under "${path}"` };
  try {
    const row = parseExactJson(raw);
    return isRow(row) ? { line, row } : { line, raw, problem: 'it is not a JSON object' };
  } catch (error) {
    return { line, raw, problem: `it is not valid JSON (${reasonOf(error)})` };
  }
}

/** A value's text, or with `lacksRecords` the end of a top-level object in which the path led to nothing. */
interface JsonPiece {
  line: number;
  raw: string;
  lacksRecords?: boolean;
}

/** An array or object that has been entered, and the part of the path that is still to go. */
interface Container {
  closer: ']' | '}';
  path: string;
  /** In an object, the key whose value comes next. */
  key?: string;
}

/**
 * Splits JSON, however it is laid out, into its top-level objects and the elements of its top-level arrays, or into
 * what a dotted path leads to in those. It only matches brackets: each piece is checked when it is parsed. `unclosed`
 * tells at the end whether the text was cut short.
 */
export function jsonSplitter(recordsPath = ''): { split: Splitter<JsonPiece>; unclosed(): boolean } {
  const open: Container[] = [];
  let inValue = false;
  let found = false;

  /** The path that is left for the next value, or undefined if that value is off the path. */
  function pathOfNext(): string | undefined {
    const { closer, path = recordsPath, key } = open.at(-1) ?? {};
    if (closer !== '}') return path;
    return key !== undefined && `${path}.`.startsWith(`${key}.`) ? path.slice(key.length + 1) : undefined;
  }

  const split: Splitter<JsonPiece> = (text, firstLine, last) => {
    const records: JsonPiece[] = [];
    // biome-ignore lint/suspicious/noControlCharactersInRegex: jq --seq puts a record separator before each value
    const nextValue = /[^\s,:\x1e]/g;
    let line = firstLine;
    let start = 0;
    while (start < text.length) {
      nextValue.lastIndex = start;
      const at = nextValue.exec(text)?.index ?? text.length;
      line += countLineEnds(text.slice(start, at));
      start = at;
      if (at === text.length) break;
      const [mark, inside, path] = [text[at], open.at(-1), pathOfNext()];
      const opensArray = mark === '[' && path !== undefined && inside?.closer !== ']';
      if (mark === inside?.closer) {
        open.pop();
        const isOutermost = mark === '}' && open.every(({ closer }) => closer === ']');
        if (isOutermost && !found) records.push({ line, raw: '', lacksRecords: true });
        if (isOutermost) found = false;
        start += 1;
      } else if (opensArray || (mark === '{' && path)) {
        found ||= opensArray && inside !== undefined && path === '';
        if (inside) inside.key = undefined;
        open.push({ closer: opensArray ? ']' : '}', path: path ?? '' });
        start += 1;
      } else {
        const end = valueEnd(text, at, inside?.closer);
        inValue = end === undefined;
        if (inValue && !last) break;
        const raw = text.slice(at, end);
        // A path may end at an object in each element of an array, as hits.hits._source does.
        const endsPath = path === '' && open.slice(1).some(({ closer }) => closer === ']');
        found ||= endsPath;
        if (inside?.closer !== '}' || endsPath) records.push({ line, raw });
        if (inside?.closer === '}') inside.key = inside.key === undefined ? keyOf(raw) : undefined;
        line += countLineEnds(raw);
        start += raw.length;
      }
    }
    return { records, end: start, line };
  };
  return { split, unclosed: () => open.length > 0 || inValue };
}

function keyOf(raw: string): string {
  try {
    return String(JSON.parse(raw));
  } catch {
    return raw;
  }
}

/** A string, which is passed over, or one of the words that Python writes and JSON does not have. */
const STRING_OR_WORD = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?\bNaN\b|\bInfinity\b/gs;

/** Like `JSON.parse`, but an integer that a number would round becomes a `bigint`, NaN is null and Infinity is read. */
function parseExactJson(raw: string): unknown {
  try {
    return parseExactly(raw);
  } catch (error) {
    if (!/NaN|Infinity/.test(raw)) throw error;
    const standard = (match: string) => (match[0] === '"' ? match : match === 'Infinity' ? '1e999' : 'null');
    return parseExactly(raw.replace(STRING_OR_WORD, standard));
  }
}

function parseExactly(raw: string): unknown {
  const value: unknown = JSON.parse(raw);
  if (!mayBeRounded(value, 0)) return value;
  return parseLosslessly(raw, null, {
    parseNumber: (digits) =>
      /^-?\d+$/.test(digits) && !Number.isSafeInteger(Number(digits)) ? BigInt(digits) : Number(digits),
    onDuplicateKey: ({ newValue }) => newValue,
  });
}

/** It looks at every member, as it also checks the depth. */
function mayBeRounded(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth > MAX_DEPTH) throw new Error(`nested more than ${MAX_DEPTH} deep`);
  let rounded = false;
  for (const inner of Object.values(value)) rounded = mayBeRounded(inner, depth + 1) || rounded;
  return rounded;
}

/** Where the value that starts at `start` ends, or undefined if the text ends first. */
function valueEnd(text: string, start: number, closer?: string): number | undefined {
  const isWord = !'{["'.includes(text.charAt(start));
  const marks = isWord ? (closer === '}' ? /[,}\n]/g : /[,\]\n]/g) : /["{}[\]]/g;
  marks.lastIndex = isWord ? start + 1 : start;
  let depth = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    if (isWord) return mark.index;
    if (mark[0] === '"') {
      marks.lastIndex = closingQuote(text, mark.index) + 1;
      if (marks.lastIndex === 0) return undefined;
    } else {
      depth += mark[0] === '{' || mark[0] === '[' ? 1 : -1;
    }
    if (depth === 0) return marks.lastIndex;
  }
  return undefined;
}

function closingQuote(text: string, opening: number): number {
  let at = text.indexOf('"', opening + 1);
  while (at !== -1 && isEscaped(text, at)) at = text.indexOf('"', at + 1);
  return at;
}

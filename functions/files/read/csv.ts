import type { Row } from '../../job/batch.ts';
import { optionHint } from '../../job/read-options.ts';
import { undecodable } from './decode.ts';
import { type FileRecord, fileError, SAMPLE_LENGTH, type SplitBoundaries, type TextInput } from './file-record.ts';
import { findHeader, headOf, knownNames, type Line, noHeader, SAMPLE_RECORDS, type TableHead } from './header.ts';
import { countLineEnds, isEscaped, type Splitter, splitStream } from './split-stream.ts';

// CSV and TSV. The delimiter, the quoting and the header are found from a sample of the file's start, so that every split
// of the file finds the same layout. The splitter at the end of this file then cuts the text into records.

/** The records below a table's header. Every value is a string. */
export async function* readCsv(input: TextInput): AsyncIterable<FileRecord[]> {
  const layout = findLayout(input);
  if (layout) yield* readTable(input, layout);
}

const RECORDS_TRIED = 20;

/** A line may be the middle of a quoted field. What follows it then has the wrong width, or a quote too few. */
export function csvBoundaries(input: TextInput): SplitBoundaries | undefined {
  const layout = findLayout(input);
  if (!layout) return undefined;
  const split = csvSplitter(layout);
  const isPaired = (raw: string) => (layout.backslash ? raw.replace(/\\./gs, '') : raw).split('"').length % 2 === 1;
  const fits = ({ cells, raw }: CsvRecord) =>
    cells !== null &&
    cells.length >= layout.names.length &&
    !cells.slice(layout.names.length).some(Boolean) &&
    isPaired(raw);
  function startsRecord(text: string): boolean {
    const { records } = split(text, 1, false);
    return records.length > 0 && records.slice(0, RECORDS_TRIED).every(fits);
  }
  return { opening: Math.max(layout.headerLine, 1), startsRecord: layout.quotes ? startsRecord : undefined };
}

async function* readTable({ file, text, cut }: TextInput, layout: CsvLayout) {
  const { names } = layout;
  const headerLine = cut?.continues ? 0 : layout.headerLine;
  // Copying one blank row gives all rows one shape, and makes a column named __proto__ a column like any other.
  const blank: Row = Object.fromEntries(names.map((name) => [name, '']));
  const headerText = layout.headerLine > 0 && names.length > 1 ? layout.headerText : undefined;

  function toRecord({ line, raw, cells }: CsvRecord): FileRecord | undefined {
    // Files that were joined end to end repeat their header.
    if (line <= headerLine || raw === headerText) return undefined;
    if (!cells) return undecodable(line, raw) ?? { line, raw, problem: QUOTE_PROBLEM };
    const lastFilled = cells.findLastIndex(Boolean);
    if (lastFilled === -1) return undefined;
    if (cells.length < names.length || lastFilled >= names.length) {
      return undecodable(line, raw) ?? { line, raw, problem: widthProblem(cells.length, layout) };
    }
    const row = { ...blank };
    let index = 0;
    for (const name of names) row[name] = cells[index++];
    return undecodable(line, raw) ?? { line, row };
  }

  for await (const records of splitStream(file, text, csvSplitter(layout), cut?.unended)) {
    yield records.map(toRecord).filter((record) => record !== undefined);
  }
}

function widthProblem(width: number, { names, delimiter, headerLine }: CsvLayout): string {
  const header = headerLine === 0 ? 'the header option' : `the header on line ${headerLine}`;
  const advice = width > names.length ? `Put quotes around a field that holds ${JSON.stringify(delimiter)}; if` : 'If';
  return `it has ${width} field${width === 1 ? '' : 's'} where ${header} has ${names.length}. ${advice} the table is misread, set "header" (--header) or "delimiter" (--delimiter)`;
}

type CsvLayout = CsvDialect & TableHead & { headerText: string };

const DELIMITERS = [',', ';', '\t', '|'];

const QUOTE_PROBLEM = `a quoted field is not closed, or has text after its closing quote. Write a quote inside a field as "", or set ${optionHint('escape', 'backslash')} if it is written \\", or "quotes: false" (--no-quotes) if the file quotes nothing`;

/** Finds a table's dialect and header in the start of a file. Undefined if there is nothing but blank lines. */
function findLayout(input: TextInput): CsvLayout | undefined {
  const { file, sample, options } = input;
  const [best, second] = readings(input);
  const hasNames = !Array.isArray(options.header);
  if (hasNames && sample.length === SAMPLE_LENGTH && (!best || best.isCut)) {
    const cause = `the header is too long: it must end within the first ${SAMPLE_LENGTH / 1024} KB of the file`;
    throw fileError(file, best?.header.line ?? 1, cause);
  }
  if (!best) {
    if (/^[\s,;|"]*$/.test(sample)) return undefined;
    throw noHeader(input);
  }
  const { dialect, header, below, known, brokenAbove } = best;
  if (second?.score === best.score && header.cells.length > 1 && second.dialect.delimiter !== dialect.delimiter) {
    const both = [best, second].map((reading) => JSON.stringify(reading.dialect.delimiter)).join(' or ');
    throw fileError(file, header.line, `the fields may be separated by ${both}. Set ${optionHint('delimiter', 'X')}`);
  }
  const garbled = hasNames && undecodable(header.line, header.raw);
  if (garbled) throw fileError(file, header.line, garbled.problem);
  // The broken line may be the header, and what was taken for it the first record.
  if (hasNames && brokenAbove && known === 0) throw fileError(file, brokenAbove.line, QUOTE_PROBLEM);
  return { ...dialect, ...headOf(input, header, below), headerText: header.raw };
}

/** The table that each possible delimiter gives, the likeliest first. */
export function readings({ sample, options, wanted }: TextInput) {
  const isKnown = knownNames(wanted);
  // Excel reads, and some exports write, a first line that names the delimiter.
  const declared = /^"?sep=(.)"?\n/i.exec(sample)?.[1];
  const named = options.delimiter ?? (options.format === 'tsv' ? 'tab' : declared);
  const given = named === 'tab' || named === '\\t' ? '\t' : named;
  const from = typeof options.header === 'number' ? options.header : declared ? 2 : 1;

  const tables = (given ? [given] : DELIMITERS).flatMap((delimiter) => {
    const dialect = { delimiter, quotes: options.quotes ?? true, backslash: false };
    dialect.backslash = options.escape ? /^(?:\\|backslash)$/.test(options.escape) : needsBackslash(sample, dialect);
    const all = csvSplitter(dialect)(sample, 1, true).records;
    const records = all.filter(({ line }) => line >= from);
    const lines = records
      .filter((record): record is Line => record.cells?.some(Boolean) === true)
      .slice(0, SAMPLE_RECORDS);
    const header = findHeader(lines, options, wanted);
    if (!header) return [];
    const width = Array.isArray(options.header) ? options.header.length : header.cells.length;
    const below = lines.filter(({ line }) => line > header.line);
    const fitting = [header, ...below].filter(({ cells }) => cells.length === width).length;
    const known = header.cells.filter(isKnown).length;
    // Known names count most, then the rows that fit a table of several columns, then its width.
    const score = known * 1e6 + (width > 1 ? fitting * 1e4 + width : 0);
    const brokenAbove = records.find(({ line, cells }) => !cells && line < header.line);
    const isCut = header === all.at(-1) && !sample.endsWith('\n');
    return [{ dialect, header, below, known, score, brokenAbove, isCut, isWhole: fitting === lines.length }];
  });
  return tables.sort((a, b) => b.score - a.score);
}

/** Whether fewer quotes are out of place if `\"` is a quote inside a field, as Spark and MySQL write one. */
function needsBackslash(sample: string, dialect: CsvDialect): boolean {
  if (!sample.includes('\\"')) return false;
  const misplaced = (backslash: boolean) =>
    csvSplitter({ ...dialect, backslash })(sample, 1, sample.length < SAMPLE_LENGTH).records.filter(
      ({ cells }) => !cells,
    ).length;
  return misplaced(true) < misplaced(false);
}

// No library would do. udsv is fast but merges ragged rows without a word, while papaparse and csv-parse, which
// report them, are several times too slow for the one process that feeds all executors.

interface CsvDialect {
  delimiter: string;
  quotes: boolean;
  /** Whether a quoted field has `\"` for a quote and `\\` for a backslash, in place of `""`. */
  backslash?: boolean;
}

interface CsvRecord {
  line: number;
  raw: string;
  /** Null if a quote is out of place. The record is then its first line alone, so the next lines are still read. */
  cells: string[] | null;
}

const QUOTE = 0x22;
const SPACE = 0x20;
const LINE_END = 0x0a;

/** Splits RFC 4180 text, allowing spaces around a field and quotes inside an unquoted one. Skips empty lines. */
export function csvSplitter({ delimiter, quotes, backslash }: CsvDialect): Splitter<CsvRecord> {
  const separator = delimiter.charCodeAt(0);
  const isPadding = (code: number) => code === SPACE && separator !== SPACE;

  return (text, firstLine, last) => {
    const find = (character: string, from: number) => {
      const at = text.indexOf(character, from);
      return at === -1 ? text.length : at;
    };
    const records: CsvRecord[] = [];
    let line = firstLine;
    let start = 0;
    // Remembered between fields, so that text without delimiters is searched only once.
    let nextDelimiter = -1;

    for (; start < text.length; line += 1) {
      if (text.charCodeAt(start) === LINE_END) {
        start += 1;
        continue;
      }
      const firstLineEnd = find('\n', start);
      let end = firstLineEnd;
      let cells: string[] | null = [];
      for (let at = start; at <= end; at += 1) {
        while (isPadding(text.charCodeAt(at))) at += 1;
        if (!quotes || text.charCodeAt(at) !== QUOTE) {
          if (nextDelimiter < at) nextDelimiter = find(delimiter, at);
          const cellEnd = Math.min(nextDelimiter, end);
          cells.push(text.slice(at, cellEnd).trim());
          at = cellEnd;
          continue;
        }
        let cell = '';
        let close = find('"', at + 1);
        while (backslash && isEscaped(text, close)) close = find('"', close + 1);
        for (; !backslash && text.charCodeAt(close + 1) === QUOTE; close = find('"', at + 1)) {
          cell += text.slice(at + 1, close + 1);
          at = close + 1;
        }
        cell += text.slice(at + 1, close);
        cells.push(backslash ? cell.replace(/\\(["\\])/g, '$1') : cell);
        if (close > end) end = find('\n', close);
        for (at = close + 1; isPadding(text.charCodeAt(at)); ) at += 1;
        if (at !== end && text.charCodeAt(at) !== separator) cells = null;
        if (!cells) break;
      }
      if (end === text.length && !last) break;

      const raw = text.slice(start, cells ? end : firstLineEnd);
      records.push({ line, raw, cells });
      if (!cells) nextDelimiter = -1;
      else if (end > firstLineEnd) line += countLineEnds(raw);
      start += raw.length + 1;
    }
    return { records, end: start, line };
  };
}

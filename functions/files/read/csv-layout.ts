import { foldName, respell } from './column-names.ts';
import { type CsvDialect, type CsvRecord, csvSplitter } from './csv-split.ts';
import { undecodable } from './decode.ts';
import { refusal, type SourceFile } from './file-record.ts';
import { optionHint, type ReadOptions } from './options.ts';

export interface CsvLayout extends CsvDialect {
  names: string[];
  /** The header's line, below which the records start. Zero if there is none. */
  headerLine: number;
}

type Line = CsvRecord & { cells: string[] };

/** How much of a file its layout is judged by. */
export const SAMPLE_LENGTH = 256 * 1024;
const SAMPLE_RECORDS = 50;
const DELIMITERS = [',', ';', '\t', '|'];

/** Finds a table's delimiter and header in the start of a file. Undefined if there is nothing but blank lines. */
export function findLayout(
  file: SourceFile,
  sample: string,
  options: ReadOptions,
  wanted: readonly string[],
): CsvLayout | undefined {
  const [best, second] = readings(sample, options, wanted);
  if (!best) {
    if (/^[\s,;|"]*$/.test(sample)) return undefined;
    const line = typeof options.header === 'number' ? options.header : 1;
    throw refusal(file, line, `there is no header here. Give its line with ${optionHint('header', 'N')}`);
  }
  const { dialect, header, below, known } = best;
  if (second?.score === best.score && header.cells.length > 1) {
    const both = [best, second].map((reading) => JSON.stringify(reading.dialect.delimiter)).join(' or ');
    throw refusal(file, header.line, `the fields may be separated by ${both}. Set ${optionHint('delimiter', 'X')}`);
  }
  if (Array.isArray(options.header)) return { ...dialect, names: respell(options.header, wanted), headerLine: 0 };

  const garbled = undecodable(header.line, header.raw);
  if (garbled) throw refusal(file, header.line, garbled.problem);
  if (options.header === undefined && known === 0 && header.cells.some(looksLikeData)) {
    const hint = `Give the header's line with ${optionHint('header', 'N')}, or list the names there if it has none`;
    throw refusal(file, header.line, `this looks like a record, not like column names. ${hint}`);
  }
  return { ...dialect, names: nameColumns(file, header, below, wanted), headerLine: header.line };
}

/** The table that each possible delimiter gives, the likeliest first. */
export function readings(sample: string, options: ReadOptions, wanted: readonly string[]) {
  const folded = new Set(wanted.map(foldName));
  const countKnown = ({ cells }: Line) =>
    cells.filter((cell) => cell.length < 200 && folded.has(foldName(cell))).length;
  // Excel reads, and some exports write, a first line that names the delimiter.
  const declared = /^"?sep=(.)"?\n/i.exec(sample)?.[1];
  const given = options.delimiter === 'tab' ? '\t' : (options.delimiter ?? declared);

  const tables = (given ? [given] : DELIMITERS).flatMap((delimiter) => {
    const dialect = { delimiter, quotes: options.quotes ?? true };
    const from = typeof options.header === 'number' ? options.header : declared ? 2 : 1;
    const lines = csvSplitter(dialect)(sample, 1, true)
      .records.filter((record): record is Line => record.line >= from && record.cells?.some(Boolean) === true)
      .slice(0, SAMPLE_RECORDS);
    const header = options.header === undefined ? findHeader(lines, countKnown) : lines[0];
    if (!header) return [];
    const width = Array.isArray(options.header) ? options.header.length : header.cells.length;
    const below = lines.filter(({ line }) => line > header.line);
    const fitting = [header, ...below].filter(({ cells }) => cells.length === width).length;
    const known = countKnown(header);
    // Known names count most, then the rows that fit a table of several columns, then its width.
    const score = known * 1e6 + (width > 1 ? fitting * 1e4 + width : 0);
    return [{ dialect, first: lines[0], header, below, known, score }];
  });
  return tables.sort((a, b) => b.score - a.score);
}

/** The first line with the most known names, or else the first that is not a title or a note above the table. */
function findHeader(lines: Line[], countKnown: (line: Line) => number): Line | undefined {
  const filled = ({ cells }: Line) => cells.filter(Boolean).length;
  const isNote = (line: Line, index: number) => {
    const later = lines.slice(index + 1);
    const fuller = later.filter((other) => filled(other) > filled(line));
    const standsApart = fuller[0] !== undefined && fuller[0].line - line.line > later.indexOf(fuller[0]) + 1;
    const isSparse = filled(line) === 1 || filled(line) * 2 <= line.cells.length;
    return fuller.length * 2 > later.length && (isSparse || standsApart);
  };
  const first = lines.find((line, index) => !isNote(line, index));
  const most = Math.max(0, ...lines.map(countKnown));
  // A single known name far down may be a value, such as the word "text" in a column of types.
  if (most === 0 || (first && countKnown(first) === most)) return first;
  const named = lines.find((line) => countKnown(line) === most);
  return most > 1 || !first || !named || named.line < first.line || filled(named) > filled(first) ? named : first;
}

const looksLikeData = (cell: string) => /^-?\d+(?:[.,]\d+)?$|^https?:\/\//.test(cell) || cell.length > 200;

function nameColumns(file: SourceFile, header: Line, below: Line[], wanted: readonly string[]): string[] {
  const isUsed = (index: number) => [header, ...below].some(({ cells }) => cells[index]);
  const width = header.cells.findLastIndex((_, index) => isUsed(index)) + 1;
  const given = header.cells.slice(0, width).map((name, index) => name.trim() || `column_${index + 1}`);
  return respell(given, wanted).map((name, index, names) => {
    if (names.indexOf(name) === index) return name;
    if (!wanted.includes(name)) return `${name}_${index + 1}`;
    throw refusal(file, header.line, `two columns are named "${name}". Rename one of them`);
  });
}

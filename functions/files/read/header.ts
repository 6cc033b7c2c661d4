import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import { foldName, respell } from './column-names.ts';
import { fileError, MAX_COLUMNS, type SourceFile, type StoredInput } from './file-record.ts';
import { countLineEnds } from './split-stream.ts';

// Finds the header of a CSV file or a sheet. Real tables have titles and notes above it, or no header at all, and taking
// the wrong line would silently lose a record or misname every column.

/** A record of a table, or a row of a sheet, that is well formed and not blank. */
export interface Line {
  line: number;
  raw: string;
  cells: string[];
}

/** A table's column names, and the header's line, below which the records start. That is zero if there is none. */
export interface TableHead {
  names: string[];
  headerLine: number;
}

/** How many lines a table's layout is judged by. */
export const SAMPLE_RECORDS = 50;

const filled = ({ cells }: Line) => cells.filter(Boolean).length;

/** Tells whether a cell spells one of the wanted names. */
export function knownNames(wanted: readonly string[]): (cell: string) => boolean {
  const folded = new Set(wanted.map(foldName));
  return (cell) => cell.length < 200 && folded.has(foldName(cell));
}

/** The line with the most known names if only notes are above it, or else the first line that is no note. */
export function findHeader(lines: Line[], { header = true }: ReadOptions, wanted: readonly string[]): Line | undefined {
  if (header !== true) return lines[0];
  const isKnown = knownNames(wanted);
  const counts = lines.map(({ cells }) => cells.filter(isKnown).length);
  const most = Math.max(0, ...counts);
  const named = most > 0 ? lines[counts.indexOf(most)] : undefined;
  if (named && opensTable(named, lines.slice(0, lines.indexOf(named)))) return named;
  return lines.find((line, index) => !isNote(line, lines.slice(index + 1)));
}

/** Known names may be mere values, as "text" is in a column of types. A header has a gap or shorter lines above it. */
function opensTable(line: Line, above: Line[]): boolean {
  // The first cell of a header is often blank.
  const isShorter = (other: Line) => filled(other) + Number(other.cells[0] === '') < filled(line);
  const previous = above.at(-1);
  return (
    above.every(isShorter) || (previous !== undefined && previous.line + countLineEnds(previous.raw) + 1 < line.line)
  );
}

/** A title or a remark has less in it than most lines below, and is sparse or has a blank line under it. */
function isNote(line: Line, below: Line[]): boolean {
  const fuller = below.filter((other) => filled(other) > filled(line));
  const standsApart = fuller[0] !== undefined && fuller[0].line - line.line > below.indexOf(fuller[0]) + 1;
  const isSparse = filled(line) === 1 || filled(line) * 2 <= line.cells.length;
  return fuller.length * 2 > below.length && (isSparse || standsApart);
}

export function noHeader({ file, options }: StoredInput): Error {
  const line = typeof options.header === 'number' ? options.header : 1;
  return fileError(file, line, `there is no header here. Give its line with ${optionHint('header', 'N')}`);
}

/** The head of a table whose first line is `header`. Refuses one that is too wide, or that may have no names. */
export function headOf({ file, options, wanted }: StoredInput, header: Line, below: Line[]): TableHead {
  if (Array.isArray(options.header)) return { names: respell(options.header, wanted), headerLine: 0 };
  if (header.cells.length > MAX_COLUMNS) {
    throw fileError(file, header.line, `it has ${header.cells.length} columns, and the limit is ${MAX_COLUMNS}`);
  }
  const rows = below.map(({ cells }) => cells);
  if (options.header === undefined && looksLikeRecord(header.cells, rows, knownNames(wanted))) {
    const hint = `Give the header's line with ${optionHint('header', 'N')}, or list the names there if it has none`;
    throw fileError(file, header.line, `this looks like a record, not like column names. ${hint}`);
  }
  return { names: nameColumns(file, header, below, wanted), headerLine: header.line };
}

/** A distinct name for each column, but for unnamed and empty ones at the right. */
function nameColumns(file: SourceFile, header: Line, below: Line[], wanted: readonly string[]): string[] {
  const isUsed = (index: number) => [header, ...below].some(({ cells }) => cells[index]);
  const width = header.cells.findLastIndex((_, index) => isUsed(index)) + 1;
  const given = header.cells.slice(0, width).map((name, index) => name.trim() || `column_${index + 1}`);
  const [spelled, seen] = [new Set(given), new Set<string>()];
  return respell(given, wanted).map((name, index) => {
    if (seen.has(name) && wanted.includes(name)) {
      throw fileError(file, header.line, `two columns are named "${name}". Rename one of them`);
    }
    let distinct = name;
    while (seen.has(distinct) || (distinct !== name && spelled.has(distinct))) distinct += `_${index + 1}`;
    seen.add(distinct);
    return distinct;
  });
}

/** Cells of these kinds are seldom names, and never when the column below them is of the same kind. */
const KINDS = [
  /^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:$|[ T,])/,
  /^(?:\p{L}{3,9},? )?(?:\d\d?[ .-]+\p{L}{3,9}\.?|\p{L}{3,9}\.? \d\d?(?:st|nd|rd|th)?)[ ,-]+\d\d/u,
  /^\d\d?:\d\d|^\d{8}T\d{4}/,
  /^(?:https?:\/\/|www\.)\S+$/,
  /^[^\s@]+@[^\s@]+\.\w+$/,
  /^(?=.*\d)[\da-f-]{16,}$/i,
  /^(?:true|false)$/i,
  /^[[{].*[\]}]$/s,
  /^.{201}/s,
];
const AMOUNT = /^[-+]?\p{Sc}?\d[\d.,]*(?:e[-+]?\d+)? ?[%\p{Sc}]?$/iu;
/** What no name is, whatever stands below it. */
const NEVER_A_NAME = /^-?\d+(?:[.,]\d+)?$|^https?:\/\/|^.{201}|\d\d?:\d\d:\d\d/s;
/** What exports write where they have no value. It shows neither a name nor a record. */
const NO_VALUE = /^(?:|null|none|nan|nat|#?n\/?a|\\n|unknown|[-?])$/i;
/** Scripts that put no spaces between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]{1,3}/gu;

/** A cell of the first line, and those below it that are not empty. */
interface CellsBelow {
  top: string;
  cells: string[];
}

const exactKind = (cell: string) => KINDS.findIndex((kind) => kind.test(cell.slice(0, 300)));
const wordsIn = (cell: string) => cell.slice(0, 300).replace(UNSPACED, ' x ').match(/\S+/g)?.length ?? 0;
const most = (cells: string[], test: (cell: string) => boolean) => cells.filter(test).length * 2 > cells.length;

/** Whether the line that would be a table's header is rather its first record. `isKnown` tells a wanted name. */
function looksLikeRecord(line: string[], below: string[][], isKnown: (cell: string) => boolean): boolean {
  const rows = below.filter((cells) => cells.some((cell, at) => cell !== line[at]));
  const columns = line
    .map((top, at) => ({ top, cells: rows.map((cells) => cells[at] ?? '').filter(Boolean) }))
    .filter(({ top }) => !NO_VALUE.test(top));

  const isTyped = (cell: string) => exactKind(cell) !== -1 || AMOUNT.test(cell);
  const matchesBelow = columns.some(
    ({ top, cells }) => exactKind(top) !== -1 && most(cells, (cell) => exactKind(cell) === exactKind(top)),
  );
  if (matchesBelow) return true;
  // A word above a column of numbers or dates is its name.
  const namesTypedColumn = columns.some(({ top, cells }) => !isTyped(top) && most(cells, isTyped));
  const known = columns.filter(({ top }) => isKnown(top));
  const recurs = ({ top, cells }: CellsBelow) => cells.includes(top);
  const isAmount = ({ top, cells }: CellsBelow) => AMOUNT.test(top) && most(cells, (cell) => AMOUNT.test(cell));
  const isProse = ({ top, cells }: CellsBelow) => wordsIn(top) >= 3 && most(cells, (cell) => wordsIn(cell) >= 2);
  if (known.length > 0) {
    // "article" and "text" are also what a column of types holds.
    const areValues = known.every(({ top, cells }) => most(cells, (cell) => cell === top));
    // A header may have a question or a year among its names, so it takes two signs to outweigh a wanted one.
    const isSentence = (column: CellsBelow) => isProse(column) && wordsIn(column.top) >= 5;
    const hasTwoSigns = columns.some(isSentence) && (known.every(recurs) || columns.slice(0, 1).some(isAmount));
    return (areValues || hasTwoSigns) && !namesTypedColumn;
  }
  if (columns.some(({ top }) => NEVER_A_NAME.test(top))) return true;
  if (namesTypedColumn) return false;
  return columns.some((column) => {
    if (column.cells.length === 0) return wordsIn(column.top) >= 4 || exactKind(column.top) !== -1;
    return isProse(column) || recurs(column) || isAmount(column);
  });
}

import { respell } from './column-names.ts';
import type { CsvRecord } from './csv-split.ts';
import { refusal, type SourceFile } from './file-record.ts';
import { countLineEnds } from './split-stream.ts';

/** A record that is well formed and not blank. */
export type Line = CsvRecord & { cells: string[] };

const filled = ({ cells }: Line) => cells.filter(Boolean).length;

/** The line with the most known names if only notes are above it, or else the first line that is no note. */
export function findHeader(lines: Line[], countKnown: (line: Line) => number): Line | undefined {
  const most = Math.max(0, ...lines.map(countKnown));
  const named = most > 0 ? lines.find((line) => countKnown(line) === most) : undefined;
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

export const looksLikeData = (cell: string) => /^-?\d+(?:[.,]\d+)?$|^https?:\/\//.test(cell) || cell.length > 200;

/** A distinct name for each column, but for unnamed and empty ones at the right. */
export function nameColumns(file: SourceFile, header: Line, below: Line[], wanted: readonly string[]): string[] {
  const isUsed = (index: number) => [header, ...below].some(({ cells }) => cells[index]);
  const width = header.cells.findLastIndex((_, index) => isUsed(index)) + 1;
  const given = header.cells.slice(0, width).map((name, index) => name.trim() || `column_${index + 1}`);
  return respell(given, wanted).map((name, index, names) => {
    if (names.indexOf(name) === index) return name;
    if (!wanted.includes(name)) return `${name}_${index + 1}`;
    throw refusal(file, header.line, `two columns are named "${name}". Rename one of them`);
  });
}

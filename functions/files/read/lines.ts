import { undecodable } from './decode.ts';
import type { FileRecord, SplitBoundaries, TextInput } from './file-record.ts';
import { type Splitter, splitStream } from './split-stream.ts';

/** A record's text, before it is parsed. */
export interface Piece {
  line: number;
  raw: string;
}

/** Splits text into its lines that are not blank. */
export const splitLines: Splitter<Piece> = (text, firstLine, last) => {
  const end = last ? text.length : text.lastIndexOf('\n') + 1;
  const records: Piece[] = [];
  let line = firstLine;
  for (let start = 0; start < end; line += 1, start += 1) {
    if (text[start] === '\n') continue;
    const lineEnd = text.indexOf('\n', start);
    const raw = text.slice(start, lineEnd === -1 ? end : lineEnd);
    if (/\S/.test(raw)) records.push({ line, raw });
    start += raw.length;
  }
  return { records, end, line };
};

/** Takes a whole file as one record, unless it is blank. */
const splitNothing: Splitter<Piece> = (raw, line, last) => ({
  records: last && /\S/.test(raw) ? [{ line, raw }] : [],
  end: last ? raw.length : 0,
  line,
});

export const lineBoundaries = ({ options }: TextInput): SplitBoundaries | undefined =>
  options.format === 'document' ? undefined : { opening: 1 };

/** Plain text, as rows with the one column `text`. */
export async function* readLines({ file, text, options, cut }: TextInput): AsyncIterable<FileRecord[]> {
  const split = options.format === 'document' ? splitNothing : splitLines;
  for await (const pieces of splitStream(file, text, split, cut?.unended)) {
    yield pieces.map(({ line, raw }) => undecodable(line, raw) ?? { line, row: { text: raw.trim() } });
  }
}

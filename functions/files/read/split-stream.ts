import { checkRecordSize, type FileSpan, MAX_RECORD_BYTES, type SourceFile, tooLarge } from './file-record.ts';

/** The whole records at the start of some text, where the rest begins, and the number of its line. */
export interface Split<T> {
  records: T[];
  end: number;
  line: number;
}

/** Splits text that starts on `line`. If it is the `last` of its file, nothing may be left over. */
export type Splitter<T> = (text: string, line: number, last: boolean) => Split<T>;

/**
 * Runs a splitter over a stream, carrying an unfinished record over to the next chunk. If the file goes on after the
 * stream, `unended` is told how the stream ended.
 */
export async function* splitStream<T extends { line: number; raw: string }>(
  file: SourceFile,
  chunks: AsyncIterable<string[]>,
  split: Splitter<T>,
  unended?: FileSpan,
): AsyncIterable<T[]> {
  let text = '';
  let line = 1;
  let unfinished = 0;
  const records: T[] = [];

  function take(last: boolean): void {
    const result = split(text, line, last);
    for (const record of result.records) {
      checkRecordSize(file, record.line, record.raw);
      records.push(record);
    }
    text = text.slice(result.end);
    line = result.line;
    unfinished = text.length;
    if (unfinished > MAX_RECORD_BYTES) throw tooLarge(file, line);
  }

  function add(piece: string): void {
    // Unlike `+`, joining gives a flat string, which is faster to index.
    text = text === '' || text.length > piece.length ? text + piece : [text, piece].join('');
    // Looking at a long record again only once it has doubled keeps the time linear.
    if (text.length >= Math.min(unfinished * 2, MAX_RECORD_BYTES + 1)) take(false);
  }

  for await (const pieces of chunks) {
    pieces.forEach(add);
    yield records.splice(0);
  }
  take(!unended);
  yield records;
  if (unended) Object.assign(unended, { lines: line - 1, endsMidRecord: unfinished > 0 });
}

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count += 1;
  return count;
}

/** Whether there is a character at an index, with an odd number of backslashes before it. */
export function isEscaped(text: string, at: number): boolean {
  let backslashes = 0;
  while (text[at - 1 - backslashes] === '\\') backslashes += 1;
  return backslashes % 2 === 1 && at < text.length;
}

import { buffer } from 'node:stream/consumers';
import { decode, decodesByLines } from './decode.ts';
import type { FileSpan, SplitBoundaries, TextInput } from './file-record.ts';

// Two neighbouring spans each work out the boundary between them from the bytes after it, and so agree on it. In CSV the
// boundary is only a guess, which the earlier span checks: it began at a record, so it can tell if it ends mid-record.

const LINE_END = 0x0a;
const SEARCH_BYTES = 64 * 1024;
/** How far a boundary may move to find a record's start, and how much text after it is judged. */
const GUESS_BYTES = 128 * 1024;
const MAX_GUESSES = 500;

/** The input with only the text of a span, or undefined if that has none. `head` is the file's first bytes. */
export async function spanOfText(
  input: TextInput,
  span: FileSpan,
  head: Buffer,
  boundariesOf: ((input: TextInput) => SplitBoundaries | undefined) | undefined,
): Promise<TextInput | undefined> {
  const { file, system, options } = input;
  const boundaries = decodesByLines(head, options) ? boundariesOf?.(input) : undefined;
  const floor = boundaries && endOfLines(head, boundaries.opening);
  if (!boundaries || !floor) return span.start === 0 ? input : undefined;

  const [from, to] = [span.start && Math.max(span.start, floor), Math.max(span.end, floor)];
  const firstLine = from && (await lineStart(input, from, to));
  // No line starts in it, so both of its boundaries are the same.
  if (firstLine === to) return undefined;
  const [start, end] = await Promise.all([
    firstLine && recordStart(input, boundaries, firstLine),
    lineStart(input, to, file.size).then((line) => recordStart(input, boundaries, line)),
  ]);
  span.endsMidRecord = start > end;
  if (start >= end) return undefined;

  const earlier = start > 0 ? () => system.read(file.location, { start: 0, end: start }) : undefined;
  return {
    ...input,
    text: decode(file, system.read(file.location, { start, end }), options, { head, earlier }),
    cut: { continues: start > 0, unended: end < file.size ? span : undefined },
  };
}

/** Where the first `count` lines that are not blank end, if they do so in these bytes. */
function endOfLines(head: Buffer, count: number): number | undefined {
  let [end, left] = [0, count];
  while (left > 0) {
    const lineEnd = head.indexOf(LINE_END, end);
    if (lineEnd === -1) return undefined;
    if (/[!-~]/.test(head.toString('latin1', end, lineEnd))) left -= 1;
    end = lineEnd + 1;
  }
  return end;
}

/** Where the first line starts that does so from `from` to before `to`, or else `to`. */
async function lineStart({ file, system }: TextInput, from: number, to: number): Promise<number> {
  for (let start = from - 1, size = SEARCH_BYTES; start < to - 1; start += size, size = Math.min(size * 2, 2 ** 23)) {
    const bytes = await buffer(system.read(file.location, { start, end: Math.min(start + size, to - 1) }));
    const at = bytes.indexOf(LINE_END);
    if (at !== -1) return start + at + 1;
  }
  return to;
}

/** The first line from this one on that seems to start a record, or else this one. */
async function recordStart(
  { file, system }: TextInput,
  { startsRecord }: SplitBoundaries,
  line: number,
): Promise<number> {
  if (!startsRecord || line >= file.size) return line;
  const end = Math.min(line + 2 * GUESS_BYTES, file.size);
  const bytes = await buffer(system.read(file.location, { start: line, end }));
  for (let at = 0, guesses = 0; at < GUESS_BYTES && guesses < MAX_GUESSES; guesses++) {
    if (startsRecord(bytes.toString('utf8', at, at + GUESS_BYTES).replace(/\r\n?/g, '\n'))) return line + at;
    at = bytes.indexOf(LINE_END, at) + 1;
    if (at === 0) break;
  }
  return line;
}

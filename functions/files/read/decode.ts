import { isUtf8 } from 'node:buffer';
import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import { type BadRecord, fileError, MEGABYTE, type SourceFile } from './file-record.ts';
import { declaredEncoding, guessingDecoder, markUndecodable, wideEncoding } from './guess-encoding.ts';
import { peek } from './peek.ts';

/** How much of a file is looked at before its encoding is guessed. */
const HEAD_BYTES = 64 * 1024;
/** How much is decoded at once. V8 maps fresh memory for each string over 128 KB, which takes longer than parsing it. */
const SPILL_BYTES = 62 * 1024;
const LINE_END = 0x0a;

/** The encodings in which a line can be decoded without those before it, and a byte 0x0a is always a line's end. */
const BY_LINES = /^(?:utf-?8|(?:windows|cp)-?(?:125\d|874)|iso-?8859-?\d+|latin-?\d|koi8-?[ru]|(?:us-)?ascii)$/i;

/** For some of a file's bytes: the file's first ones, and any that come before them. */
export interface Lead {
  head: Buffer;
  earlier?(): AsyncIterable<Buffer>;
}

/**
 * A file's text, some pieces at a time, with no byte-order mark and every line end as `\n`. See `undecodable` for what
 * is not text.
 */
export async function* decode(
  file: SourceFile,
  bytes: AsyncIterable<Buffer>,
  options: ReadOptions,
  lead?: Lead,
): AsyncIterable<string[]> {
  const { head, all } = await peek(bytes, HEAD_BYTES);
  const start = (lead?.head ?? Buffer.concat(head)).subarray(0, HEAD_BYTES);
  const encoding = encodingOf(start, options);
  const onlyUtf8 = /^utf-?8$/i.test(encoding ?? '');
  const chunks = encoding && !onlyUtf8 ? decodeAs(file, all, encoding) : decodeByGuess(all, start, onlyUtf8, lead);
  let atStart = !lead?.earlier;
  let afterReturn = false;
  function tidy(piece: string): string {
    if (piece === '') return piece;
    const skip = (atStart && piece[0] === '\ufeff') || (afterReturn && piece[0] === '\n');
    const text = skip ? piece.slice(1) : piece;
    atStart = false;
    afterReturn = piece.endsWith('\r');
    return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
  }
  for await (const pieces of chunks) yield pieces.map(tidy);
}

function encodingOf(head: Buffer, options: ReadOptions): string | undefined {
  const marked = head.toString('utf8', 0, 3) === '\ufeff' ? 'utf-8' : wideEncoding(head);
  return marked ?? options.encoding ?? declaredEncoding(head);
}

/** Whether a file can be decoded from any line on. A guess of Windows-1252 rests on every line before. */
export function decodesByLines(head: Buffer, options: ReadOptions): boolean {
  const encoding = encodingOf(head, options);
  if (encoding) return BY_LINES.test(encoding);
  const at = head.toString('latin1').search(/[\x80-\xff]/);
  const end = head.indexOf('\n', at);
  return at === -1 || end === -1 || isUtf8(head.subarray(at, end));
}

/** The bad record that some decoded text is, if any of its bytes were not text. */
export function undecodable(line: number, raw: string): BadRecord | undefined {
  if (raw.isWellFormed()) return undefined;
  const hint = optionHint('encoding', 'NAME');
  const problem = `some bytes are not valid in the file's encoding. If it is not UTF-8, set ${hint}, such as windows-1252, windows-1251, gbk or shift_jis`;
  return { line, problem, raw: raw.toWellFormed() };
}

async function* decodeAs(file: SourceFile, bytes: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string[]> {
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding)) {
    throw fileError(
      file,
      undefined,
      `there is no encoding "${encoding}". Try a name such as windows-1251 or shift_jis`,
    );
  }
  // In Unicode's own encodings, U+FFFD is a character that the file may really hold.
  const mark = /^u(?:tf|cs)/i.test(encoding) ? (text: string) => text : markUndecodable;
  const decoder = iconv.getDecoder(encoding);
  for await (const chunk of bytes) yield [mark(decoder.write(chunk))];
  yield [mark(decoder.end() ?? '')];
}

async function* decodeByGuess(
  bytes: AsyncIterable<Buffer>,
  head: Buffer,
  onlyUtf8: boolean,
  lead?: Lead,
): AsyncIterable<string[]> {
  const earlier = lead?.earlier;
  const decodeLines = guessingDecoder(head, onlyUtf8, earlier && (() => wholeLines(earlier())));
  for await (const pieces of wholeLines(bytes)) yield await decodeLines(pieces);
}

/** Each chunk as pieces that end with a line. Only the piece that began in the chunk before is copied. */
async function* wholeLines(bytes: AsyncIterable<Buffer>): AsyncIterable<Buffer[]> {
  let rest: Buffer = Buffer.alloc(0);
  function cut(chunk: Buffer): Buffer[] {
    const pieces: Buffer[] = [];
    for (let at = 0; at < chunk.length; ) {
      const ahead = chunk.subarray(at, at + SPILL_BYTES);
      const lineEnd = rest.length > 0 ? chunk.indexOf(LINE_END, at) - at : ahead.lastIndexOf(LINE_END);
      const taken = chunk.subarray(at, lineEnd < 0 ? undefined : at + lineEnd + 1);
      const pending = rest.length > 0 ? Buffer.concat([rest, taken]) : taken;
      const end = safeEnd(pending);
      if (end > 0) pieces.push(pending.subarray(0, end));
      rest = pending.subarray(end);
      at += taken.length;
    }
    return pieces;
  }
  for await (const chunk of bytes) yield cut(chunk);
  yield [rest];
}

/** Where to cut: after the last whole line, or, as minified JSON is one endless line, before the last character. */
function safeEnd(bytes: Buffer): number {
  const lineEnd = bytes.lastIndexOf(LINE_END) + 1;
  if (bytes.length - lineEnd < MEGABYTE) return lineEnd;
  const tail = bytes.subarray(-4);
  return (
    bytes.length -
    tail.length +
    Math.max(
      0,
      tail.findLastIndex((byte) => byte < 0x80 || byte >= 0xc0),
    )
  );
}

import { isAscii, isUtf8 } from 'node:buffer';

/** Stands for bytes that could not be decoded. As a lone surrogate, it is in no text that could be. */
const UNDECODABLE = '\udc80';

// These patterns are over the bytes of a line, read as Latin-1.
const PUNCTUATION = /[\x80\x82\x84\x85\x91-\x97\x99\xa0-\xa3\xa7\xa9\xab\xad\xae\xb0\xb4\xb7\xbb]/g;
const NOT_WESTERN = [
  // Bytes that Windows-1252 leaves undefined, and a UTF-16 byte-order mark.
  /[\x81\x8d\x8f\x90\x9d]|\xff\xfe|\xfe\xff/,
  // Whole words of accented letters are another script.
  /[\x80-\xff]{3}/,
  // Symbols inside a word are Central European letters.
  /[a-z][\xa5\xaf\xb1\xb3\xb9\xbc\xbe\xbf][a-z]|[a-z][\x88\x98\xa8\xb8]/i,
];
const UTF8_LETTER = /[\xc2\xc3][\x80-\xbf]|\xe2\x80/;

function looksWestern(line: string): boolean {
  const letters = line.replace(PUNCTUATION, ' ');
  return !UTF8_LETTER.test(line) && !NOT_WESTERN.some((pattern) => pattern.test(letters));
}

/** The UTF-16 encoding that a byte-order mark, or the zero bytes between Latin letters, gives away. */
export function wideEncoding(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 8);
  if (start.startsWith('\xff\xfe\0\0') || start.startsWith('\0\0\xfe\xff')) return 'utf-32';
  if (start.startsWith('\xff\xfe') || /^(?:[^\0]\0){4}/.test(start)) return 'utf-16le';
  return start.startsWith('\xfe\xff') || /^(?:\0[^\0]){4}/.test(start) ? 'utf-16be' : undefined;
}

/**
 * Decodes whole lines of a file that names no encoding. A line is UTF-8 if it can be. Otherwise it is Windows-1252,
 * provided that it reads as a Western language and no line before it was UTF-8. Anything else is `UNDECODABLE`.
 */
export function guessingDecoder(knownToBeUtf8: boolean): (lines: Buffer) => Promise<string> {
  let sawUtf8 = knownToBeUtf8;

  function asUtf8(bytes: Buffer): string | undefined {
    if (isAscii(bytes)) return bytes.toString('latin1');
    if (!isUtf8(bytes)) return undefined;
    sawUtf8 = true;
    return bytes.toString();
  }

  async function lineByLine(lines: Buffer): Promise<string> {
    // Node 20's TextDecoder reads Windows-1252 as Latin-1, and so loses curly quotes and the euro sign.
    const { default: iconv } = await import('iconv-lite');
    return lines.toString('latin1').replace(/[^\r\n]+/g, (line) => {
      const bytes = Buffer.from(line, 'latin1');
      const text = asUtf8(bytes);
      if (text !== undefined) return text;
      return !sawUtf8 && looksWestern(line) ? iconv.decode(bytes, 'windows-1252') : markUndecodable(bytes.toString());
    });
  }

  return async (lines) => asUtf8(lines) ?? lineByLine(lines);
}

export const markUndecodable = (text: string) => text.replaceAll('\ufffd', UNDECODABLE);

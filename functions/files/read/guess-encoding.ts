import { isAscii, isUtf8 } from 'node:buffer';

/** Stands for bytes that could not be decoded. As a lone surrogate, it is in no text that could be. */
const UNDECODABLE = '\udc80';

/** Western text has a few odd words, such as names and slips. Text in another code page has far more. */
const MAX_ODD_SHARE = 1 / 8;
/** ISO-2022-JP is all ASCII, and shows itself by this escape. */
const SHIFT_TO_KANJI = '\x1b$B';

/** The UTF-16 encoding that a byte-order mark, or the zero bytes between Latin letters, gives away. */
export function wideEncoding(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 8);
  if (start.startsWith('\xff\xfe\0\0') || start.startsWith('\0\0\xfe\xff')) return 'utf-32';
  if (start.startsWith('\xff\xfe') || /^(?:[^\0]\0){4}/.test(start)) return 'utf-16le';
  return start.startsWith('\xfe\xff') || /^(?:\0[^\0]){4}/.test(start) ? 'utf-16be' : undefined;
}

/**
 * Decodes whole lines of a file that names no encoding. A line is UTF-8 if it can be. Otherwise it is Windows-1252,
 * provided that no line before it was UTF-8, and that the file's `head` and all such lines so far read as a Western
 * language. Anything else is `UNDECODABLE`. If it begins in the middle of the file, it asks for the `earlier` lines
 * only once they matter.
 */
export function guessingDecoder(
  head: Buffer,
  knownToBeUtf8: boolean,
  earlier?: () => AsyncIterable<Buffer[]>,
): (pieces: Buffer[]) => Promise<string[]> {
  let sawUtf8 = knownToBeUtf8;
  let unseen = earlier;
  let counts: { words: number; odd: number } | undefined;

  function asUtf8(bytes: Buffer): string | undefined {
    if (bytes.includes(0x1b) && bytes.includes(SHIFT_TO_KANJI)) return undefined;
    if (isAscii(bytes)) return bytes.toString('latin1');
    if (!isUtf8(bytes)) return undefined;
    sawUtf8 = true;
    return bytes.toString();
  }

  async function lineByLine(lines: Buffer): Promise<string> {
    // Node 20's TextDecoder reads Windows-1252 as Latin-1, and so loses curly quotes and the euro sign.
    const { default: iconv } = await import('iconv-lite');
    const asWestern = (line: string) => iconv.decode(Buffer.from(line, 'latin1'), 'windows-1252');
    const notUtf8 = (line: string) => !isUtf8(Buffer.from(line, 'latin1'));
    counts ??= countOddWords(
      asWestern(
        head
          .toString('latin1')
          .split(/[\r\n]/)
          .filter(notUtf8)
          .join('\n'),
      ),
    );
    const seen = counts;
    return lines.toString('latin1').replace(/[^\r\n]+/g, (line) => {
      const bytes = Buffer.from(line, 'latin1');
      const text = asUtf8(bytes);
      if (text !== undefined) return text;
      if (line.includes(SHIFT_TO_KANJI)) return line.replaceAll('\x1b', UNDECODABLE);
      if (sawUtf8 || cannotBeWestern(line)) return markUndecodable(bytes.toString());
      const western = asWestern(line);
      const { words, odd } = countOddWords(western);
      seen.words += words;
      seen.odd += odd;
      return seen.odd <= seen.words * MAX_ODD_SHARE ? western : markUndecodable(bytes.toString());
    });
  }

  async function guess(lines: Buffer): Promise<string> {
    const before = unseen;
    unseen = undefined;
    for await (const pieces of before && !sawUtf8 ? before() : []) {
      for (const some of pieces) if (asUtf8(some) === undefined) await lineByLine(some);
      if (sawUtf8) break;
    }
    return lineByLine(lines);
  }

  return async (pieces) => {
    const texts: string[] = [];
    for (const lines of pieces) texts.push(asUtf8(lines) ?? (await guess(lines)));
    return texts;
  };
}

/** The encoding that an XML file declares. As in browsers, Latin-1 and ASCII stand for Windows-1252. */
export function declaredEncoding(head: Buffer): string | undefined {
  const name = /^\s*<\?xml[^>]*\sencoding=["']([\w.-]+)/.exec(head.toString('latin1', 0, 200))?.[1];
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  if (/^utf-?(?:16|32)/i.test(name ?? '')) return undefined;
  return /^(?:iso-?8859-1|latin-?1|us-ascii)$/i.test(name ?? '') ? 'windows-1252' : name;
}

export const markUndecodable = (text: string) => text.replaceAll('\ufffd', UNDECODABLE);

// Nearly any bytes are valid Windows-1252, so that guess is tested by whether the text is spelled as Western
// languages are. The first patterns are over the bytes of a line, read as Latin-1.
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

/** Whether a line's bytes, read as Latin-1, rule Windows-1252 out. */
function cannotBeWestern(line: string): boolean {
  const letters = line.replace(PUNCTUATION, ' ');
  return UTF8_LETTER.test(line) || NOT_WESTERN.some((pattern) => pattern.test(letters));
}

/** What a Western word seldom has, and a word in another code page often has once it is read as Windows-1252. */
const ODD_SPELLINGS = [
  // Other scripts: several accented letters with no plain one, or a lone one that is no word.
  /^[^a-z]*[À-ÖØ-öø-ÿŠŒŽšœžŸ][^a-z]*[À-ÖØ-öø-ÿŠŒŽšœžŸ][^a-z]*$/i,
  /^[^a-zA-Z]*[^\P{L}a-zA-ZàáåéèêíóöøôÀÁÅÉÈÍÓÖØºªµ][^a-zA-Z]*$/u,
  // Double-byte code pages: rare signs, long runs, and pairs of signs that stand alone.
  /[ƒˆ˜¤¦¨¬¯¸‹]|[^\0-\x7f\xa0]{4}|^[”«»][A-Z]$/,
  /^[^\0-\x7f]*(?:[±½¹‚„][^\0-\x7f]|[^\0-\x7f][±½¹‚„])[^\0-\x7f]*$/,
  // Mac and DOS code pages: capitals and signs where small letters belong.
  /\p{Ll}[À-ÖØ-ÞŠŒŽŸ]|[à-öø-ÿ][A-Z]|\p{Lu}[À-ÖØ-ÞŠŒŽŸ]\p{Ll}|[Ss]chš/u,
  /\p{L}[‚„†‡‰¢£¥§¶±¼½¾]|[†‡‰¢¥¶±³¹¼¾]\p{L}|\p{L}[“”•™‹›¡¿©«»]\p{L}/u,
  // The rest are letters whose Western twins do not stand in such places. Czech and Croatian č, ě, ň, ů, ř and ć:
  /è[aeiouáíéý]|[ìòù]\p{L}|ø[íáéì]|[ei]øe|iæ(?!\p{L})|^æe|æi$/iu,
  // Polish ś, ł, ą, ę and ń:
  /œ[^uidnt]|£\p{L}{3}|[a-z]{2}[³¹]|[iêó]ê(?!\p{L})|ñ[^aeiouáéíóú]/iu,
  // Hungarian ő, Romanian ă and ş, and Latvian ā and ī:
  /õ[^e]|ã[^oeis\P{L}]|[a-z]{2}º|º\p{L}|\p{L}â$|î[^clmnpst]/iu,
];

/** How many words of a line, decoded as Windows-1252, are not ASCII, and how many of those are oddly spelled. */
function countOddWords(line: string): { words: number; odd: number } {
  const words = line.split(/[\s,;|"/.:()-]+/).filter((word) => /[^\0-\x7f]/.test(word));
  const isIcelandic = /[ðþ]/i.test(line) && /[áéíóúæ]/i.test(line) && !/[çüèãâî]/i.test(line);
  // Turkish ğ, ş and ı read as Icelandic letters. Czech ř reads as ø, which Danish does not write beside á or í.
  const twins = /[áí]/.test(line) ? /[ðþýø]/i : /[ðþý]/i;
  const isOdd = (word: string) =>
    twins.test(word) ? !isIcelandic : ODD_SPELLINGS.some((pattern) => pattern.test(word.slice(0, 80)));
  return { words: words.length, odd: words.filter(isOdd).length };
}

// A server's error often quotes the request, with its headers and its texts. Neither may reach a log or the database, and
// an article's words must not be taken for the server's own. An echo is seldom exact: it may be cut short, lower-cased,
// or escaped for JSON, Python, a URL or HTML. So escapes are decoded, and only letters and digits are compared.

/** A message with no secret and no echo of a text, for people to read. It is at most `length` characters long. */
export function safeMessage(message: string, secrets: Iterable<string>, texts: string[], length: number): string {
  // Secrets go before any cut, which could leave half of one unmatched, and again in case decoding has revealed one.
  const decoded = redact(decodeEscapes(redact(message, secrets).slice(0, MAX_SEARCHED)), secrets);
  const plainTexts = texts.map(decodeEscapes);
  const start = withoutLongEchoes(decoded, plainTexts).slice(0, 2 * length);
  return joinGaps(withoutQuotedEchoes(start, plainTexts)).slice(0, length);
}

/** Whether a message holds a phrase that is the server's own, as it is in none of the texts that the server was sent. */
export function serverSays(message: string, phrase: RegExp, sent: string[]): boolean {
  const found = new Set(message.match(new RegExp(phrase, 'gi'))?.map(lettersOf));
  const sources = found.size > 0 ? sent.map((text) => lettersOf(decodeEscapes(text))) : [];
  return [...found].some((letters) => !sources.some((source) => source.includes(letters)));
}

const MIN_PIECE = 6;

/**
 * A message without any of these secrets. A server that echoes a secret may escape it for JSON, a URL or HTML,
 * none of which changes letters and digits, so each long run of those is removed as well.
 */
export function redact(message: string, secrets: Iterable<string>): string {
  const pieces = [...secrets].flatMap((secret) => [
    secret,
    ...secret.split(/[^A-Za-z\d]+/).filter((piece) => piece.length >= MIN_PIECE),
  ]);
  return pieces
    .filter((piece) => piece !== '')
    .sort((a, b) => b.length - a.length)
    .reduce((rest, piece) => rest.replaceAll(piece, '***'), message);
}

/** How much of a message is searched for echoes. The rest is dropped. */
const MAX_SEARCHED = 200_000;
/** A run this long that is in a text too is an echo: 12 Latin letters, or 4 Chinese characters. */
const ECHO_BYTES = 12;
/** A shorter text is looked for whole, unless it is so short that any message might hold it. */
const SHORTEST_ECHO_BYTES = 4;

const WORD = /[\p{L}\p{N}]+/gu;
const GAP = '…';
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** A text's letters and digits in one case, with a character for each byte of their UTF-8. */
function lettersOf(text: string): string {
  return Buffer.from(text.replace(/[^\p{L}\p{N}]+/gu, '').toUpperCase()).toString('latin1');
}

/** Any number of backslashes opens an escape, because an echo may have been escaped more than once. */
function decodeEscapes(text: string): string {
  const character = (code: string) => String.fromCodePoint(Math.min(Number(code), 0x10ffff));
  return text
    .replace(/&(?:amp;)*(amp|lt|gt|quot|apos);/g, (_, name) => ENTITIES[name] ?? '')
    .replace(/&(?:amp;)*#(\d{1,7}|x[\da-f]{1,6});/gi, (_, code) => character(`0${code}`))
    .replace(/\\+/g, '\\')
    .replace(/\\(?:u([\da-fA-F]{4})|U([\da-fA-F]{8}))/g, (_, short, long) => character(`0x${short ?? long}`))
    .replace(/(?:(?:\\x|%)[\da-fA-F]{2})+/g, (run) => decodeBytes(Buffer.from(run.replace(/\\x|%/g, ''), 'hex')))
    .replace(/\\[nrtbf]/g, ' ')
    .replace(/\\(["'/])/g, '$1');
}

/** Python writes "é" as \xc3\xa9 in bytes, and as \xe9 in a string. */
function decodeBytes(bytes: Buffer): string {
  const utf8 = bytes.toString();
  return /^\uFFFD+$/.test(utf8) ? bytes.toString('latin1') : utf8;
}

/** Removes every word that is part of a run of letters which the message shares with a text (by n-gram matching). */
function withoutLongEchoes(message: string, texts: string[]): string {
  const runs = new Set<string>();
  const sizes = new Set<number>();
  for (const source of texts.map(lettersOf).filter(({ length }) => length >= SHORTEST_ECHO_BYTES)) {
    const size = Math.min(source.length, ECHO_BYTES);
    sizes.add(size);
    for (let at = 0; at + size <= source.length; at++) runs.add(source.slice(at, at + size));
  }

  const letters = lettersOf(message);
  const isEcho = new Uint8Array(letters.length);
  for (const size of sizes) {
    for (let at = 0; at + size <= letters.length; at++) {
      if (runs.has(letters.slice(at, at + size))) isEcho.fill(1, at, at + size);
    }
  }
  let end = 0;
  const marked = message.replace(WORD, (word) => {
    const start = end;
    end += lettersOf(word).length;
    return isEcho.subarray(start, end).includes(1) ? GAP : word;
  });
  return joinGaps(marked);
}

/** What stands between quotes or ellipses, and is not a key of a JSON object. */
const QUOTED = /(?<=["'`…]|\.{3})[^"'`…]{1,40}?(?=["'`](?!:)|…|\.{3})/g;

/** Removes a word or two of a text that a message quotes, as in `KeyError: 'Smith'`. */
function withoutQuotedEchoes(message: string, texts: string[]): string {
  const wordsIn = (text: string) => text.toUpperCase().match(WORD) ?? [];
  const sources = texts.map((text) => ({ letters: lettersOf(text), words: new Set(wordsIn(text)) }));
  return message.replace(QUOTED, (piece) =>
    sources.some(
      ({ letters, words }) => letters.includes(lettersOf(piece)) && wordsIn(piece).some((word) => words.has(word)),
    )
      ? GAP
      : piece,
  );
}

/** Makes one gap of those with only punctuation between them. */
const joinGaps = (message: string) => message.replace(/…(?:[^\p{L}\p{N}…]*…)+/gu, GAP);

// Which script a text is written in. Names, quotations and links are often in another than the text itself, so this
// weighs the writer's own words and does not stop at the first foreign letter.

/** Unicode's names. Japanese mixes Han with its two kana, so those count as one. */
const SCRIPTS = Object.entries({
  Latin: /\p{sc=Latin}/gu,
  'Chinese or Japanese': /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー]/gu,
  ...Object.fromEntries(
    `Cyrillic Arabic Devanagari Hangul Greek Hebrew Thai Bengali Tamil Telugu Kannada Malayalam Gujarati Gurmukhi Oriya
     Sinhala Ethiopic Georgian Armenian Myanmar Khmer Lao Tibetan Thaana`
      .split(/\s+/)
      .map((name) => [name, new RegExp(`\\p{sc=${name}}`, 'gu')]),
  ),
});

/** A sign that stands for a syllable or a word says as much as this many letters. */
const LETTERS_PER_SIGN: Record<string, number> = { 'Chinese or Japanese': 3, Hangul: 2, Ethiopic: 2 };

/** Styled letters such as 𝐁 belong to no script, and so are not among these. */
const NON_LATIN_LETTER = /[^\P{L}\p{sc=Latin}\p{sc=Common}]/gu;

const MARKUP = /<\/?[a-z!][^<>]*(?:>|$)|\b(?:https?:\/\/|www\.)[!-~]+|&#?\w{1,8};/gi;
const QUOTATION = /"[^"]*"|“[^“”]*”|„[^„“”]*[“”]|«[^«»]*»|\([^()]*\)/g;
/** A text that has less than this share outside its quotations is judged with them. */
const MIN_OWN_SHARE = 0.2;

/** A text without its tags, links and character references. */
export const withoutMarkup = (text: string) => text.replace(MARKUP, ' ').replace(/\s+/g, ' ').trim();

/** A text without what it quotes or puts in brackets, unless that is nearly all of it. */
export function withoutQuotations(text: string): string {
  const rest = text.replace(QUOTATION, ' ');
  return rest.length < MIN_OWN_SHARE * text.length ? text : rest;
}

export const hasNonLatinLetters = (text: string) => text.search(NON_LATIN_LETTER) >= 0;

/** The script that says the most in a text, and its share. It is `another` if it is none that is named here. */
export function mainScript(text: string): { name: string; share: number } {
  if (!hasNonLatinLetters(text)) return { name: 'Latin', share: 1 };
  const amounts: [name: string, letters: number][] = [];
  let rest = text;
  for (const [name, signs] of SCRIPTS) {
    const without = rest.replace(signs, '');
    amounts.push([name, (rest.length - without.length) * (LETTERS_PER_SIGN[name] ?? 1)]);
    rest = without;
  }
  amounts.push(['another', rest.match(NON_LATIN_LETTER)?.length ?? 0]);
  const [name, letters] = amounts.reduce((best, next) => (next[1] > best[1] ? next : best));
  return { name, share: letters / amounts.reduce((total, [, each]) => total + each, 0) };
}

/** A text without the letters of any script but its main one. */
export function inMainScript(text: string): string {
  if (!hasNonLatinLetters(text)) return text;
  const { name } = mainScript(text);
  return SCRIPTS.reduce((rest, [other, signs]) => (other === name ? rest : rest.replace(signs, '')), text);
}

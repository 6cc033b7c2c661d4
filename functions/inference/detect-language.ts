import { eld } from 'eld/extrasmall';
import { franc } from 'franc-min';
import { inMainScript, withoutMarkup, withoutQuotations } from './writing-system.ts';

/** ELD reads the first 350 bytes of what it is given, so a longer text is judged by windows from all over it. */
const WINDOW_LENGTH = 160;
const MAX_WINDOWS = 9;
/** A longer text is thinned out to this length before it is searched for quotations and scripts. */
const MAX_LENGTH = 18_000;

/** English is ruled out where it scores less than this share of the best language's score. */
const MARGIN = { sure: 0.85, unsure: 0.7 };

/**
 * ELD scores a headline about 0.75 for its own language, and seldom under 0.55. A language that ELD lacks gets 0.3 to
 * 0.5 for its nearest. English headlines that are full of names go lower than the others do.
 */
const POOR_FIT = { shareOfOwn: 0.8, english: 0.38, other: 0.55 };

const LANGUAGE_NAMES = new Intl.DisplayNames('en', { type: 'language' });

const ELD_LANGUAGES = new Set(Object.values(eld.info().Languages));

/** Where `Intl` has no two-letter code for one of franc's, or has another than ELD's. */
const TWO_LETTERS: Record<string, string> = { fuv: 'ff', ckb: 'ku', zlm: 'ms', qug: 'qu', tgl: 'tl' };

/**
 * The ISO 639-1 code of a text's language, or null if it has none that can be told.
 *
 * ELD is quick and good even on headlines, but knows 60 languages. Where it is unsure, franc may know one that it
 * lacks, such as Swahili, Hausa or Indonesian. Alone, franc misses a third of English headlines.
 */
export const detectLanguage = (text: string) => languageOf(sampleOf(text));

/** Such as `Russian (ru)`. */
export const languageName = (code: string) => `${LANGUAGE_NAMES.of(code)} (${code})`;

function languageOf(sample: string, result = eld.detect(sample)): string | null {
  if (result.isReliable()) return result.language;
  const other = twoLetters(franc(sample));
  return other && !ELD_LANGUAGES.has(other) ? other : result.language || null;
}

/** The language of a text that is clearly not English. Names and jargon make an English headline look a little foreign. */
export function surelyNotEnglish(text: string): string | undefined {
  const sample = sampleOf(text);
  const language = languageOf(sample);
  if (language === null || language === 'en') return undefined;
  const result = eld.detect(sample);
  const scores = result.getScores();
  const english = (scores.en ?? 0) / Math.max(0.01, ...Object.values(scores));
  return english < (result.isReliable() ? MARGIN.sure : MARGIN.unsure) ? language : undefined;
}

/**
 * The language of a text that is clearly in none of some languages. Neither detector is sure of a headline, so its
 * word is taken only if ELD also finds the text a poor fit for every one of those languages.
 */
export function surelyNotAmong(text: string, languages: string[]): string | undefined {
  const sample = sampleOf(text);
  const result = eld.detect(sample);
  const language = languageOf(sample, result);
  if (language === null || languages.includes(language)) return undefined;
  const scores = result.getScores();
  const bestFit = Math.max(0, ...languages.map((each) => scores[each] ?? 0));
  const own = scores[language];
  const poorFit = own ? POOR_FIT.shareOfOwn * own : result.language === 'en' ? POOR_FIT.english : POOR_FIT.other;
  return bestFit < poorFit ? language : undefined;
}

/**
 * A sample in the language that most of a text is in. Quotations and other scripts are left out first, and windows of
 * the rest then vote. Those that ELD is unsure of vote together, as they may all be in one language that it lacks.
 */
function sampleOf(text: string): string {
  const whole = text.length > MAX_LENGTH ? windowsOf(text, MAX_LENGTH / MAX_WINDOWS).join(' ') : text;
  const own = inMainScript(withoutQuotations(withoutMarkup(whole))).replace(/\s+/g, ' ');
  if (own.length < 3 * WINDOW_LENGTH) return own;
  const votes = new Map<string, string[]>();
  for (const window of windowsOf(own, WINDOW_LENGTH)) {
    const result = eld.detect(window);
    const vote = result.isReliable() ? result.language : 'unsure';
    if (result.language) votes.set(vote, [...(votes.get(vote) ?? []), window]);
  }
  const most = [...votes.values()].reduce((best, next) => (next.length > best.length ? next : best), []);
  return most.join(' ') || own;
}

/** The middles of up to `MAX_WINDOWS` equal parts of a text. */
function windowsOf(text: string, length: number): string[] {
  const count = Math.min(MAX_WINDOWS, Math.floor(text.length / length));
  return Array.from({ length: count }, (_, index) => {
    const start = Math.floor((text.length * (index + 0.5)) / count - length / 2);
    return text.slice(start, start + length);
  });
}

function twoLetters(code: string): string | undefined {
  const short = TWO_LETTERS[code] ?? Intl.getCanonicalLocales(code)[0];
  return short?.length === 2 ? short : undefined;
}

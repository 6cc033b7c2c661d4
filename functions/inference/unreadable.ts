// A head gives every text a label with a score, even one that its encoder has cut into meaningless pieces. The score
// does not show it: the English models call nearly all Amharic news positive, and surely so. A shipped model therefore
// looks at a text first, and declines one that it cannot read.
import { openingOf } from './word-model.ts';
import { hasNonLatinLetters, mainScript, withoutMarkup, withoutQuotations } from './writing-system.ts';

/** A model has declined a text. Neither of them is at fault, so the text's row is skipped and not failed. */
export class UnreadableTextError extends Error {
  override readonly name = 'UnreadableTextError';
}

/** For `catch`: gives the error as a value if a model declined the text, and throws any other again. */
export function ifUnreadable(error: unknown): UnreadableTextError {
  if (error instanceof UnreadableTextError) return error;
  throw error;
}

/** Above this share of the opening, a script leaves the model too little else to go by, whatever follows. */
const OVERWHELMING_SHARE = 0.85;

/** The script of a text, by the opening that a model reads. Where that opening is mixed, the whole text decides. */
function scriptRead(text: string): string {
  if (!hasNonLatinLetters(text)) return 'Latin';
  const words = withoutMarkup(text);
  const opening = mainScript(withoutQuotations(openingOf(words)));
  if (opening.name === 'Latin' || opening.share > OVERWHELMING_SHARE) return opening.name;
  return mainScript(withoutQuotations(words)).name;
}

/** Throws for a text that the default encoder cannot read. Its vocabulary has little but Latin letters. */
export function requireLatinScript(
  text: string,
  remedy = 'set "encoder: multilingual", or add a backend that can',
): void {
  const script = scriptRead(text);
  if (script === 'Latin') return;
  throw new UnreadableTextError(`its text is in ${script} script, which the English models cannot read: ${remedy}`);
}

/** What a multilingual model reads: ISO 639-1 codes, and scripts as `mainScript` names them. */
export interface Readable {
  languages: string[];
  scripts: string[];
}

/** Names can make a detector take an English headline for Filipino or Hausa. One of these words outweighs that. */
const ENGLISH_WORD = /(?<!\p{L})(the|and|with|from|over|after|new|news|says|will|into|about)(?!\p{L})/iu;
const MAX_HEADLINE_LENGTH = 160;

/** Makes the function that throws for a text which is clearly in none of the languages that a model reads. */
export async function languageGuard({ languages, scripts }: Readable): Promise<(text: string) => void> {
  const { languageName, surelyNotAmong } = await import('./detect-language.ts');
  return (text) => {
    const opening = openingOf(withoutMarkup(text));
    const script = scriptRead(text);
    if (script === 'Latin' && opening.length <= MAX_HEADLINE_LENGTH && ENGLISH_WORD.test(opening)) return;
    const language = surelyNotAmong(opening, languages);
    // The detectors name no language at all for a script that they lack, such as Khmer.
    if (language === undefined && scripts.includes(script)) return;
    const found = language === undefined ? `is in ${script} script` : `seems to be in ${languageName(language)}`;
    throw new UnreadableTextError(
      `its text ${found}, which the multilingual models cannot read: add a backend that can, such as a language model`,
    );
  };
}

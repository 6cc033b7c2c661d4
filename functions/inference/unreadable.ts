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
export function requireLatinScript(text: string): void {
  const script = scriptRead(text);
  if (script === 'Latin') return;
  throw new UnreadableTextError(
    `its text is in ${script} script, which the English models cannot read: add a backend that can`,
  );
}

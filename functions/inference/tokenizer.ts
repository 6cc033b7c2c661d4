import type { EncoderFacts } from './encoder-folder.ts';
import { TEXT_LIMIT } from './text-limit.ts';
import { unigramSchema, unigramTokenizer } from './unigram.ts';
import { wordPieceSchema, wordPieceTokenizer } from './word-piece.ts';

/** More than prose needs, so that one pass nearly always yields enough tokens. */
const CHARACTERS_PER_TOKEN = 8;
/** A cut changes the tokens of the word that it falls in, so it must lie this far beyond the last one kept. */
const SPARE_TOKENS = 100;

/** Any other `tokenizer.json`. The library tokenises all that it is given, so it is given a little at first. */
async function libraryTokenizer(definition: object, maxTokens: number) {
  const { Tokenizer } = await import('@huggingface/tokenizers');
  const unigram = unigramSchema.safeParse(definition).data;
  const tokenizer = unigram ? unigramTokenizer(unigram, Tokenizer) : new Tokenizer(definition, {});
  return (text: string): number[] => {
    for (let size = maxTokens * CHARACTERS_PER_TOKEN; ; size *= 2) {
      const { ids } = tokenizer.encode(text.slice(0, size).toWellFormed());
      if (size < text.length && ids.length < maxTokens + SPARE_TOKENS) continue;
      return ids.length > maxTokens ? [...ids.slice(0, maxTokens - 1), ...ids.slice(-1)] : ids;
    }
  };
}

/** From the contents of a `tokenizer.json`, makes the function that gives a text's ids as sentence-transformers does. */
export async function createTokenizer(
  definition: object,
  { maxTokens, lowercase }: Pick<EncoderFacts, 'maxTokens' | 'lowercase'>,
): Promise<(text: string) => Int32Array> {
  const { data } = wordPieceSchema.safeParse(definition);
  const idsOf = data ? wordPieceTokenizer(data, maxTokens) : await libraryTokenizer(definition, maxTokens);
  return (text) => {
    const start = text.slice(0, TEXT_LIMIT);
    return Int32Array.from(idsOf(lowercase ? start.toLowerCase() : start));
  };
}

/** The shortest start of a text that has the same tokens as the whole, which is cut at `maxTokens`. A binary search. */
export function startRead(text: string, tokenize: (text: string) => Int32Array): string {
  const whole = String(tokenize(text));
  const suffices = (length: number) => String(tokenize(text.slice(0, length))) === whole;
  if (!suffices(text.length - 1)) return text;
  let [tooShort, enough] = [0, text.length - 1];
  while (enough - tooShort > 1) {
    const middle = (tooShort + enough) >> 1;
    if (suffices(middle)) enough = middle;
    else tooShort = middle;
  }
  return text.slice(0, enough).toWellFormed();
}

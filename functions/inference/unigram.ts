// SentencePiece's Unigram model, which cuts a word into its likeliest pieces by the Viterbi algorithm. The tokenizer
// library has one too, but builds a trie with a Map at every node: for a multilingual vocabulary of 250,000 pieces that
// is most of a function's memory. So the library normalises and splits a text, and only this part of it is replaced.
import type { Tokenizer } from '@huggingface/tokenizers';
import { z } from 'zod';

type ScoredPiece = [piece: string, logProbability: number];

const isScoredPiece = (entry: unknown) =>
  Array.isArray(entry) && typeof entry[0] === 'string' && typeof entry[1] === 'number';

/** A `tokenizer.json` with a Unigram model. The vocabulary is checked by hand, as a schema would copy it. */
export const unigramSchema = z.looseObject({
  model: z.looseObject({
    type: z.literal('Unigram'),
    unk_id: z.int().min(0),
    vocab: z.custom<ScoredPiece[]>((vocab) => Array.isArray(vocab) && vocab.every(isScoredPiece)),
  }),
});

/** How much less likely SentencePiece makes an unknown character than the rarest piece. */
const UNKNOWN_PENALTY = 10;

/** The library's tokenizer for this definition, with the same tokens as if it had loaded the vocabulary itself. */
export function unigramTokenizer(definition: z.infer<typeof unigramSchema>, Library: typeof Tokenizer): Tokenizer {
  const { vocab, unk_id: unknownId } = definition.model;
  const tokenizer = new Library(
    { ...definition, model: { ...definition.model, vocab: vocab.slice(0, unknownId + 1) } },
    {},
  );
  if (!tokenizer.model) throw new Error('The tokenizer has no model.');
  const ids = new Map<string, number>();
  for (const [id, [piece]] of vocab.entries()) ids.set(piece, id);
  const scores = Float64Array.from(vocab, ([, score]) => score);
  const longest = vocab.reduce((most, [piece]) => Math.max(most, piece.length), 2);
  const addedIds = [...tokenizer.get_added_tokens_decoder()];

  tokenizer.model.encode = pieceCutter(ids, scores, longest);
  tokenizer.model.tokens_to_ids = ids;
  for (const [id, { content }] of addedIds) if (!ids.has(content)) ids.set(content, id);
  return tokenizer;
}

/** Makes the function from words to their pieces. It is apart so that it keeps no hold on the parsed definition. */
function pieceCutter(ids: Map<string, number>, scores: Float64Array, longest: number) {
  const unknownScore = scores.reduce((least, score) => Math.min(least, score)) - UNKNOWN_PENALTY;

  function piecesOf(word: string): string[] {
    // For each position: the score of the best way to reach it, and where that way's last piece starts.
    const best = new Array<number>(word.length + 1).fill(-Infinity);
    const starts = new Array<number>(word.length + 1).fill(0);
    best[0] = 0;
    for (let start = 0, afterCharacter = 0; start < word.length; start = afterCharacter) {
      afterCharacter = start + ((word.codePointAt(start) ?? 0) > 0xffff ? 2 : 1);
      for (let end = afterCharacter; end <= Math.min(word.length, start + longest); end++) {
        const id = ids.get(word.slice(start, end));
        if (id === undefined && end > afterCharacter) continue;
        const own = id === undefined ? unknownScore : (scores[id] ?? 0);
        const score = (best[start] ?? 0) + own;
        if (score > (best[end] ?? 0)) [best[end], starts[end]] = [score, start];
      }
    }
    const pieces: string[] = [];
    for (let end = word.length; end > 0; end = starts[end] ?? 0) pieces.push(word.slice(starts[end], end));
    return pieces.reverse();
  }

  return (words: string[]) => words.flatMap(piecesOf);
}

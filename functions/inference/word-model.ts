/** About as much English as the encoder reads. */
const MAX_CHARACTERS = 1200;

/** A linear model over TF-IDF. It knows the names and the jargon that the encoder blurs. */
export interface WordModel {
  /** Each known word's position in `idf`. */
  words: Map<string, number>;
  idf: Float32Array;
  /** For each word in turn, its weight for each label. */
  weights: Float32Array;
}

/** The words that occur in a text, by their position in the model. */
export type WordVector = { position: number; value: number }[];

export const lowerCaseWords = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];

/** The part of a text whose words a head may look up. */
export const openingOf = (text: string) => text.slice(0, MAX_CHARACTERS);

export function countWords(words: string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

/** TF-IDF with logarithmic counts, at unit length. */
export function wordVector(model: WordModel, words: string[]): WordVector {
  const vector: WordVector = [];
  for (const [word, count] of countWords(words)) {
    const position = model.words.get(word);
    if (position !== undefined) vector.push({ position, value: (1 + Math.log(count)) * (model.idf[position] ?? 0) });
  }
  const length = Math.sqrt(vector.reduce((sum, { value }) => sum + value * value, 0));
  return vector.map(({ position, value }) => ({ position, value: value / length }));
}

/** Adds the model's opinion of a text to one logit for each label, and returns them. */
export function addWordLogits(logits: Float32Array, { weights }: WordModel, vector: WordVector): Float32Array {
  for (const { position, value } of vector) {
    for (let label = 0; label < logits.length; label++) {
      logits[label] = (logits[label] ?? 0) + value * (weights[position * logits.length + label] ?? 0);
    }
  }
  return logits;
}

/**
 * The same for a text that may be in another language than the model's. A few chance matches would get the whole unit
 * length, so the vector shrinks with the square of the share of words that the model knows: near 1 in its own language.
 */
export function dampedWordVector(model: WordModel, words: string[]): WordVector {
  const known = words.filter((word) => model.words.has(word)).length / words.length;
  return wordVector(model, words).map(({ position, value }) => ({ position, value: value * known ** 2 }));
}

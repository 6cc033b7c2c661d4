import { softmax } from '../../functions/inference/head.ts';
import { addWordLogits, countWords, type WordModel, wordVector } from '../../functions/inference/word-model.ts';
import { seededRandom, shuffled } from './random.ts';

/** A text's words with the position of its label. Weights should average 1. */
export interface WordSample {
  words: string[];
  target: number;
  weight: number;
}

const EPOCHS = 10;

/**
 * Trains softmax regression on the commonest words that occur in more than one sample. The number of epochs is fixed,
 * so a lower `rate` is a stronger regulariser.
 */
export function fitWords(samples: WordSample[], labelCount: number, rate: number, maxWords: number): WordModel {
  const common = [...countWords(samples.flatMap(({ words }) => [...new Set(words)]))]
    .filter(([, texts]) => texts > 1)
    .sort(([, a], [, b]) => b - a)
    .slice(0, maxWords);
  const weights = new Float32Array(common.length * labelCount);
  const model = {
    words: new Map(common.map(([word], position) => [word, position])),
    idf: Float32Array.from(common, ([, texts]) => 1 + Math.log(samples.length / texts)),
    weights,
  };

  const random = seededRandom();
  const vectors = samples.map(({ words, target, weight }) => ({ vector: wordVector(model, words), target, weight }));
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    for (const { vector, target, weight } of shuffled(vectors, random)) {
      const probabilities = softmax(addWordLogits(new Float32Array(labelCount), model, vector));
      for (const [label, probability] of probabilities.entries()) {
        const stride = rate * (1 - epoch / EPOCHS) * weight * (probability - (label === target ? 1 : 0));
        for (const { position, value } of vector) {
          const at = position * labelCount + label;
          weights[at] = (weights[at] ?? 0) - stride * value;
        }
      }
    }
  }
  return model;
}

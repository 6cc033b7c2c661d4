import { likeliest, softmax } from '../../functions/inference/head.ts';
import { addWordLogits, wordsOf, wordVector } from '../../functions/inference/word-model.ts';
import { evaluate } from '../training/evaluation.ts';
import { fitWords } from '../training/fit-words.ts';
import { balanced, type Example, labelsOf } from '../training/train-head.ts';

const RATES = [0.2, 0.5, 1.25];

function wordsAndPairs(text: string): string[] {
  const words = wordsOf(text);
  return [...words, ...words.slice(1).map((word, index) => `${words[index]} ${word}`)];
}

/**
 * The model card's baseline: softmax regression on the TF-IDF of a whole text's words and word pairs. Like a head,
 * it takes its one setting from the held-back examples and is then trained on them all.
 */
export function trainBaseline(examples: Example[], balance: number) {
  const labels = labelsOf(examples);
  const all = balanced(examples, balance).map((example) => ({
    ...example,
    words: wordsAndPairs(example.text),
    target: labels.indexOf(example.label),
  }));

  function train(samples: typeof all, rate: number) {
    const model = fitWords(samples, labels.length, rate, Number.POSITIVE_INFINITY);
    return (text: string) => {
      const logits = addWordLogits(new Float32Array(labels.length), model, wordVector(model, wordsAndPairs(text)));
      return likeliest(labels, softmax(logits));
    };
  }

  const [seen, unseen] = [all.filter(({ heldBack }) => !heldBack), all.filter(({ heldBack }) => heldBack)];
  const trials = RATES.map((rate) => {
    const classify = train(seen, rate);
    return { rate, ...evaluate(unseen.map(({ text, label }) => ({ actual: label, ...classify(text) }))) };
  });
  return train(all, trials.reduce((best, next) => (next.macroF1 > best.macroF1 ? next : best)).rate);
}

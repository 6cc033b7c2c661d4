import { likeliest, softmax } from '../../functions/inference/head.ts';
import { evaluate } from '../training/evaluation.ts';
import { seededRandom, shuffled } from '../training/random.ts';
import { balanced, type Example } from '../training/train-head.ts';

const EPOCHS = 10;
/** Over a fixed number of epochs, a lower rate is a stronger regulariser. */
const RATES = [0.1, 0.2, 0.4, 0.8, 1.6];

/**
 * The model card's baseline: softmax regression on the TF-IDF of a whole text's words and word pairs. Like a head,
 * it takes its one setting from the held-back examples and is then trained on them all.
 */
export function trainBaseline(examples: Example[], balance: number) {
  const weighted = balanced(examples, balance);
  const unseen = weighted.filter(({ heldBack }) => heldBack);
  const trial = trainer(weighted.filter(({ heldBack }) => !heldBack));
  const trials = RATES.map((rate) => {
    const classify = trial(rate);
    return { rate, ...evaluate(unseen.map(({ text, label }) => ({ actual: label, ...classify(text) }))) };
  });
  return trainer(weighted)(trials.reduce((best, next) => (next.macroF1 > best.macroF1 ? next : best)).rate);
}

function countTerms(text: string): Map<string, number> {
  const words = text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return tally([...words, ...words.slice(1).map((word, index) => `${words[index]} ${word}`)]);
}

function tally(terms: string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const term of terms) counts.set(term, (counts.get(term) ?? 0) + 1);
  return counts;
}

function trainer(examples: Example[]) {
  const labels = [...new Set(examples.map(({ label }) => label))].sort();
  const repeated = [...tally(examples.flatMap(({ text }) => [...countTerms(text).keys()]))].filter(([, n]) => n > 1);
  // Column 0 is the intercept.
  const vocabulary = new Map(
    repeated.map(([term, texts], index) => [term, { column: index + 1, idf: 1 + Math.log(examples.length / texts) }]),
  );

  function vectorOf(text: string) {
    const entries = [...countTerms(text)].flatMap(([term, count]) => {
      const known = vocabulary.get(term);
      return known ? { column: known.column, value: (1 + Math.log(count)) * known.idf } : [];
    });
    const length = Math.hypot(...entries.map(({ value }) => value));
    return [{ column: 0, value: 0.1 }, ...entries.map(({ column, value }) => ({ column, value: value / length }))];
  }
  const samples = examples.map((example) => ({ ...example, vector: vectorOf(example.text) }));

  return (rate: number) => {
    const rows = labels.map(() => new Float32Array(vocabulary.size + 1));
    const logitOf = (row: Float32Array, vector: ReturnType<typeof vectorOf>) =>
      vector.reduce((sum, { column, value }) => sum + (row[column] ?? 0) * value, 0);
    const predict = (vector: ReturnType<typeof vectorOf>) =>
      softmax(Float32Array.from(rows, (row) => logitOf(row, vector)));

    const random = seededRandom();
    for (let epoch = 0; epoch < EPOCHS; epoch++) {
      for (const { vector, label, weight } of shuffled(samples, random)) {
        const probabilities = predict(vector);
        for (const [index, row] of rows.entries()) {
          const error = (probabilities[index] ?? 0) - (labels[index] === label ? 1 : 0);
          const stride = rate * (1 - epoch / EPOCHS) * weight * error;
          for (const { column, value } of vector) row[column] = (row[column] ?? 0) - stride * value;
        }
      }
    }
    return (text: string) => likeliest(labels, predict(vectorOf(text)));
  };
}

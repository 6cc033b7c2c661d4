import type { FeatureName } from '../../functions/inference/features.ts';
import { type Features, joinFeatures } from '../../functions/inference/features.ts';
import { type Head, likeliest, logitsOf, softmax } from '../../functions/inference/head.ts';
import { lowerCaseWords, openingOf } from '../../functions/inference/word-model.ts';
import { type Evaluation, evaluate, groupBy, sum } from './evaluation.ts';
import type { FitSettings } from './fit-network.ts';
import { fitNetwork } from './fit-network.ts';
import { fitWords } from './fit-words.ts';

/** A labelled text. */
export interface Example {
  text: string;
  label: string;
  /** How much it counts beside the others. */
  weight: number;
  /** Whether it is among those that measure and calibrate a trial head. */
  heldBack: boolean;
}

type EncodedExample = Example & { features: Features };

/** From 0.25 to 4. */
const TEMPERATURES = Array.from({ length: 81 }, (_, index) => 2 ** (index / 20 - 2));
/** Pulls the temperature towards 1, which matters only where a handful of held-back examples are all right. */
const TEMPERATURE_PRIOR = 2;

const labelsOf = (examples: Example[]) => [...new Set(examples.map(({ label }) => label))].sort();

/**
 * Tries each recipe without the held-back examples, and trains the one that does best on them again on everything.
 * `heldBack` is how that trial did. The head's scores are calibrated with the temperature that suited the trial.
 */
export function trainHead(
  encoder: string,
  examples: EncodedExample[],
  recipes: [Recipe, ...Recipe[]],
): { head: Head; heldBack: Evaluation } {
  const labels = labelsOf(examples);
  const { recipe, temperature, heldBack } = leastLoss(recipes.map((recipe) => trial(examples, labels, recipe)));
  return { head: { encoder, labels, ...fitHead(examples, labels, recipe, temperature) }, heldBack };
}

const divide = (values: Float32Array, by: number) => values.map((value) => value / by);

const leastLoss = <Trial extends { loss: number }>(trials: Trial[]) =>
  trials.reduce((best, next) => (next.loss < best.loss ? next : best));

function fitHead(examples: EncodedExample[], labels: string[], recipe: Recipe, temperature: number) {
  const { features, words } = recipe;
  const samples = balanced(examples, recipe.balance).map((example) => ({
    input: joinFeatures(example.features, features),
    words: lowerCaseWords(openingOf(example.text)),
    target: labels.indexOf(example.label),
    weight: example.weight,
  }));
  const [hidden, { weights, bias }] = fitNetwork(samples, labels.length, recipe);
  const layers = [hidden, { weights: divide(weights, temperature), bias: divide(bias, temperature) }];
  if (!words) return { features, layers };
  const model = fitWords(samples, labels.length, words.rate, words.most);
  return { features, layers, wordModel: { ...model, weights: divide(model.weights, temperature / words.share) } };
}

function trial(examples: EncodedExample[], labels: string[], recipe: Recipe) {
  const seen = examples.filter(({ heldBack }) => !heldBack);
  const head = fitHead(seen, labels, recipe, 1);
  const unseen = examples
    .filter(({ heldBack }) => heldBack)
    .map((example) => ({ ...example, logits: logitsOf(head, example.text, example.features) }));

  const meanWeight = sum(unseen.map(({ weight }) => weight)) / unseen.length;
  function lossAt(temperature: number): number {
    const surprises = unseen.map(({ logits, label, weight }) => {
      const probability = softmax(divide(logits, temperature))[labels.indexOf(label)] ?? 0;
      return -weight * Math.log(Math.max(probability, Number.EPSILON));
    });
    return sum(surprises) / meanWeight + TEMPERATURE_PRIOR * Math.log(temperature) ** 2;
  }
  const { temperature, loss } = leastLoss(
    TEMPERATURES.map((temperature) => ({ temperature, loss: lossAt(temperature) })),
  );

  const outcomes = unseen.map(({ logits, label }) => ({
    actual: label,
    ...likeliest(labels, softmax(divide(logits, temperature))),
  }));
  return { recipe, temperature, loss, heldBack: evaluate(outcomes) };
}

/** The examples with their weights evened out between labels, and scaled to average 1. */
function balanced<Weighted extends Example>(examples: Weighted[], balance: number): Weighted[] {
  const byLabel = [...groupBy(examples, ({ label }) => label)];
  const totals = new Map(byLabel.map(([label, members]) => [label, sum(members.map(({ weight }) => weight))]));
  const evened = ({ label, weight }: Example) => weight / (totals.get(label) ?? 1) ** balance;
  const mean = sum(examples.map(evened)) / examples.length;
  return examples.map((example) => ({ ...example, weight: evened(example) / mean }));
}

/** One way to train a head. */
interface Recipe extends FitSettings {
  features: FeatureName[];
  /** How far to even out labels of unequal size: 0 not at all, 1 fully. */
  balance: number;
  /** A word model beside the network: its most words, its learning rate, and its logits' weight beside the network's. */
  words?: { most: number; rate: number; share: number };
}

/**
 * For labels that say what a text is about. The other features also show how long a text is, and a head that reads
 * them learns that a label seen only on headlines never belongs to a whole article.
 */
export const BY_SUBJECT: Recipe = {
  features: ['embedding'],
  // A larger share does better on the publishers of the training set, and worse on others.
  words: { most: 10_000, rate: 0.5, share: 0.5 },
  balance: 0.5,
  hidden: 128,
  epochs: 16,
  rate: 0.002,
  decay: 0.3,
  dropout: 0.35,
};

/** The lexicon's four numbers are repeated, or weight decay and dropout would drown them among the other 1,536. */
const LEXICON = Array.from({ length: 8 }, () => 'lexicon' as const);

/** For labels that depend on how a text is worded. */
export const BY_WORDING: Recipe = {
  features: ['embedding', 'first', 'middle', 'late', ...LEXICON],
  balance: 1,
  hidden: 64,
  epochs: 12,
  rate: 0.001,
  decay: 4,
  dropout: 0.2,
};

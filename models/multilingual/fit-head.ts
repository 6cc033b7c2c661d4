// Chooses a head's settings and fits it. Two things are traded: how well it labels the held-out English pages, and how
// often it would give their translations another label. No evaluation text has a part in the choice.
import { type FeatureName, type Features, joinFeatures } from '../../functions/inference/features.ts';
import { applyLayer, type Head, type Layer, likeliest, softmax } from '../../functions/inference/head.ts';
import { addWordLogits, dampedWordVector, lowerCaseWords, openingOf } from '../../functions/inference/word-model.ts';
import { blend, fitShares } from '../heads/calibrate.ts';
import { LABELS, type Story } from '../heads/data.ts';
import { evaluate, sum } from '../training/evaluation.ts';
import { fitWords } from '../training/fit-words.ts';
import { fitLinear } from './fit-linear.ts';
import type { Translation } from './translations.ts';

export type HeadName = keyof typeof LABELS;
export type Lesson = Story & { weight: number };

const FEATURES: FeatureName[] = ['embedding', 'middle', 'late'];
const WORDS = { most: 15_000, rate: 0.5 };
const FOLDS = [0, 1];

/** The settings that are tried, in every combination. */
const PENALTIES = [1e-5, 1e-4];
const CONSISTENCIES = [0, 0.03];
/** The word model helps English alone, so a large share sets a text apart from its translations. */
const WORD_SHARES = [0, 0.3, 0.6, 1.2];
/** Added to the logit of `neutral`. The wider that band is, the fewer translations land on its other side. */
const NEUTRAL_MARGINS = { topic: [0], sentiment: [0, 0.2, 0.4, 0.6, 0.8] };

/**
 * The rule: of the settings with calibrated scores whose English is within `tolerance` of the best, take those with
 * the fewest expected disagreements. For sentiment only opposite labels count, which are the first and the last.
 * Its tolerance is the wider, as the best of its 80 macro-F1 figures owes about two points to chance.
 */
const RULES = {
  topic: { measure: 'accuracy', tolerance: 0.01, disagree: (a: number, b: number) => a !== b },
  sentiment: { measure: 'macroF1', tolerance: 0.04, disagree: (a: number, b: number) => Math.abs(a - b) === 2 },
} as const;
const MAX_CALIBRATION_ERROR = 0.05;

/** For the tones -2 to 2. A mild tone is the kind that a second labeller may call neutral. */
const SENTIMENT_TARGETS = [
  [0.98, 0.015, 0.005],
  [0.88, 0.1, 0.02],
  [0.06, 0.88, 0.06],
  [0.02, 0.1, 0.88],
  [0.005, 0.015, 0.98],
];

export function fitHead(
  task: HeadName,
  lessons: Lesson[],
  translations: Translation[],
  featuresFor: (text: string) => Features,
): Omit<Head, 'encoder'> {
  const labels = LABELS[task];
  const inputOf = (text: string) => joinFeatures(featuresFor(text), FEATURES);
  const meanWeight = sum(lessons.map(({ weight }) => weight)) / lessons.length;
  const samples = lessons.map(({ text, tone, heldOut, weight, [task]: label }) => {
    const target = labels.indexOf(label ?? '');
    const soft = task === 'sentiment' ? SENTIMENT_TARGETS[(tone ?? Number.NaN) + 2] : undefined;
    const targets = soft ?? labels.map((_, index) => Number(index === target));
    const words = lowerCaseWords(openingOf(text));
    return { heldOut, target, targets, words, input: inputOf(text), weight: weight / meanWeight };
  });
  const seen = samples.filter(({ heldOut }) => !heldOut);
  const wordModel = fitWords(seen, labels.length, WORDS.rate, WORDS.most);
  const pages = samples
    .filter(({ heldOut }) => heldOut)
    .map(({ input, target, words }) => {
      const vector = dampedWordVector(wordModel, words);
      return { input, target, wordLogits: addWordLogits(new Float32Array(labels.length), wordModel, vector) };
    });
  const shifts = translations.map(({ passage, english, translated }) => ({
    fold: passage % FOLDS.length,
    difference: blend([inputOf(translated), inputOf(english)], [1, -1]),
  }));
  const differences = (isWanted: (fold: number) => boolean) =>
    shifts.filter(({ fold }) => isWanted(fold)).map(({ difference }) => difference);
  const widened = ({ weights, bias }: Layer, margin: number): Layer => ({
    weights,
    bias: bias.map((value, at) => value + (labels[at] === 'neutral' ? margin : 0)),
  });

  const trials = combinations(PENALTIES, CONSISTENCIES).flatMap(([penalty, strength]) => {
    const folds = FOLDS.map((fold) => {
      const layer = fitLinear(seen, penalty, { strength, differences: differences((other) => other !== fold) });
      const unbiased = { ...layer, bias: new Float32Array(labels.length) };
      return { layer, moves: differences((other) => other === fold).map((each) => applyLayer(unbiased, each)) };
    });
    return combinations(WORD_SHARES, NEUTRAL_MARGINS[task]).map(([wordShare, margin]) => {
      const scores = folds.map(({ layer, moves }) => {
        const opinions = opinionsOf(pages, widened(layer, margin), wordShare);
        return { ...englishScores(task, opinions), disagreement: expectedDisagreement(task, opinions, moves) };
      });
      const mean = (name: keyof (typeof scores)[number]) => sum(scores.map((each) => each[name])) / scores.length;
      const [english, calibrationError, disagreement] = [
        mean('english'),
        mean('calibrationError'),
        mean('disagreement'),
      ];
      return { penalty, strength, wordShare, margin, english, calibrationError, disagreement };
    });
  });
  const chosen = choose(trials, RULES[task].tolerance);
  for (const trial of trials) console.log(task, JSON.stringify(trial));
  console.log(`Chosen for ${task}:`, chosen);

  const { penalty, strength, wordShare, margin } = chosen;
  const layer = widened(fitLinear(seen, penalty, { strength, differences: differences(() => true) }), margin);
  const scale = calibratingScale(opinionsOf(pages, layer, wordShare));
  return {
    labels,
    features: FEATURES,
    layers: [{ weights: blend([layer.weights], [scale]), bias: blend([layer.bias], [scale]) }],
    wordModel: { ...wordModel, weights: blend([wordModel.weights], [scale * wordShare]) },
  };
}

const combinations = (firsts: number[], seconds: number[]) =>
  firsts.flatMap((first) => seconds.map((second) => [first, second] as const));

function choose<Trial extends Record<'english' | 'calibrationError' | 'disagreement', number>>(
  trials: Trial[],
  tolerance: number,
): Trial {
  const calibrated = trials.filter(({ calibrationError }) => calibrationError <= MAX_CALIBRATION_ERROR);
  if (calibrated.length === 0) throw new Error('No setting gives calibrated scores on the held-out pages.');
  const bestEnglish = Math.max(...calibrated.map(({ english }) => english));
  return calibrated
    .filter(({ english }) => english >= bestEnglish - tolerance)
    .reduce((best, next) => (next.disagreement < best.disagreement ? next : best));
}

interface HeldOutPage {
  input: Float32Array;
  wordLogits: Float32Array;
  target: number;
}

type PageOpinion = ReturnType<typeof opinionsOf>[number];

function opinionsOf(pages: HeldOutPage[], layer: Layer, wordShare: number) {
  return pages.map(({ input, wordLogits, target }) => {
    const layerLogits = applyLayer(layer, input);
    return { target, layerLogits, logits: blend([layerLogits, wordLogits], [1, wordShare]) };
  });
}

/** The factor for the logits that makes scores probabilities. */
function calibratingScale(opinions: PageOpinion[]): number {
  const [scale = 1] = fitShares(opinions.map(({ logits, target }) => ({ logits: [logits], target, weight: 1 })));
  return scale;
}

function englishScores(task: HeadName, opinions: PageOpinion[]) {
  const [labels, scale] = [LABELS[task], calibratingScale(opinions)];
  const evaluation = evaluate(
    opinions.map(({ logits, target }) => ({
      actual: labels[target] ?? '',
      ...likeliest(labels, softmax(blend([logits], [scale]))),
    })),
  );
  return { english: evaluation[RULES[task].measure], calibrationError: evaluation.calibrationError ?? 1 };
}

/**
 * How often a page and its translation would disagree. The translations are too few and too clear to count their own
 * disagreements, so the move that each makes in the logits is tried on every page, without the word model.
 */
function expectedDisagreement(task: HeadName, opinions: PageOpinion[], moves: Float32Array[]): number {
  const counts = opinions.map(({ logits, layerLogits }) => {
    const english = logits.indexOf(Math.max(...logits));
    return moves.filter((move) => RULES[task].disagree(english, likeliestAfter(layerLogits, move))).length;
  });
  return sum(counts) / opinions.length / moves.length;
}

/** The position of the largest logit once a move is added. */
function likeliestAfter(logits: Float32Array, move: Float32Array): number {
  const moved = (at: number) => (logits[at] ?? 0) + (move[at] ?? 0);
  let best = 0;
  for (let at = 1; at < logits.length; at++) if (moved(at) > moved(best)) best = at;
  return best;
}

import { type Features, featureWidth, joinFeatures, PASS_FEATURES } from '../../functions/inference/features.ts';
import { applyLayer, type Head, type Layer } from '../../functions/inference/head.ts';
import { addWordLogits, lowerCaseWords, openingOf, wordVector } from '../../functions/inference/word-model.ts';
import { defaultModel } from '../encoder/default-model.ts';
import type { Weights } from '../encoder/safetensors.ts';
import { fitWords } from '../training/fit-words.ts';
import { blend, fitShares } from './calibrate.ts';
import { LABELS, type Story, type StorySet } from './data.ts';

/** A held-out text, as the shipped encoder and branch see it. */
export type ReadStory = Story & { set: string; features: Features };

/** What each head reads of the branch, and its rows among the outputs in python/dataset.py. */
const HEADS = {
  topic: { pooling: 'subject', firstOutput: 0 },
  sentiment: { pooling: 'tone', firstOutput: 8 },
} as const;
const OUTPUTS = { linear: 16, branch: 8 };

const WORDS = { most: 15_000, rate: 0.5, sets: ['articles', 'headlines', 'newsmtsc', 'sentfin'] };
/** Most users bring whole articles. Any other text counts this much in the calibration. */
const SHORT_TEXT_WEIGHT = 0.15;

/** The branch's own output layer and the linear model, each widened to read all of the head's features. */
function trainedLayers(name: keyof typeof HEADS, weights: Weights): Layer[] {
  const { width } = defaultModel.architecture;
  const passWidth = featureWidth(PASS_FEATURES, width);
  const labels = LABELS[name].length;

  function widened(tensor: string, [outputs, inputs]: [number, number], firstRow: number, firstColumn: number): Layer {
    const [matrix, bias] = [weights(`${tensor}.weight`, [outputs, inputs]), weights(`${tensor}.bias`, [outputs])];
    const wide = new Float32Array(labels * (width + passWidth));
    for (let row = 0; row < labels; row++) {
      const start = (firstRow + row) * inputs;
      wide.set(matrix.subarray(start, start + inputs), row * (width + passWidth) + firstColumn);
    }
    return { weights: wide, bias: bias.slice(firstRow, firstRow + labels) };
  }
  return [
    // It reads its pooling and the embedding, which are the head's first two features.
    widened(name, [OUTPUTS.branch, 2 * width], 0, 0),
    widened('linear', [OUTPUTS.linear, passWidth], HEADS[name].firstOutput, width),
  ];
}

/** Blends the branch, the linear model and a word model into one head, calibrated on the held-out texts. */
export function assembleHead(
  name: keyof typeof HEADS,
  weights: Weights,
  sets: StorySet[],
  heldOut: ReadStory[],
): Omit<Head, 'encoder'> {
  const labels = LABELS[name];
  const features = [HEADS[name].pooling, ...PASS_FEATURES];
  const labelled = <Each extends Story>(stories: Each[]) =>
    stories
      .map((story) => ({
        ...story,
        words: lowerCaseWords(openingOf(story.text)),
        target: labels.indexOf(story[name] ?? ''),
      }))
      .filter(({ target }) => target >= 0);

  const layers = trainedLayers(name, weights);
  const seen = sets
    .flatMap((set) => (WORDS.sets.includes(set.name) ? set.stories : []))
    .filter((story) => !story.heldOut);
  const samples = labelled(seen).map((story) => ({ ...story, weight: 1 }));
  const wordModel = fitWords(samples, labels.length, WORDS.rate, WORDS.most);

  const shares = fitShares(
    labelled(heldOut).map((story) => ({
      logits: [
        ...layers.map((layer) => applyLayer(layer, joinFeatures(story.features, features))),
        addWordLogits(new Float32Array(labels.length), wordModel, wordVector(wordModel, story.words)),
      ],
      target: story.target,
      weight: story.set === 'articles' ? 1 : SHORT_TEXT_WEIGHT,
    })),
  );
  const blended = (part: keyof Layer) =>
    blend(
      layers.map((layer) => layer[part]),
      shares,
    );
  return {
    labels,
    features,
    layers: [{ weights: blended('weights'), bias: blended('bias') }],
    wordModel: { ...wordModel, weights: blend([wordModel.weights], shares.slice(layers.length)) },
  };
}

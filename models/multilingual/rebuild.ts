// Writes the topic and sentiment heads of the multilingual encoder, and prints their model card's figures. They learn
// from English alone: the encoder puts a text and its translation close together, and a simple head keeps them so.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { type FeatureName, type Features, joinFeatures } from '../../functions/inference/features.ts';
import { applyLayer, type Head, softmax } from '../../functions/inference/head.ts';
import { formatHead } from '../../functions/inference/head-file.ts';
import { addWordLogits, dampedWordVector, lowerCaseWords, openingOf } from '../../functions/inference/word-model.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../encoder/compile.ts';
import { blend, fitShares, type Opinions } from '../heads/calibrate.ts';
import { LABELS, readSets, type Story } from '../heads/data.ts';
import { evaluate, groupBy, sum } from '../training/evaluation.ts';
import { fitWords } from '../training/fit-words.ts';
import { cachedFeatures } from './cached-features.ts';
import { fitLinear } from './fit-linear.ts';
import { printModelCard } from './measure.ts';
import { READABLE } from './readable.ts';

type HeadName = keyof typeof LABELS;
type Lesson = Story & { weight: number };
/** A lesson for one head. `target` is the position of its label, and `targets` a probability for each label. */
type HeadLesson = Lesson & { features: Features; words: string[]; target: number; targets: number[] };

interface LayerSettings {
  features: FeatureName[];
  penalty: number;
  balance: number;
}

/** One publisher has four in ten of the articles, and would otherwise be much of what the heads learn. */
const MAX_ARTICLES_PER_SOURCE = 1100;
/** Beside an article, which is what most users bring. */
const HEADLINE_WEIGHT = 0.4;

const WORDS = { most: 15_000, rate: 0.5 };

/** The settings that `chooseLayer` tries. */
const FEATURE_SETS: Record<HeadName, FeatureName[][]> = {
  topic: [['embedding'], ['embedding', 'middle', 'late']],
  // The lower layers know English wording, which would cost the other languages some of their tone.
  sentiment: [['embedding']],
};
const PENALTIES = [1e-5, 1e-4, 1e-3];
/** How far labels of unequal size are evened out: 0 not at all, 1 fully. */
const BALANCES = [0, 0.5, 1];

/** For the tones -2 to 2. A mild tone is the kind that a second labeller may call neutral. */
const SENTIMENT_TARGETS = [
  [0.98, 0.015, 0.005],
  [0.88, 0.1, 0.02],
  [0.06, 0.88, 0.06],
  [0.02, 0.1, 0.88],
  [0.005, 0.015, 0.98],
];

async function rebuild(dataFolder: string): Promise<void> {
  const lessons = readLessons(dataFolder);
  const encoder = await loadEncoder(compileEncoder({ use: 'multilingual' }));
  const featuresFor = await cachedFeatures(
    lessons.map(({ text }) => text),
    encoder,
  );
  const headFor = (task: HeadName) => ({
    encoder: encoder.id,
    reads: READABLE,
    ...fitHead(task, lessons, featuresFor),
  });
  const heads = { topic: headFor('topic'), sentiment: headFor('sentiment') };
  for (const task of ['topic', 'sentiment'] as const) {
    writeFileSync(shippedHead(task, 'multilingual'), formatHead(heads[task]));
    console.log(`Wrote ${shippedHead(task, 'multilingual')}.`);
  }
  const heldOut = lessons.filter((lesson) => lesson.heldOut);
  await printModelCard(dataFolder, heads, heldOut, encoder);
}

function readLessons(dataFolder: string): Lesson[] {
  const sets = readSets(dataFolder);
  const stories = (name: string) => sets.find((set) => set.name === name)?.stories ?? [];
  const articles = [...groupBy(stories('articles'), ({ source }) => source).values()].flatMap((ofSource) =>
    ofSource.filter(({ heldOut }, index) => heldOut || index < MAX_ARTICLES_PER_SOURCE),
  );
  return [
    ...articles.map((story) => ({ ...story, weight: 1 })),
    ...stories('headlines').map((story) => ({ ...story, weight: HEADLINE_WEIGHT })),
  ];
}

/** Fits a head to the lessons that are not held out. Those that are decide its settings and its two parts' shares. */
function fitHead(task: HeadName, lessons: Lesson[], featuresFor: (text: string) => Features): Omit<Head, 'encoder'> {
  const labels = LABELS[task];
  const samples = lessons.map((lesson) => {
    const target = labels.indexOf(lesson[task] ?? '');
    const soft = task === 'sentiment' ? SENTIMENT_TARGETS[(lesson.tone ?? Number.NaN) + 2] : undefined;
    const targets = soft ?? labels.map((_, index) => Number(index === target));
    const words = lowerCaseWords(openingOf(lesson.text));
    return { ...lesson, words, target, targets, features: featuresFor(lesson.text) };
  });
  const seen = samples.filter(({ heldOut }) => !heldOut);
  const heldOut = samples.filter((sample) => sample.heldOut);

  const { features, penalty, balance, layer } = chooseLayer(task, seen, heldOut);
  const words = fitWords(balanced(seen, balance), labels.length, WORDS.rate, WORDS.most);
  const logitsOf = (sample: HeadLesson) => [
    applyLayer(layer, joinFeatures(sample.features, features)),
    addWordLogits(new Float32Array(labels.length), words, dampedWordVector(words, sample.words)),
  ];
  const [layerShare = 1, wordShare = 0] = fitShares(heldOut.map((sample) => ({ ...sample, logits: logitsOf(sample) })));
  console.log(`Chosen for ${task}:`, { features, penalty, balance, layerShare, wordShare });
  return {
    labels,
    features,
    layers: [{ weights: blend([layer.weights], [layerShare]), bias: blend([layer.bias], [layerShare]) }],
    wordModel: { ...words, weights: blend([words.weights], [wordShare]) },
  };
}

/**
 * Takes the features and penalty with the lowest held-out log loss, and then the balance with the highest held-out
 * macro-F1. The layer is judged without the word model, from which other languages get nothing.
 */
function chooseLayer(task: HeadName, seen: HeadLesson[], heldOut: HeadLesson[]) {
  const attempt = (settings: LayerSettings) => {
    const inputOf = (sample: HeadLesson) => joinFeatures(sample.features, settings.features);
    const weighted = balanced(seen, settings.balance).map((sample) => ({ ...sample, input: inputOf(sample) }));
    const layer = fitLinear(weighted, settings.penalty);
    const opinions = heldOut.map((sample) => ({ ...sample, logits: [applyLayer(layer, inputOf(sample))] }));
    const scores = scoresOf(LABELS[task], opinions);
    console.log(task, JSON.stringify({ ...settings, ...scores }));
    return { ...settings, ...scores, layer };
  };
  const unbalanced = FEATURE_SETS[task]
    .flatMap((features) => PENALTIES.map((penalty) => attempt({ features, penalty, balance: 0 })))
    .reduce((best, next) => (next.logLoss < best.logLoss ? next : best));
  const { features, penalty } = unbalanced;
  return BALANCES.map((balance) => (balance === 0 ? unbalanced : attempt({ features, penalty, balance }))).reduce(
    (best, next) => (next.macroF1 > best.macroF1 ? next : best),
  );
}

/** How good some logits are at the temperature that suits them best. */
function scoresOf(labels: string[], opinions: Opinions[]) {
  const shares = fitShares(opinions);
  const outcomes = opinions.map(({ logits, target, weight }) => {
    const probabilities = [...softmax(blend(logits, shares))];
    const score = Math.max(...probabilities);
    const loss = -weight * Math.log(probabilities[target] ?? 0);
    return { actual: labels[target] ?? '', label: labels[probabilities.indexOf(score)] ?? '', score, loss };
  });
  const logLoss = sum(outcomes.map(({ loss }) => loss)) / sum(opinions.map(({ weight }) => weight));
  return { logLoss, macroF1: evaluate(outcomes).macroF1 };
}

/** The samples with more weight on the rarer labels, and weights that average 1. */
function balanced(samples: HeadLesson[], balance: number): HeadLesson[] {
  const byLabel = groupBy(samples, ({ target }) => target);
  const evened = ({ target, weight }: HeadLesson) => weight / (byLabel.get(target)?.length ?? 1) ** balance;
  const meanWeight = sum(samples.map(evened)) / samples.length;
  return samples.map((sample) => ({ ...sample, weight: evened(sample) / meanWeight }));
}

const program = new Command('npm run train:multilingual --')
  .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
  .action(rebuild);
await program.parseAsync().catch((error) => program.error(messageOf(error)));

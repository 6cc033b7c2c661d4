// Writes the topic and sentiment heads of the multilingual encoder, and prints their model card's figures. They learn
// from English alone: the encoder puts a text and its translation close together, and a simple head keeps them so.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { type FeatureName, type Features, joinFeatures } from '../../functions/inference/features.ts';
import { applyLayer, type Head } from '../../functions/inference/head.ts';
import { formatHead } from '../../functions/inference/head-file.ts';
import { addWordLogits, dampedWordVector, lowerCaseWords, openingOf } from '../../functions/inference/word-model.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../encoder/compile.ts';
import { blend, fitShares } from '../heads/calibrate.ts';
import { LABELS, readSets, type Story } from '../heads/data.ts';
import { groupBy, sum } from '../training/evaluation.ts';
import { fitWords } from '../training/fit-words.ts';
import { cachedFeatures } from './cached-features.ts';
import { fitLinear } from './fit-linear.ts';
import { printModelCard } from './measure.ts';
import { READABLE } from './readable.ts';

type HeadName = keyof typeof LABELS;
type Lesson = Story & { weight: number };

/** One publisher has four in ten of the articles, and would otherwise be much of what the heads learn. */
const MAX_ARTICLES_PER_SOURCE = 1100;
/** Beside an article, which is what most users bring. */
const HEADLINE_WEIGHT = 0.4;

/** Added to the logit of neutral, so that a text on the edge is seldom given one pole and its translation the other. */
const NEUTRAL_BOOST = 0.05;

const WORDS = { most: 15_000, rate: 0.5 };

/**
 * `balance` is how far labels of unequal size are evened out: 0 not at all, 1 fully. `wordShare` is the weight of the
 * word model, which helps English alone.
 */
const RECIPES: Record<HeadName, { features: FeatureName[]; penalty: number; balance: number; wordShare: number }> = {
  topic: { features: ['embedding', 'middle', 'late'], penalty: 1e-4, balance: 0.5, wordShare: 0.3 },
  // The lower layers know English wording, which would cost the other languages some of their tone.
  sentiment: { features: ['embedding'], penalty: 2e-4, balance: 1, wordShare: 0.3 },
};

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

/** Fits a head to the lessons that are not held out, and calibrates its scores on those that are. */
function fitHead(task: HeadName, lessons: Lesson[], featuresFor: (text: string) => Features): Omit<Head, 'encoder'> {
  const { features, penalty, balance, wordShare } = RECIPES[task];
  const labels = LABELS[task];
  const samples = lessons.map((lesson) => {
    const target = labels.indexOf(lesson[task] ?? '');
    const soft = task === 'sentiment' ? SENTIMENT_TARGETS[(lesson.tone ?? Number.NaN) + 2] : undefined;
    const targets = soft ?? labels.map((_, index) => Number(index === target));
    const words = lowerCaseWords(openingOf(lesson.text));
    return { ...lesson, words, target, targets, input: joinFeatures(featuresFor(lesson.text), features) };
  });
  const seen = samples.filter(({ heldOut }) => !heldOut);
  const byLabel = groupBy(seen, ({ target }) => target);
  const evened = ({ target, weight }: (typeof seen)[number]) => weight / (byLabel.get(target)?.length ?? 1) ** balance;
  const meanWeight = sum(seen.map(evened)) / seen.length;
  const weighted = seen.map((sample) => ({ ...sample, weight: evened(sample) / meanWeight }));
  const fitted = fitLinear(weighted, penalty);
  const bias = fitted.bias.map((value, index) => value + (labels[index] === 'neutral' ? NEUTRAL_BOOST : 0));
  const layer = { ...fitted, bias };
  const words = fitWords(weighted, labels.length, WORDS.rate, WORDS.most);

  function logitsFor(sample: (typeof samples)[number]): Float32Array {
    const ofWords = addWordLogits(new Float32Array(labels.length), words, dampedWordVector(words, sample.words));
    return blend([applyLayer(layer, sample.input), ofWords], [1, wordShare]);
  }
  const heldOut = samples.filter((sample) => sample.heldOut);
  const [sharpness = 1] = fitShares(heldOut.map((sample) => ({ ...sample, logits: [logitsFor(sample)] })));
  return {
    labels,
    features,
    layers: [{ weights: blend([layer.weights], [sharpness]), bias: blend([layer.bias], [sharpness]) }],
    wordModel: { ...words, weights: blend([words.weights], [sharpness * wordShare]) },
  };
}

const program = new Command('npm run train:multilingual --')
  .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
  .action(rebuild);
await program.parseAsync().catch((error) => program.error(messageOf(error)));

// Writes the topic and sentiment heads of the multilingual encoder, and prints their model card's figures. They learn
// their labels from English alone: the encoder puts a text and its translation close together, and a simple head that
// is penalised for telling them apart keeps them so. `fit-head.ts` has the rule by which their settings are chosen.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { formatHead } from '../../functions/inference/head-file.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../encoder/compile.ts';
import { readSets } from '../heads/data.ts';
import { groupBy } from '../training/evaluation.ts';
import { cachedFeatures } from './cached-features.ts';
import { fitHead, type HeadName, type Lesson } from './fit-head.ts';
import { printModelCard } from './measure.ts';
import { READABLE } from './readable.ts';
import { readTranslations } from './translations.ts';

/** One publisher has four in ten of the articles, and would otherwise be much of what the heads learn. */
const MAX_ARTICLES_PER_SOURCE = 1100;
/** Beside an article, which is what most users bring. */
const HEADLINE_WEIGHT = 0.4;

async function rebuild(dataFolder: string): Promise<void> {
  const lessons = readLessons(dataFolder);
  const translations = readTranslations();
  const encoder = await loadEncoder(compileEncoder({ use: 'multilingual' }));
  const featuresFor = await cachedFeatures(
    [...lessons.map(({ text }) => text), ...translations.flatMap(({ english, translated }) => [english, translated])],
    encoder,
  );
  const headFor = (task: HeadName) => ({
    encoder: encoder.id,
    reads: READABLE,
    ...fitHead(task, lessons, translations, featuresFor),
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

const program = new Command('npm run train:multilingual --')
  .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
  .action(rebuild);
await program.parseAsync().catch((error) => program.error(messageOf(error)));

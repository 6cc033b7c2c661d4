import { join } from 'node:path';
import { type LabelledRow, readLabelledRows } from '../training/labelled-rows.ts';
import { BY_SUBJECT, BY_WORDING } from '../training/recipes.ts';
import type { Example } from '../training/train-head.ts';

/** The rows of one file of the public data, named without its ending. */
export async function readSet(dataFolder: string, name: string): Promise<LabelledRow[]> {
  return (await readLabelledRows([join(dataFolder, `${name}.jsonl`)])).rows;
}

/** Whether a row of topic/huffpost is in the tenth that only the model card may see. */
export const isTestHeadline = (_row: unknown, index: number) => index % 10 === 9;

/** A tenth is held back, in blocks: neighbouring sentences often come from one article. */
function examplesOf(rows: LabelledRow[], weight: number, view = (row: LabelledRow) => row.text): Example[] {
  return rows
    .map((row, index) => ({ text: view(row), label: row.label, weight, heldBack: Math.floor(index / 20) % 10 === 0 }))
    .filter(({ text }) => text !== '');
}

const words = (start: number, end: number) => (row: LabelledRow) => row.text.split(/\s+/).slice(start, end).join(' ');

async function topicExamples(dataFolder: string): Promise<Example[]> {
  const headlines = await readSet(dataFolder, 'topic/huffpost');
  const articles = await readSet(dataFolder, 'topic/masakhanews-train');
  return [
    ...examplesOf(
      headlines.filter((row, index) => !isTestHeadline(row, index)),
      1,
    ),
    // Articles are few, so each is seen four ways: whole, as a headline, as a summary, and where the encoder stops.
    ...examplesOf(articles, 5),
    ...examplesOf(articles, 1.5, ({ row }) => String(row.title)),
    ...examplesOf(articles, 2.5, words(0, 45)),
    ...examplesOf(articles, 2, words(190, 310)),
  ];
}

async function sentimentExamples(dataFolder: string): Promise<Example[]> {
  // The nearer a set is to general news, the more it counts.
  const weights = { 'newsmtsc-train': 2, 'vader-nyt': 1, sentfin: 0.5, dynasent: 0.5 };
  const sets = Object.entries(weights).map(async ([name, weight]) =>
    examplesOf(await readSet(dataFolder, `sentiment/${name}`), weight),
  );
  return (await Promise.all(sets)).flat();
}

/** What each shipped head is trained on, and how. */
export const SHIPPED = [
  { name: 'topic', examples: topicExamples, recipe: BY_SUBJECT },
  { name: 'sentiment', examples: sentimentExamples, recipe: BY_WORDING },
] as const;

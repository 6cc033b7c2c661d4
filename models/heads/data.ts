import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { modelInput } from '../../functions/backends/model-input.ts';
import { textOf } from '../../functions/steps/step.ts';

export const LABELS = {
  topic: ['Business', 'Entertainment', 'Health', 'Politics', 'Science', 'Sports', 'Technology', 'World'],
  sentiment: ['negative', 'neutral', 'positive'],
};

const rowSchema = z.object({
  title: z.string(),
  content: z.string(),
  source: z.string().optional(),
  topic: z.enum(LABELS.topic).optional(),
  sentiment: z.enum(LABELS.sentiment).optional(),
  /** The sets that people labelled have their sentiment here. */
  label: z.enum(LABELS.sentiment).optional(),
  tone: z.int().min(-2).max(2).optional(),
});

type DataRow = z.infer<typeof rowSchema>;

/** A text with whichever labels it has. One that is held out calibrates the scores, and is never trained on. */
export interface Story extends Pick<DataRow, 'source' | 'topic' | 'sentiment' | 'tone'> {
  text: string;
  heldOut: boolean;
}

/** Whole sources, because users bring publishers that the models have never seen. */
const HELD_OUT_SOURCES = ['mixed-sites'];
const SUMMARY_CHARACTERS = 200;

const whole = (row: DataRow) => row.content;

/** Each set's file, and what follows the title. Feeds deliver an article whole, as a summary or as a headline. */
const SETS = {
  articles: { file: 'news/articles-train', content: whole },
  summaries: { file: 'news/articles-train', content: (row: DataRow) => row.content.slice(0, SUMMARY_CHARACTERS) },
  titles: { file: 'news/articles-train', content: () => '' },
  headlines: { file: 'news/headlines-train', content: whole },
  newsmtsc: { file: 'sentiment/newsmtsc-train', content: whole },
  sentfin: { file: 'sentiment/sentfin', content: whole },
  unlabelled: { file: 'news/articles-unlabelled', content: whole },
};

export interface StorySet {
  name: string;
  stories: Story[];
}

/** A file without sources is cut into tenths in blocks, as neighbouring sentences often come from one article. */
const tenthOf = (index: number) => Math.floor(index / 20) % 10;
const HELD_OUT_TENTH = 0;
/** The part of sentfin that only the model card sees. */
const TEST_TENTH = 5;

function readStories(dataFolder: string, { file, content }: (typeof SETS)[keyof typeof SETS]): Story[] {
  const lines = readFileSync(join(dataFolder, `${file}.jsonl`), 'utf8').trim();
  return lines.split('\n').map((line, index) => {
    const row = rowSchema.parse(JSON.parse(line));
    return {
      text: modelInput(textOf({ title: row.title, content: content(row) }, ['title', 'content'])),
      source: row.source,
      topic: row.topic,
      sentiment: row.sentiment ?? row.label,
      tone: row.tone,
      heldOut: row.source ? HELD_OUT_SOURCES.includes(row.source) : tenthOf(index) === HELD_OUT_TENTH,
    };
  });
}

/** All that the shipped models learn from. No evaluation file is among it. */
export function readSets(dataFolder: string): StorySet[] {
  return Object.entries(SETS).map(([name, set]) => {
    const stories = readStories(dataFolder, set);
    const tested = name === 'sentfin' ? stories.filter((_, index) => tenthOf(index) === TEST_TENTH) : [];
    const barred = new Set(['', ...tested.map(({ text }) => text)]);
    return { name, stories: stories.filter(({ text }) => !barred.has(text)) };
  });
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { textOf } from '../functions/steps/step.ts';

const FILES = ['articles/wikinews-en', 'topic/masakhanews-train', 'topic/masakhanews-eval', 'sentiment/persent-eval'];

const articleSchema = z.object({ title: z.string().nullish(), content: z.string().nullish() });

export interface CorpusArticle {
  title: string;
  content: string;
}

/** The text that a run would give its steps. */
export const articleText = ({ title, content }: CorpusArticle) => textOf({ title, content }, ['title', 'content']);

/** The rows of one JSON Lines file of the data folder, named without its ending. */
export function readDataRows<Row>(dataFolder: string, name: string, schema: z.ZodType<Row>): Row[] {
  return readFileSync(join(dataFolder, `${name}.jsonl`), 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => schema.parse(JSON.parse(line)));
}

/** The articles in one such file. */
export function readDataArticles(dataFolder: string, name: string): CorpusArticle[] {
  const rows = readDataRows(dataFolder, name, articleSchema);
  return rows.map(({ title, content }) => ({ title: title ?? '', content: content ?? '' }));
}

/** The benchmark corpus: 2,293 article-length texts. */
export function readCorpus(dataFolder: string): CorpusArticle[] {
  return FILES.flatMap((name) => readDataArticles(dataFolder, name));
}

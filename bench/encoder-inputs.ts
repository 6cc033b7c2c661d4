import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { loadEncoder } from '../functions/inference/encoder.ts';
import { textOf } from '../functions/steps/step.ts';
import { compileEncoder } from '../models/encoder/compile.ts';

/** The rows of a JSON Lines file of the data folder. */
export function readDataSet<Row>(dataFolder: string, name: string, schema: z.ZodType<Row>): Row[] {
  const lines = readFileSync(join(dataFolder, `${name}.jsonl`), 'utf8').split('\n');
  return lines.filter(Boolean).map((line) => schema.parse(JSON.parse(line)));
}

/** The English Wikinews articles, each as the text that a run would encode. */
export function wikinewsTexts(dataFolder: string): string[] {
  const articles = readDataSet(dataFolder, 'articles/wikinews-en', z.record(z.string(), z.unknown()));
  return articles.map((article) => textOf(article, ['title', 'content']));
}

/** The default encoder at each precision. */
export async function loadBothPrecisions() {
  return {
    int8: await loadEncoder(compileEncoder({ precision: 'int8' })),
    fp32: await loadEncoder(compileEncoder({ precision: 'fp32' })),
  };
}

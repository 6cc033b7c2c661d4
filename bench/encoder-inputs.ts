import { loadEncoder } from '../functions/inference/encoder.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { articleText, readArticles } from './corpus.ts';

/** The English Wikinews articles, each as the text that a run would encode. */
export function wikinewsTexts(dataFolder: string): string[] {
  return readArticles(dataFolder, 'articles/wikinews-en').map(articleText);
}

/** The default encoder at each precision. */
export async function loadBothPrecisions() {
  return {
    int8: await loadEncoder(compileEncoder({ precision: 'int8' })),
    fp32: await loadEncoder(compileEncoder({ precision: 'fp32' })),
  };
}

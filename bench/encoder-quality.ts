import { z } from 'zod';
import type { Encoding } from '../functions/inference/encoder.ts';
import { cosine } from '../functions/inference/vectors.ts';
import { readRows } from './corpus.ts';
import { loadBothPrecisions, wikinewsTexts } from './encoder-inputs.ts';

const pairSchema = z.object({ a: z.string(), b: z.string(), score: z.number() });

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;

const likeness = (a: Encoding, b: Encoding) => cosine(a.embedding, b.embedding);

/** Ranks about their mean. Equal values share the middle of their ranks. */
function centredRanks(values: number[]): number[] {
  const sorted = values.toSorted((a, b) => a - b);
  return values.map((value) => (sorted.indexOf(value) + sorted.lastIndexOf(value) - (values.length - 1)) / 2);
}

const spearman = (first: number[], second: number[]) => cosine(centredRanks(first), centredRanks(second));

/** Prints how close the int8 encoder is to the fp32 one on articles, and how each scores on STS-B. */
export async function encoderQuality(dataFolder: string): Promise<void> {
  const encoders = await loadBothPrecisions();
  const cosines: number[] = [];
  for (const text of wikinewsTexts(dataFolder)) {
    cosines.push(likeness(await encoders.int8.encode(text), await encoders.fp32.encode(text)));
  }
  const summary = `mean ${mean(cosines).toFixed(4)}, least ${Math.min(...cosines).toFixed(4)}`;
  console.log(`Cosine of int8 to fp32 on ${cosines.length} articles: ${summary}`);

  const pairs = readRows(dataFolder, 'similarity/stsb-test', pairSchema);
  const scores = pairs.map(({ score }) => score);
  for (const [precision, { encode }] of Object.entries(encoders)) {
    const similarities: number[] = [];
    for (const { a, b } of pairs) similarities.push(likeness(await encode(a), await encode(b)));
    console.log(
      `STS-B Spearman of ${precision} on ${pairs.length} pairs: ${spearman(similarities, scores).toFixed(4)}`,
    );
  }
}

// What int8 gains in speed over fp32, and what it loses in quality.
import { cpus } from 'node:os';
import { z } from 'zod';
import { type Encoder, type Encoding, loadEncoder } from '../functions/inference/encoder.ts';
import { cosine } from '../functions/inference/vectors.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { articleText, readDataArticles, readDataRows } from './corpus.ts';

/** The precisions take turns, so that a change of load hits both. A turn is long enough to warm the caches. */
const TEXTS_PER_TURN = 20;

async function millisecondsFor(encoder: Encoder, texts: string[]): Promise<number> {
  const start = performance.now();
  for (const text of texts) await encoder.encode(text);
  return performance.now() - start;
}

/** Prints the time that one thread takes to tokenise and encode an article, at each precision. */
export async function encoderSpeed(dataFolder: string): Promise<void> {
  const { int8, fp32 } = await loadBothPrecisions();
  const texts = wikinewsTexts(dataFolder);
  for (const encoder of [int8, fp32]) await millisecondsFor(encoder, texts.slice(0, 3));

  const total = { int8: 0, fp32: 0 };
  for (let start = 0; start < texts.length; start += TEXTS_PER_TURN) {
    const turn = texts.slice(start, start + TEXTS_PER_TURN);
    total.int8 += await millisecondsFor(int8, turn);
    total.fp32 += await millisecondsFor(fp32, turn);
  }

  console.log(`${texts.length} articles on one thread of ${cpus()[0]?.model}`);
  for (const [precision, milliseconds] of Object.entries(total)) {
    const each = milliseconds / texts.length;
    console.log(`${precision}: ${each.toFixed(1)} ms an article, ${(1000 / each).toFixed(1)} a second`);
  }
  console.log(
    `int8 is ${(total.fp32 / total.int8).toFixed(2)} times as fast. It gains less on a processor without VNNI.`,
  );
}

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

  const pairs = readDataRows(dataFolder, 'similarity/stsb-test', pairSchema);
  const scores = pairs.map(({ score }) => score);
  for (const [precision, { encode }] of Object.entries(encoders)) {
    const similarities: number[] = [];
    for (const { a, b } of pairs) similarities.push(likeness(await encode(a), await encode(b)));
    console.log(
      `STS-B Spearman of ${precision} on ${pairs.length} pairs: ${spearman(similarities, scores).toFixed(4)}`,
    );
  }
}

/** The English Wikinews articles, each as the text that a run would encode. */
function wikinewsTexts(dataFolder: string): string[] {
  return readDataArticles(dataFolder, 'articles/wikinews-en').map(articleText);
}

/** The default encoder at each precision. */
async function loadBothPrecisions() {
  return {
    int8: await loadEncoder(compileEncoder({ precision: 'int8' })),
    fp32: await loadEncoder(compileEncoder({ precision: 'fp32' })),
  };
}

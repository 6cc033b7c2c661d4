import { cpus } from 'node:os';
import type { Encoder } from '../functions/inference/encoder.ts';
import { loadBothPrecisions, wikinewsTexts } from './encoder-inputs.ts';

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

// The encoder's pass is nearly all of a rebuild's time, so each text's features are kept. They go in one file for each
// encoder, which only grows: a rebuild that is cut short, or that adds texts, encodes just those that it lacks.
import { appendFileSync, existsSync, mkdirSync, readFileSync, truncateSync } from 'node:fs';
import { dirname } from 'node:path';
import { PROBES } from '../../functions/backends/probes.ts';
import type { Encoder } from '../../functions/inference/encoder.ts';
import { type Features, featuresOf, lexiconTotals } from '../../functions/inference/features.ts';
import { cachePath } from '../../installation/paths.ts';
import { sha256 } from '../encoder/model.ts';

const HASH_BYTES = 32;
const VECTORS = ['embedding', 'first', 'middle', 'late'] as const;
const TEXTS_AT_ONCE = 256;

/** Encodes those of some texts that the cache lacks, and returns the function that gives any of their features. */
export async function cachedFeatures(texts: string[], encoder: Encoder): Promise<(text: string) => Features> {
  // Any change to the encoder shows in the vector of one long text.
  const { embedding } = await encoder.encode(PROBES.join(' ').repeat(20));
  const path = cachePath('features', sha256(JSON.stringify([...embedding])));
  const size = HASH_BYTES + VECTORS.length * embedding.byteLength;

  const known = readRecords(path, size);
  const lacking = [...new Set(texts)].filter((text) => !known.has(sha256(text)));
  for (let start = 0; start < lacking.length; start += TEXTS_AT_ONCE) {
    console.error(`Encoding: ${start} of ${lacking.length}`);
    const records = await Promise.all(
      lacking.slice(start, start + TEXTS_AT_ONCE).map((text) => recordOf(text, encoder)),
    );
    appendFileSync(path, Buffer.concat(records));
  }

  const records = lacking.length > 0 ? readRecords(path, size) : known;
  return (text) => {
    const values = records.get(sha256(text));
    if (!values) throw new Error('The features of a text were asked for that was not among those to encode.');
    const vector = (name: (typeof VECTORS)[number]) =>
      values.subarray(VECTORS.indexOf(name) * encoder.dimension).subarray(0, encoder.dimension);
    const [first, middle, late] = [vector('first'), vector('middle'), vector('late')];
    return { embedding: vector('embedding'), first, middle, late, lexicon: lexiconTotals(text) };
  };
}

async function recordOf(text: string, encoder: Encoder): Promise<Buffer> {
  const features = featuresOf(text, await encoder.encode(text));
  const vectors = VECTORS.map((name) => Buffer.from(features[name].slice().buffer));
  return Buffer.concat([Buffer.from(sha256(text), 'hex'), ...vectors]);
}

/** Each record's vectors, end to end, by its text's hash. Half a record at the end is cut off. */
function readRecords(path: string, size: number): Map<string, Float32Array> {
  mkdirSync(dirname(path), { recursive: true });
  const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  if (bytes.length % size > 0) truncateSync(path, bytes.length - (bytes.length % size));
  const records = new Map<string, Float32Array>();
  for (let start = 0; start + size <= bytes.length; start += size) {
    const values = new Uint8Array(bytes.subarray(start + HASH_BYTES, start + size));
    records.set(bytes.toString('hex', start, start + HASH_BYTES), new Float32Array(values.buffer));
  }
  return records;
}

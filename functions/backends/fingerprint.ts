// A remote encoder has no weights to hash, so it is known by its fingerprint: its vectors of the probe texts. The
// fingerprint is stored with the column at first use. Check copies it into the run state for the executors, and if
// there is none yet, the first executor to get an answer puts one there.
import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { cosine } from '../inference/vectors.ts';

/** The fingerprint's name in the run state. */
export const FINGERPRINT_KEY = 'probes';

/** The run state's name for the warning that an encoder's `dimension` cuts its model's vectors. Finish and `search` report it. */
export const NARROWED_KEY = 'narrowed';

/** Quantised copies of one model stay above this. Another model, even one trained from the same start, is far below. */
export const MIN_COSINE = 0.98;

/** Little-endian float32 in base64. */
export function decodeVector(text: string): Float32Array {
  const bytes = new Uint8Array(Buffer.from(text, 'base64'));
  return new Float32Array(bytes.buffer, 0, Math.floor(bytes.length / 4));
}

/** The stored form, which users' databases hold for good: a JSON list with a base64 vector for each probe. */
export function formatFingerprint(vectors: Float32Array[]): string {
  return JSON.stringify(vectors.map((vector) => Buffer.from(vector.slice().buffer).toString('base64')));
}

export function parseFingerprint(text: string): Float32Array[] {
  return z.array(z.base64().transform(decodeVector)).parse(JSON.parse(text));
}

export function modelSwapped(encoderId: string, evidence: string): ConfigError {
  return new ConfigError(
    `The server no longer gives the vectors that it first gave as ${encoderId}: ${evidence}. ` +
      'Serve that model again, or give the encoder a new "version" and run `pressrun refresh`.',
  );
}

/** Throws if a fingerprint is of another model than the stored one. */
export function checkSameModel(kept: string, given: string, encoderId: string): void {
  const others = parseFingerprint(given);
  const likeness = Math.min(...parseFingerprint(kept).map((vector, index) => cosine(vector, others[index] ?? [])));
  if (!(likeness >= MIN_COSINE)) throw modelSwapped(encoderId, `a probe text's has a cosine of ${likeness.toFixed(2)}`);
}

// An endpoint as the backend of the embedding step. Vectors of two models must never share a column, and a server does
// not say reliably which model it runs. So its probe also checks its fingerprint: its vectors of the probe texts must be
// the encoder's. The same comparison shows how to pool a vector for each token, and whether to normalise.
//
// The same model still gives another vector if it reads more or less of a long text. `standInForEncoder` sees to that.

import { ConfigError, messageOf, ServiceError } from '../../errors.ts';
import type { InProcessModels } from '../../inference/models.ts';
import { cosine, lengthOf } from '../../inference/vectors.ts';
import type { RunState } from '../../job/batch.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import { makeOnce } from '../../make-once.ts';
import {
  type Backend,
  type BatchScope,
  type Outcomes,
  type RequestContext,
  unavailable,
  underOwnTexts,
} from '../backend.ts';
import {
  decodeVector,
  FINGERPRINT_KEY,
  formatFingerprint,
  MIN_COSINE,
  modelSwapped,
  NARROWED_KEY,
  parseFingerprint,
} from '../fingerprint.ts';
import { cut } from '../model-input.ts';
import probeVectors from '../probe-vectors.json' with { type: 'json' };
import { LONG_PROBE, PROBES } from '../probes.ts';
import type { PlaceInJob } from './breaker.ts';
import type { Client } from './client.ts';
import type { Question } from './dialects/dialect.ts';
import { openEndpoint } from './endpoint.ts';
import type { EndpointOptions } from './options.ts';
import { EndpointError, isHttpRejection, jsonFields } from './reply.ts';

const UNIT_TOLERANCE = 1e-3;

interface VectorTask extends PlaceInJob {
  encoder: Pick<EncoderEntry, 'id' | 'credit' | 'dimension' | 'remote'>;
  fingerprint: FingerprintCheck;
  isQuery?: boolean;
}

/** An endpoint that gives the encoder's vectors, and is sent no row until it has matched the fingerprint. */
export function vectorEndpoint(endpoint: EndpointOptions, task: VectorTask): Promise<Backend<Float32Array>> {
  const { encoder, fingerprint } = task;
  const question: Question = { isQuery: task.isQuery };
  let form: { pooling: Pooling; normalises: boolean } = { pooling: 'mean', normalises: true };

  let ownWidth: number | undefined;

  /** One text a request, so that no limit on a request's size can fail the probe. */
  async function requestProbe(text: string, client: Client, context: RequestContext): Promise<number[][]> {
    const [vectors = []] = (await client.request([text], vectorsOf, { ...context, purpose: 'probe' })).values();
    if (!encoder.remote || question.width || (vectors[0]?.length ?? 0) <= encoder.dimension) return vectors;
    // Some models can give narrower vectors. The others refuse to be asked, even for their own width.
    question.width = encoder.dimension;
    ownWidth = vectors[0]?.length;
    return requestProbe(text, client, context).catch((error) => {
      question.width = undefined;
      if (isHttpRejection(error)) return vectors;
      throw error;
    });
  }

  /** Bedrock narrows only the vectors of models that were trained for it. Servers of OpenAI's API may cut any. */
  async function warnIfNarrowed(runState: RunState): Promise<void> {
    if (!question.width || endpoint.dialect !== 'openai' || (await runState.get(NARROWED_KEY))) return;
    const warning =
      `The encoder's "dimension" cuts its model's vectors from ${ownWidth} numbers to ${question.width}. Some servers ` +
      `do that for any model, but only one that was trained for it (Matryoshka) stays good. If unsure, set it to ${ownWidth}. ` +
      `If this one was, add "parameters: { dimensions: ${question.width} }" to the encoder, and this warning goes.`;
    await runState.put(NARROWED_KEY, warning);
  }

  async function probe(client: Client, context: RequestContext): Promise<void> {
    const expected = await fingerprint.expected(context.runState);
    const given: number[][][] = [];
    for (const text of PROBES) given.push(await requestProbe(text, client, context));
    await warnIfNarrowed(context.runState);
    const pooled = (pooling: Pooling) => given.map((vectors) => pool(vectors, pooling));
    if (!expected) {
      const first = pooled('mean').map(toUnit);
      const width = first.find(({ length }) => length !== encoder.dimension)?.length;
      if (width)
        throw new ConfigError(
          `its vectors have ${width} numbers, and the encoder's "dimension" is ${encoder.dimension}`,
        );
      return fingerprint.keep?.(first, context.runState);
    }
    const evidenceAgainst = (pooling: Pooling) =>
      pooled(pooling).flatMap((vector, index) => differenceBetween(vector, expected[index]) ?? [])[0];
    const pooling = POOLINGS.find((each) => evidenceAgainst(each) === undefined);
    if (!pooling) throw fingerprint.mismatch(evidenceAgainst('mean') ?? '');
    form = { pooling, normalises: expected.every(isUnit) };
  }

  return openEndpoint(endpoint, {
    ...task,
    output: 'vector',
    question,
    model: encoder.credit ?? encoder.id,
    read(prediction) {
      const vector = pool(vectorsOf(prediction), form.pooling);
      if (vector.length !== encoder.dimension) {
        throw new EndpointError('rejected', `a vector has ${vector.length} numbers, not ${encoder.dimension}`);
      }
      return form.normalises ? toUnit(vector) : vector;
    },
    probe,
    // Nothing but the probes would show that the server changed its model between two requests. A search stores nothing.
    probesAfter: encoder.remote && !task.isQuery,
  });
}

/** Every server reads the whole of a text that has no more bytes than this. */
const SHORT_TEXT_BYTES = 256;

const isLong = (text: string) => Buffer.byteLength(text) > SHORT_TEXT_BYTES;

/**
 * An endpoint in the place of the in-process encoder, whose vectors are stored under the encoder's id. So that it reads
 * no more of a text than the encoder does, it is sent only that much. So that it reads no less, it gets a batch's long
 * texts only once its vector of the long probe matches. If the encoder cannot load, texts go whole, and the long probe
 * then shows whether the server cuts them where the encoder would.
 */
export async function standInForEncoder(
  stated: EndpointOptions,
  task: Omit<VectorTask, 'fingerprint'> & { isOnlyBackend: boolean },
  models: InProcessModels,
): Promise<Backend<Float32Array>> {
  const { id } = task.encoder;
  // With no other backend, `maxChars` cuts all of the column's texts alike, as the user has asked. Otherwise a text's
  // vector would depend on which backend answered it.
  const userLimit = task.isOnlyBackend ? stated.maxChars : undefined;
  const endpoint = task.isOnlyBackend ? { ...stated, maxChars: undefined } : stated;
  const vectorOf = probeVectorsOf(id, models);
  const fingerprint = { expected: () => Promise.all(PROBES.map(vectorOf)), mismatch: anotherModel(id) };
  const backend = await vectorEndpoint(endpoint, { ...task, fingerprint });
  const longProbes = new WeakMap<BatchScope, Promise<{ error: unknown } | undefined>>();

  /** The vector of only a start of a text is not the encoder's, so it is never taken. */
  async function answerWhole(texts: string[], batch: BatchScope): Promise<Outcomes<Float32Array>> {
    const outcomes = await backend.answer(texts, batch);
    for (const [text, outcome] of outcomes) {
      const isOverMaxChars = text.length > (endpoint.maxChars ?? text.length);
      if (outcome.kind !== 'answered' || !(outcome.shortened || isOverMaxChars)) continue;
      const error = readsOtherwise(isOverMaxChars ? 'its "maxChars" is too low' : 'it refuses a text that long');
      outcomes.set(text, { kind: 'rejected', error });
    }
    return outcomes;
  }

  const readsOtherwise = (evidence: string) =>
    new ConfigError(
      `it does not read the same part of a long text as the encoder ${id}: ${evidence}; give it the encoder's limit of tokens, or remove the endpoint`,
    );

  /** Why the endpoint may not be sent long texts, if there is a reason. */
  async function probeLong(sent: string, batch: BatchScope): Promise<{ error: unknown } | undefined> {
    const outcome = (await answerWhole([sent], batch)).get(sent);
    if (outcome?.kind !== 'answered') return outcome;
    const evidence = differenceBetween(outcome.value, await vectorOf(LONG_PROBE));
    return evidence === undefined ? undefined : { error: readsOtherwise(evidence) };
  }

  async function answer(texts: string[], batch: BatchScope): Promise<Outcomes<Float32Array>> {
    if (!texts.some(isLong)) return answerWhole(texts, batch);
    const startRead = await models.textCutter().catch(() => (text: string) => text);
    const fault = await makeOnce(longProbes, batch, () => probeLong(startRead(LONG_PROBE), batch));
    if (!fault) return underOwnTexts(texts, startRead, (starts) => answerWhole(starts, batch));
    const short = await answerWhole(
      texts.filter((text) => !isLong(text)),
      batch,
    );
    return new Map([...short, ...unavailable<Float32Array>(texts.filter(isLong), fault.error)]);
  }

  const cutByUser = (text: string) => cut(text, userLimit ?? text.length);
  return { ...backend, answer: (texts, batch) => underOwnTexts(texts, cutByUser, (starts) => answer(starts, batch)) };
}

/** The encoder's vector of a probe. The default encoder's ship, as an endpoint is needed most when it cannot load. */
function probeVectorsOf(encoderId: string, models: InProcessModels) {
  const shipped = new Map(encoderId === probeVectors.encoder ? Object.entries(probeVectors.vectors) : []);
  return async (probe: string): Promise<Float32Array> => {
    const known = shipped.get(probe);
    if (known) return decodeVector(known);
    return models.embed(probe, PROBES).catch((cause) => {
      throw new ServiceError(`it cannot be compared with the encoder ${encoderId}: ${messageOf(cause)}`, { cause });
    });
  };
}

const isUnit = (vector: Float32Array) => Math.abs(lengthOf(vector) - 1) < UNIT_TOLERANCE;

function toUnit(vector: Float32Array): Float32Array {
  const length = lengthOf(vector);
  return isUnit(vector) ? vector : vector.map((value) => value / length);
}

function differenceBetween(given: Float32Array, expected: Float32Array = new Float32Array()): string | undefined {
  if (given.length !== expected.length) return `its vectors have ${given.length} numbers, not ${expected.length}`;
  const likeness = cosine(given, expected);
  if (likeness < MIN_COSINE)
    return `its vector of a probe text has a cosine of ${likeness.toFixed(2)} to the encoder's`;
  if (isUnit(given) && !isUnit(expected)) return 'it normalises its vectors, and the encoder does not';
  return undefined;
}

/** The fingerprint that an embedding endpoint must match. */
interface FingerprintCheck {
  /** The vectors that the probes must have. Undefined if this endpoint is the first to give any. */
  expected(runState: RunState): Promise<Float32Array[] | undefined>;
  /** Takes the first vectors, if nothing was expected. */
  keep?(vectors: Float32Array[], runState: RunState): Promise<void>;
  /** The error for an endpoint that does not match. */
  mismatch(evidence: string): ConfigError;
}

const anotherModel = (encoderId: string) => (evidence: string) =>
  new ConfigError(
    `it serves another model than the column's, ${encoderId}: ${evidence}; serve that model there, or remove the endpoint`,
  );

async function storedFingerprint(runState: RunState): Promise<Float32Array[] | undefined> {
  const kept = await runState.get(FINGERPRINT_KEY);
  return kept === undefined ? undefined : parseFingerprint(kept);
}

/** For a remote encoder: the fingerprint that it gave at its first use. */
export function fingerprintOfFirstUse(encoderId: string): FingerprintCheck {
  return {
    expected: storedFingerprint,
    keep: (vectors, runState) => runState.put(FINGERPRINT_KEY, formatFingerprint(vectors)),
    mismatch: (evidence) => modelSwapped(encoderId, evidence),
  };
}

/** For a remote encoder's fallback. It must match the stored fingerprint, and may never be the first to give one. */
export function fingerprintForFallback(encoderId: string): FingerprintCheck {
  async function expected(runState: RunState): Promise<Float32Array[]> {
    const kept = await storedFingerprint(runState);
    if (kept) return kept;
    throw new ServiceError(`it cannot be compared with the encoder ${encoderId}, which has never answered`);
  }
  return { expected, mismatch: anotherModel(encoderId) };
}

/** The ways to make one vector of a server's vectors for each token, the commonest first. */
const POOLINGS = ['mean', 'cls', 'max'] as const;
type Pooling = (typeof POOLINGS)[number];

const isNumbers = (value: unknown): value is number[] =>
  Array.isArray(value) && value.every((number) => typeof number === 'number');

/** A prediction's vectors: one, or one for each token. Transformers wraps the latter in a batch of one. */
function vectorsOf(prediction: unknown): number[][] {
  const found = Array.isArray(prediction) ? prediction : jsonFields(prediction).embedding;
  if (isNumbers(found)) return [found];
  if (Array.isArray(found)) {
    if (found.every(isNumbers) && found.every(({ length }) => length === found[0]?.length)) return found;
    if (found.length === 1) return vectorsOf(found[0]);
  }
  throw new EndpointError('rejected', 'a prediction is not a list of numbers');
}

/** One vector that is fit to store, but for its width. */
function pool(vectors: number[][], pooling: Pooling): Float32Array {
  const [first = []] = vectors;
  const column = (index: number) => vectors.map((vector) => vector[index] ?? 0);
  const vector = Float32Array.from(first, (value, index) => {
    if (vectors.length === 1 || pooling === 'cls') return value;
    return (
      column(index).reduce((a, b) => (pooling === 'max' ? Math.max(a, b) : a + b)) /
      (pooling === 'max' ? 1 : vectors.length)
    );
  });
  if (!vector.every(Number.isFinite)) throw new EndpointError('rejected', 'a vector holds a number that is not finite');
  if (lengthOf(vector) === 0) throw new EndpointError('rejected', 'a vector is all zeros');
  return vector;
}

import { ConfigError } from '../../errors.ts';
import { cosine, lengthOf } from '../../inference/vectors.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import type { Asker, Backend } from '../backend.ts';
import { MIN_COSINE } from '../kept-probes.ts';
import { PROBES } from '../probes.ts';
import type { Client } from './client.ts';
import type { Question } from './dialects/dialect.ts';
import { openEndpoint, type PlaceInJob } from './endpoint.ts';
import { EndpointError, isRefusal } from './failure.ts';
import type { EndpointOptions } from './options.ts';
import type { Proof } from './proof.ts';
import { POOLINGS, type Pooling, pool, vectorsOf } from './read-vector.ts';

const UNIT_TOLERANCE = 1e-3;

export interface VectorTask extends PlaceInJob {
  encoder: Pick<EncoderEntry, 'id' | 'dimension' | 'remote'>;
  proof: Proof;
  isQuery?: boolean;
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

/** An endpoint that gives the encoder's vectors, and has to prove so on the probes before it is sent a row. */
export function vectorEndpoint(endpoint: EndpointOptions, task: VectorTask): Promise<Backend<Float32Array>> {
  const { encoder, proof } = task;
  const question: Question = { isQuery: task.isQuery };
  let form: { pooling: Pooling; normalises: boolean } = { pooling: 'mean', normalises: true };

  /** One text a request, so that no limit on a request's size can fail the probe. */
  async function askProbe(text: string, client: Client, asker: Asker): Promise<number[][]> {
    const [vectors = []] = (await client.ask([text], { ...asker, purpose: 'probe', read: vectorsOf })).values();
    if (!encoder.remote || question.width || (vectors[0]?.length ?? 0) <= encoder.dimension) return vectors;
    // Some models can give narrower vectors. The others refuse to be asked, even for their own width.
    question.width = encoder.dimension;
    return askProbe(text, client, asker).catch((error) => {
      question.width = undefined;
      if (isRefusal(error)) return vectors;
      throw error;
    });
  }

  async function probe(client: Client, asker: Asker): Promise<void> {
    const expected = await proof.expected(asker.runState);
    const given: number[][][] = [];
    for (const text of PROBES) given.push(await askProbe(text, client, asker));
    const pooled = (pooling: Pooling) => given.map((vectors) => pool(vectors, pooling));
    if (!expected) {
      const first = pooled('mean').map(toUnit);
      const width = first.find(({ length }) => length !== encoder.dimension)?.length;
      if (width)
        throw new ConfigError(
          `its vectors have ${width} numbers, and the encoder's "dimension" is ${encoder.dimension}`,
        );
      return proof.keep?.(first, asker.runState);
    }
    const evidenceAgainst = (pooling: Pooling) =>
      pooled(pooling).flatMap((vector, index) => differenceBetween(vector, expected[index]) ?? [])[0];
    const pooling = POOLINGS.find((each) => evidenceAgainst(each) === undefined);
    if (!pooling) throw proof.refusal(evidenceAgainst('mean') ?? '');
    form = { pooling, normalises: expected.every(isUnit) };
  }

  return openEndpoint(endpoint, {
    ...task,
    output: 'vector',
    question,
    model: encoder.id,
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

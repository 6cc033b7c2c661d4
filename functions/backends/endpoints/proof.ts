import { ConfigError, messageOf, ServiceError } from '../../errors.ts';
import type { InProcessModels } from '../../inference/models.ts';
import type { RunState } from '../../job/batch.ts';
import { decodeVector, formatProbes, KEPT_PROBES, modelSwapped, parseProbes } from '../kept-probes.ts';
import probeVectors from '../probe-vectors.json' with { type: 'json' };
import { PROBES } from '../probes.ts';

/** What an embedding endpoint's vectors of the probes are held against. */
export interface Proof {
  /** The vectors that the probes must have. Undefined if this endpoint is the first to give any. */
  expected(runState: RunState): Promise<Float32Array[] | undefined>;
  /** Takes the first vectors, if nothing was expected. */
  keep?(vectors: Float32Array[], runState: RunState): Promise<void>;
  refusal(evidence: string): ConfigError;
}

const anotherModel = (encoderId: string) => (evidence: string) =>
  new ConfigError(
    `it serves another model than the column's, ${encoderId}: ${evidence}; serve that model there, or remove the endpoint`,
  );

/** Against the encoder in this process. The default one's vectors ship, as an endpoint is needed most when it cannot load. */
export function proofByEncoder(encoderId: string, models: InProcessModels): Proof {
  const shipped = new Map(encoderId === probeVectors.encoder ? Object.entries(probeVectors.vectors) : []);
  async function vectorOf(text: string): Promise<Float32Array> {
    const known = shipped.get(text);
    if (known) return decodeVector(known);
    return models.embed(text, PROBES).catch((cause) => {
      throw new ServiceError(`it cannot be compared with the encoder ${encoderId}: ${messageOf(cause)}`, { cause });
    });
  }
  return { expected: () => Promise.all(PROBES.map(vectorOf)), refusal: anotherModel(encoderId) };
}

async function keptOn(runState: RunState): Promise<Float32Array[] | undefined> {
  const kept = await runState.get(KEPT_PROBES);
  return kept === undefined ? undefined : parseProbes(kept);
}

/** For a remote encoder: against what it gave at its first use. */
export function proofByFirstUse(encoderId: string): Proof {
  return {
    expected: keptOn,
    keep: (vectors, runState) => runState.put(KEPT_PROBES, formatProbes(vectors)),
    refusal: (evidence) => modelSwapped(encoderId, evidence),
  };
}

/** For an endpoint that stands in for a remote encoder, and so may not be the one to say what its model is. */
export function proofOfStandIn(encoderId: string): Proof {
  async function expected(runState: RunState): Promise<Float32Array[]> {
    const kept = await keptOn(runState);
    if (kept) return kept;
    throw new ServiceError(`it cannot be compared with the encoder ${encoderId}, which has never answered`);
  }
  return { expected, refusal: anotherModel(encoderId) };
}

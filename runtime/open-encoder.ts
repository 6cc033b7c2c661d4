import type { Backend } from '../functions/backends/backend.ts';
import type { EndpointOptions } from '../functions/backends/endpoints/options.ts';
import { fingerprintOfFirstUse, vectorEndpoint } from '../functions/backends/endpoints/vectors.ts';
import { FINGERPRINT_KEY, NARROWED_KEY } from '../functions/backends/fingerprint.ts';
import { modelInput } from '../functions/backends/model-input.ts';
import { ConfigError, reasonOf, ServiceError } from '../functions/errors.ts';
import { loadEncoder } from '../functions/inference/encoder.ts';
import { makeOnce } from '../functions/make-once.ts';
import { memoryRunState } from '../functions/store/run-state.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { type Config, loadConfig } from '../project/config.ts';
import { describeSpace, type VectorSpace } from '../project/encoder-options.ts';

type TextRole = 'query' | 'document';

interface Embedder {
  /** The vector of a text, with the prefix of its role. */
  embed(text: string, role: TextRole): Promise<Float32Array>;
  /** A remote encoder's vectors of the probes once it has embedded a text, to hold against those that a column keeps. */
  probes(): Promise<string | undefined>;
  /** What embedding a text has shown to be doubtful about a remote encoder. */
  warning(): Promise<string | undefined>;
}

/** The configured encoder. It must be the one that the runtime uses, which for a stack it may not be. */
export async function openEncoder(configPath: string | undefined, runtimeEncoder: string): Promise<Embedder> {
  const config = loadConfig(configPath);
  const space = describeSpace(config, process.env);
  if (space.id !== runtimeEncoder) {
    throw new ConfigError(
      `The stack uses the encoder ${runtimeEncoder}, and this folder's is ${space.id}: run this beside the stack's pressrun.yaml.`,
    );
  }
  const { embed, ...rest } = space.endpoint ? remoteEmbedder(space, space.endpoint) : await localEmbedder(config);
  return { embed: (text, role) => embed(space[`${role}Prefix`] + modelInput(text), role), ...rest };
}

async function localEmbedder({ encoder }: Config): Promise<Embedder> {
  const { encode } = await loadEncoder(compileEncoder(encoder));
  const nothing = async () => undefined;
  return { embed: async (text) => (await encode(text)).embedding, probes: nothing, warning: nothing };
}

function remoteEmbedder(space: VectorSpace, endpoint: EndpointOptions): Embedder {
  const context = { runState: memoryRunState(), signal: new AbortController().signal };
  const task = {
    encoder: { ...space, remote: true },
    fingerprint: fingerprintOfFirstUse(space.id),
    job: {},
    isLast: true,
  };
  const backends = new Map<TextRole, Promise<Backend<Float32Array>>>();
  return {
    async embed(text, role) {
      const { name, answer } = await makeOnce(backends, role, () =>
        vectorEndpoint(endpoint, { ...task, isQuery: role === 'query' }),
      );
      const outcome = (await answer([text], { ...context, pins: {} })).get(text);
      if (outcome?.kind === 'answered') return outcome.value;
      const message = `No vector from ${name}: ${reasonOf(outcome?.error)}`;
      throw outcome?.error instanceof ConfigError ? new ConfigError(message) : new ServiceError(message);
    },
    probes: () => context.runState.get(FINGERPRINT_KEY),
    warning: () => context.runState.get(NARROWED_KEY),
  };
}

import { z } from 'zod';
import { type Backend, type BackendContext, underOwnTexts } from '../backends/backend.ts';
import { callsOf } from '../backends/endpoints/identity.ts';
import type { EndpointOptions } from '../backends/endpoints/options.ts';
import { planEndpoint } from '../backends/endpoints/plan.ts';
import { type BackendOptions, backendsSchema, endpointsAmong, IN_PROCESS, orderBackends } from '../backends/order.ts';
import { ConfigError } from '../errors.ts';
import { TEXT_LIMIT } from '../inference/text-limit.ts';
import { fillColumn, textSuffix } from './fill-column.ts';
import { textColumns, textOption } from './model-text.ts';
import { defineStep } from './step.ts';

/** Gives each row the encoder's vector of its text. */
export const embeddingStep = defineStep({
  options: z.strictObject({
    into: z.string().min(1).default('embedding').describe('The column for the vector'),
    backends: backendsSchema,
    text: textOption,
  }),

  plan(options, context) {
    const { id, endpoint, credits = [id] } = context.encoder();
    const step = { name: 'embedding', variable: 'EMBEDDING_SERVICE_URL', output: 'vector', ...options } as const;
    const backends = endpoint
      ? remoteEncoderFirst(endpoint, options.backends, context.env)
      : orderBackends(step, context.env);
    const text = textColumns(options.text, context.text);
    return {
      options: { ...options, backends },
      reads: text.columns,
      writes: [options.into],
      vector: options.into,
      textLimit: TEXT_LIMIT,
      // An endpoint must match the encoder's fingerprint, so there is one model whichever backend answers.
      models: { usesEncoder: !endpoint, ids: credits.map((credit) => credit + textSuffix(text)) },
      calls: endpointsAmong(backends).flatMap(callsOf),
    };
  },

  async open({ into, backends = [], text }, context) {
    return fillColumn({
      step: 'embedding',
      column: into,
      text: textColumns(text, context.text),
      backends: await openVectorBackends(backends, context),
      // Rows with the same text get a copy each, as a later step may change its vector in place.
      cells: (vector) => ({ [into]: vector?.slice() ?? null }),
    });
  },
});

/** A remote encoder comes first whatever the environment says, and the step's backends are its fallbacks. */
function remoteEncoderFirst(
  encoder: EndpointOptions,
  stated: BackendOptions[] = [],
  env: NodeJS.ProcessEnv,
): BackendOptions[] {
  if (stated.includes(IN_PROCESS)) {
    throw new ConfigError(`The encoder is remote, so step embedding cannot run ${IN_PROCESS}: remove that backend.`);
  }
  return [encoder, ...endpointsAmong(stated).map((each) => planEndpoint(each, 'step embedding', 'vector', env))];
}

/** An embedding step's backends, which embed each text as a document. With a remote encoder, the first is its own. */
async function openVectorBackends(
  backends: BackendOptions[],
  context: BackendContext,
): Promise<Backend<Float32Array>[]> {
  const { encoder } = context;
  if (!encoder) throw new Error('The manifest has an embedding step but no encoder.');
  const { inProcessEmbedder, modelsOf } = await import('../backends/in-process.ts');

  const open = async (backend: BackendOptions, index: number): Promise<Backend<Float32Array>> => {
    if (backend === IN_PROCESS) return inProcessEmbedder(encoder.credit ?? encoder.id, context);
    const vectors = await import('../backends/endpoints/vectors.ts');
    const task = { encoder, job: context, isLast: index === backends.length - 1 };
    if (!encoder.remote) {
      return vectors.standInForEncoder(backend, { ...task, isOnlyBackend: backends.length === 1 }, modelsOf(context));
    }
    const fingerprintOf = index === 0 ? vectors.fingerprintOfFirstUse : vectors.fingerprintForFallback;
    return vectors.vectorEndpoint(backend, { ...task, fingerprint: fingerprintOf(encoder.id) });
  };
  return Promise.all(
    backends.map(async (backend, index) => prefixed(await open(backend, index), encoder.documentPrefix)),
  );
}

function prefixed<Value>(backend: Backend<Value>, prefix: string | undefined): Backend<Value> {
  if (!prefix) return backend;
  const answer: Backend<Value>['answer'] = (texts, batch) =>
    underOwnTexts(
      texts,
      (text) => prefix + text,
      (forms) => backend.answer(forms, batch),
    );
  return { ...backend, answer };
}

import { z } from 'zod';
import { dialects } from '../functions/backends/endpoints/dialects/registry.ts';
import { addressOf, parseBedrockModel } from '../functions/backends/endpoints/identity.ts';
import { type EndpointOptions, endpointSchema } from '../functions/backends/endpoints/options.ts';
import { planEndpoint } from '../functions/backends/endpoints/plan.ts';
import { suffixFor } from '../functions/backends/short-hash.ts';
import { ConfigError } from '../functions/errors.ts';
import { type Prefixes, prefixesOf } from '../models/encoder/prompts.ts';
import { describeEncoder, type EncoderOptions, encoderOptionsSchema } from '../models/encoder/source.ts';

/** The `encoder` key of `pressrun.yaml`: a model in this process, or the options of an endpoint. */
export const statedEncoderSchema = z.strictObject({
  ...encoderOptionsSchema.shape,
  queryPrefix: z.string().optional().describe("What to put before a search (default: the folder's query prompt)"),
  documentPrefix: z
    .string()
    .optional()
    .describe("What to put before a row's text (default: the folder's document prompt)"),
  ...endpointSchema.omit({ labelMap: true }).shape,
  model: z.string().min(1).optional().describe("For a remote encoder: the model's name, which names its vectors"),
  dimension: z.int().min(1).max(16_000).optional().describe('For a remote encoder: how many numbers its vectors have'),
});

/**
 * Divides the `encoder` key. `encoder` is the model in this process, on which heads run: the default one if the stated
 * one is remote. `embedding` is what else decides the vectors of a column.
 */
export function divideEncoder(stated: z.infer<typeof statedEncoderSchema>, absolute: (path: string) => string) {
  const { path, precision, queryPrefix, documentPrefix, ...rest } = stated;
  const remote = Object.keys(rest).length > 0 ? rest : undefined;
  if (remote && path !== undefined) {
    throw new ConfigError(`The encoder has a "path", so it runs in process and takes no "${Object.keys(remote)[0]}".`);
  }
  return { encoder: { precision, path: path && absolute(path) }, embedding: { remote, queryPrefix, documentPrefix } };
}

type Embedding = ReturnType<typeof divideEncoder>['embedding'];

/** What gives a configuration's vectors. `id` names their space. */
export interface VectorSpace extends Prefixes {
  id: string;
  dimension: number;
  endpoint?: EndpointOptions;
}

export function describeSpace(
  { encoder, embedding }: { encoder: EncoderOptions; embedding: Embedding },
  env: NodeJS.ProcessEnv,
): VectorSpace {
  const { remote, queryPrefix = '', documentPrefix = '' } = embedding;
  const { id, ...model } = remote ? describeRemote(remote, env) : describeEncoder(encoder);
  const prefixes = encoder.path ? prefixesOf(encoder.path, embedding) : { queryPrefix, documentPrefix };
  // A search's prefix changes no stored vector.
  return { ...model, ...prefixes, id: id + suffixFor({ documentPrefix: prefixes.documentPrefix || undefined }) };
}

/** The id leaves out the address where it can, so that a model may move to another server. */
function describeRemote(
  { dimension, version, model, ...rest }: NonNullable<Embedding['remote']>,
  env: NodeJS.ProcessEnv,
) {
  const takesModel = dialects[rest.dialect ?? '']?.model !== undefined;
  const endpoint = planEndpoint({ ...rest, ...(takesModel && { model }) }, 'the encoder', 'vector', env);
  if (dimension === undefined)
    throw new ConfigError('A remote encoder needs "dimension": how many numbers its vectors have.');
  const name = model ?? (rest.bedrock && parseBedrockModel(rest.bedrock).model) ?? addressOf(endpoint);
  return { id: `${name}@${dimension}${version === undefined ? '' : `#${version}`}`, dimension, endpoint };
}

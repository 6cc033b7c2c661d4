import { z } from 'zod';
import { dialects } from '../functions/backends/endpoints/dialects/registry.ts';
import { addressOf, parseBedrockModel } from '../functions/backends/endpoints/identity.ts';
import { type EndpointOptions, endpointSchema } from '../functions/backends/endpoints/options.ts';
import { planEndpoint } from '../functions/backends/endpoints/plan.ts';
import { suffixFor } from '../functions/backends/short-hash.ts';
import { ConfigError } from '../functions/errors.ts';
import { PUBLISHED_DEFAULT_ID } from '../functions/inference/encoder-folder.ts';
import { isHubModel } from '../functions/inference/model-name.ts';
import { int8Findings } from '../models/encoder/compile.ts';
import { classifierWarning } from '../models/encoder/folder-model.ts';
import type { Model } from '../models/encoder/model.ts';
import { type Prefixes, prefixesOf, prefixWarning } from '../models/encoder/prompts.ts';
import {
  describeEncoder,
  type EncoderOptions,
  encoderOptionsSchema,
  idOf,
  isDefaultModel,
  modelOf,
} from '../models/encoder/source.ts';

/** The `encoder` key of `pressrun.yaml`: a model in this process, or the options of an endpoint. */
const encoderKeySchema = z.strictObject({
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

/** `encoder: multilingual` is short for `{ use: multilingual }`. */
export const statedEncoderSchema = z.union([z.literal('multilingual'), encoderKeySchema]);

/**
 * Divides the `encoder` key. `encoder` is the model in this process, on which heads run: the default one if the stated
 * one is remote. `embedding` is what else decides the vectors of a column.
 */
export function divideEncoder(stated: z.infer<typeof statedEncoderSchema>, project: string) {
  const { use, path, precision, queryPrefix, documentPrefix, ...rest } =
    typeof stated === 'string' ? encoderKeySchema.parse({ use: stated }) : stated;
  const remote = Object.keys(rest).length > 0 ? rest : undefined;
  if (use && (remote || path !== undefined)) {
    const other = Object.keys(remote ?? { path })[0];
    throw new ConfigError(`The encoder has "use: ${use}", which names a model in process, so it takes no "${other}".`);
  }
  if (remote && path !== undefined) {
    throw new ConfigError(`The encoder has a "path", so it runs in process and takes no "${Object.keys(remote)[0]}".`);
  }
  return { encoder: { use, precision, path, project }, embedding: { remote, queryPrefix, documentPrefix } };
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
  const prefixes = encoder.path ? prefixesOf(modelOf(encoder).origin, embedding) : { queryPrefix, documentPrefix };
  // A search's prefix changes no stored vector.
  return { ...model, ...prefixes, id: id + suffixFor({ documentPrefix: prefixes.documentPrefix || undefined }) };
}

/** What anything that runs the configured model in this process must know of it. */
interface ModelReview {
  warnings: string[];
  /** The model's id, if the int8 of earlier releases got its vectors wrong. */
  corrected?: string;
  /** Why it could not be compared with fp32, if so. */
  failure?: string;
}

/** The first review of a model on a computer takes some seconds, as it runs the model. */
export function reviewModel(encoder: EncoderOptions): ModelReview {
  if (encoder.path === undefined) return { warnings: [] };
  const model = modelOf(encoder);
  const { warning, wasWrong, failure } = findingsIfAny(model);
  return {
    warnings: [classifierWarning(model.origin) ?? [], (encoder.precision !== 'fp32' && warning) || []].flat(),
    corrected: wasWrong ? idOf(model) : undefined,
    failure,
  };
}

/** The same, with what concerns the vectors of a column. */
export interface EncoderReview extends ModelReview {
  /** The model ids under which a stored vector is up to date. New vectors get the first. */
  credits: [string, ...string[]];
  /** For a step that stores its vectors. */
  vectorWarnings: string[];
}

/** Marks vectors from the int8 that has a scale for each token, for a model that the earlier int8 got wrong. */
const CORRECTED = '+2';

export function reviewEncoder(
  { encoder, embedding }: { encoder: EncoderOptions; embedding: Embedding },
  space: VectorSpace,
): EncoderReview {
  if (encoder.path === undefined) return { credits: [space.id], warnings: [], vectorWarnings: [] };
  const model = modelOf(encoder);
  const { warnings, corrected, failure } = reviewModel(encoder);
  // Provenance does not record the precision, so the credit changes in fp32 too: the user may have just switched.
  const credits: EncoderReview['credits'] = [corrected ? space.id + CORRECTED : space.id];
  if (isDefaultModel(model) && !isHubModel(encoder.path))
    credits.push(space.id.replace(idOf(model), PUBLISHED_DEFAULT_ID));
  return {
    credits,
    warnings,
    corrected,
    vectorWarnings: [
      missingPrefixWarning({ encoder, embedding }) ?? [],
      // In int8, compiling reports the failure. In fp32 it makes no comparison.
      failure && encoder.precision === 'fp32' ? uncheckedWarning(failure) : [],
    ].flat(),
  };
}

/** Prefixes that the user has chosen, even empty ones, are never warned of. */
export function missingPrefixWarning({ encoder, embedding }: { encoder: EncoderOptions; embedding: Embedding }) {
  const hasChosen = embedding.queryPrefix !== undefined || embedding.documentPrefix !== undefined;
  return hasChosen || encoder.path === undefined ? undefined : prefixWarning(modelOf(encoder).origin);
}

const uncheckedWarning = (failure: string) =>
  `The encoder could not be compared with the int8 of earlier releases, so vectors that they got wrong may count as up to date: ${failure}`;

function findingsIfAny(model: Model): Partial<ReturnType<typeof int8Findings>> & { failure?: string } {
  try {
    return int8Findings(model);
  } catch (error) {
    // A command such as `status`, or an endpoint, may still work.
    if (error instanceof ConfigError) return { failure: error.message };
    throw error;
  }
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

import type { Call } from '../../job/planned-step.ts';
import { labelMapSuffix } from '../label-names.ts';
import { suffixFor } from '../short-hash.ts';
import { dialects, routeOf } from './dialects/registry.ts';
import type { EndpointOptions } from './options.ts';

/** Where an endpoint is. A query may hold a key, and is left out. */
export function addressOf({ url, bedrock, sagemaker, component, variant, targetModel }: EndpointOptions): string {
  if (bedrock !== undefined) return `bedrock:${bedrock}`;
  if (url === undefined) return `sagemaker:${[sagemaker, variant, component, targetModel].filter(Boolean).join('/')}`;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** The model that an endpoint's options choose among its server's, if its dialect has such a choice. */
function modelAt(endpoint: EndpointOptions): string | undefined {
  return dialects[endpoint.dialect ?? '']?.model?.(endpoint);
}

/** What provenance and messages call an endpoint. */
export function endpointName(endpoint: EndpointOptions): string {
  const model = modelAt(endpoint);
  return model === undefined ? addressOf(endpoint) : `${model} at ${addressOf(endpoint)}`;
}

/** What an endpoint's labels are credited to: all that the configuration tells of how they come about. */
export function labelModelId(endpoint: EndpointOptions, prompt: string): string {
  const { version, labelMap, maxChars } = endpoint;
  const { dialect, route } = routeOf(endpoint, 'label');
  const prompting = route.prompted ? [prompt, dialect.options?.parse(endpoint)] : undefined;
  return [
    endpointName(endpoint),
    version === undefined ? '' : `@${version}`,
    labelMapSuffix(labelMap),
    suffixFor({ prompting, maxChars }),
  ].join('');
}

/** What a deployed executor must be able to reach, or to read, in order to use an endpoint. */
export function callsOf(endpoint: EndpointOptions): Call[] {
  const { url, sagemaker, component, bedrock, token, urlEnv } = endpoint;
  const calls = [
    { service: 'http', target: url && addressOf(endpoint) },
    { service: 'sagemaker', target: sagemaker },
    { service: 'sagemaker-component', target: component },
    { service: 'bedrock', target: bedrock },
    { service: 'secretsmanager', target: token?.secret },
    { service: 'environment', target: token?.env },
    { service: 'environment', target: urlEnv },
  ] as const;
  return calls.flatMap(({ service, target }) => (target ? [{ service, target }] : []));
}

/** What a `bedrock` option names: a model's id, an inference profile's id, or the ARN of either or of anything else. */
export function parseBedrockModel(target: string) {
  const [, arnType, arnId] = /^arn:[^/]*:([\w-]+)\/(.+)$/.exec(target) ?? [];
  const id = arnId ?? target;
  const [, geography, model = id] = /^(global|us-gov|apac|[a-z]{2})\.(.+\..+)$/.exec(id) ?? [];
  const type = arnType ?? (geography ? 'inference-profile' : 'foundation-model');
  return {
    /** The type of resource in its ARN. */
    type,
    /** For one of Bedrock's own profiles, where it may send a request: `us`, `eu` or `global`, for example. */
    geography,
    /** The foundation model, where the name tells it. */
    model: type === 'foundation-model' || type === 'inference-profile' ? model : undefined,
  };
}

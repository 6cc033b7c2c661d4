import { createHash } from 'node:crypto';
import type { StepFacts } from '../steps/planned-step.ts';
import type { EndpointOptions } from './options.ts';

/** What provenance and messages call an endpoint. A query may hold a key, and is left out. */
export function endpointName({ url, sagemaker }: EndpointOptions): string {
  if (url === undefined) return `sagemaker:${sagemaker}`;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** What an endpoint's labels are credited to: all that the configuration tells of how they come about. */
export function labelModelId(endpoint: EndpointOptions): string {
  const { version, labelMap } = endpoint;
  const map =
    labelMap &&
    createHash('sha256')
      .update(JSON.stringify(Object.entries(labelMap).sort()))
      .digest('hex');
  return `${endpointName(endpoint)}${version === undefined ? '' : `@${version}`}${map ? `#${map.slice(0, 8)}` : ''}`;
}

/** What a deployed executor must be able to reach in order to use an endpoint. */
export function callsOf(endpoint: EndpointOptions): NonNullable<StepFacts['calls']> {
  const { sagemaker, token } = endpoint;
  if (sagemaker) return [{ service: 'sagemaker', target: sagemaker }];
  const http = { service: 'http', target: endpointName(endpoint) } as const;
  return token?.secret ? [http, { service: 'secretsmanager', target: token.secret }] : [http];
}

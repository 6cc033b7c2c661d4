import { messageOf } from '../../errors.ts';
import { type Asker, type Backend, type Outcomes, unavailable, underOwnTexts } from '../backend.ts';
import { cut } from '../model-input.ts';
import { circuitBreaker } from './breaker.ts';
import { type Client, type ClientOptions, openClient } from './client.ts';
import { EndpointError } from './failure.ts';
import { narrowing, type Reading } from './narrow.ts';
import { neighboursOf } from './neighbours.ts';
import type { EndpointOptions } from './options.ts';

/** When at least this many texts are all rejected, the endpoint is at fault even though it answers a probe. */
const TOO_MANY_TO_BLAME = 10;

/** Where an endpoint stands among a job's backends. */
export interface PlaceInJob {
  /** An object that the steps of one job share. */
  job: object;
  isLast: boolean;
}

/** What a step wants of an endpoint. */
export interface EndpointUse<Value> extends ClientOptions, PlaceInJob, Reading<Value> {
  /** Throws unless the endpoint is fit for the step. */
  probe(client: Client, asker: Asker): Promise<void>;
  /** True if values count only when the endpoint passes the probe after giving them, too. */
  probesAfter?: boolean;
}

/** An endpoint as a backend. */
export async function openEndpoint<Value>(endpoint: EndpointOptions, use: EndpointUse<Value>): Promise<Backend<Value>> {
  const client = await openClient(endpoint, use);
  const breaker = circuitBreaker((asker) => use.probe(client, asker), neighboursOf(endpoint, use));
  const askAll = narrowing(endpoint, client, breaker, use);

  async function answerDistinct(texts: string[], asker: Asker): Promise<Outcomes<Value>> {
    await breaker.review(asker);
    const outcomes = await askAll(texts, asker);
    if (use.probesAfter) {
      if (!breaker.fault()) await breaker.verify(asker, Date.now());
      const fault = breaker.fault();
      if (fault) return unavailable(texts, fault.error);
    }
    const errors = [...outcomes.values()].flatMap((outcome) => (outcome.kind === 'rejected' ? [outcome.error] : []));
    if (errors.length < Math.max(texts.length, TOO_MANY_TO_BLAME)) return outcomes;
    // The breaker stays closed: if these rows are bad after all, they must not keep good ones from the endpoint.
    return unavailable(texts, new EndpointError('broken', `it rejects every row: ${messageOf(errors[0])}`));
  }

  return {
    name: client.name,
    takeTokens: client.takeTokens,
    async answer(texts, { signal, runState }) {
      const sent = (text: string) => cut(text, client.maxChars ?? text.length);
      return underOwnTexts(texts, sent, (distinct) => answerDistinct(distinct, { signal, runState }));
    },
  };
}

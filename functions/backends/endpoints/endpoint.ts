// An endpoint as a backend. Texts are packed into requests. When a request fails, the breaker probes the endpoint: if
// the probe fails too, the endpoint is unavailable and no text is blamed. If it passes, the request is bisected until the
// text that causes the failure stands alone, so a bad text costs only itself. A text that is too long is then shortened.
import pLimit from 'p-limit';
import { messageOf } from '../../errors.ts';
import { makeOnce } from '../../make-once.ts';
import {
  type Backend,
  type Outcome,
  type Outcomes,
  type RequestContext,
  unavailable,
  underOwnTexts,
} from '../backend.ts';
import { cut } from '../model-input.ts';
import { type Breaker, circuitBreaker, neighboursOf, type PlaceInJob } from './breaker.ts';
import { type Client, type ClientOptions, openClient } from './client.ts';
import type { EndpointOptions } from './options.ts';
import { EndpointError, failureKindOf, isHttpRejection } from './reply.ts';

/** When at least this many texts are all rejected, the endpoint is at fault even though it answers a probe. */
const TOO_MANY_TO_BLAME = 10;

/** What a step wants of an endpoint. */
interface EndpointUse<Value> extends ClientOptions, PlaceInJob, Reading<Value> {
  /** Throws unless the endpoint is fit for the step. */
  probe(client: Client, context: RequestContext): Promise<void>;
  /** True if values count only when the endpoint passes the probe after giving them, too. */
  probesAfter?: boolean;
}

/** An endpoint as a backend. */
export async function openEndpoint<Value>(endpoint: EndpointOptions, use: EndpointUse<Value>): Promise<Backend<Value>> {
  const client = await openClient(endpoint, use);
  const breaker = circuitBreaker((context) => use.probe(client, context), neighboursOf(endpoint, use));
  const requestAll = bisecting(endpoint, client, breaker, use);

  async function answerDistinct(texts: string[], context: RequestContext): Promise<Outcomes<Value>> {
    await breaker.probeIfDue(context);
    const outcomes = await requestAll(texts, context);
    if (use.probesAfter) {
      if (!breaker.fault()) await breaker.probeNow(context, Date.now());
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

/** Bisecting down to one text that hangs a server never takes this many time-outs in a row. */
const MAX_TIMEOUTS = 3;

interface Reading<Value> {
  /** What the values are credited to. */
  model: string;
  /** Checks one prediction, and throws an `EndpointError` for a bad one. */
  read(prediction: unknown): Value;
}

/** Sends texts in requests, and bisects a request that fails until the text that causes the failure stands alone. */
function bisecting<Value>(
  endpoint: EndpointOptions,
  client: Client,
  breaker: Breaker,
  { model, read }: Reading<Value>,
) {
  const limited = pLimit(endpoint.concurrency ?? 3);
  const limits = {
    maxRows: client.maxRows,
    maxBytes: endpoint.maxBytes ?? 1_000_000,
    aloneFrom: Number.POSITIVE_INFINITY,
  };
  const shorten = shortener<Value>();
  let timeoutsInARow = 0;

  /** One request. If it fails, the breaker knows by the end whether the endpoint itself is at fault. */
  async function attempt(texts: string[], context: RequestContext): Promise<RequestResult<Value>> {
    const started = Date.now();
    const fault = breaker.fault();
    if (fault) return fault;
    try {
      const values = await client.request(texts, { ...context, purpose: 'rows', read });
      timeoutsInARow = 0;
      return { values };
    } catch (error) {
      context.signal.throwIfAborted();
      const kind = failureKindOf(error);
      if (kind === 'timeout') timeoutsInARow += 1;
      if (['busy', 'unreached', 'broken'].includes(kind) || (kind === 'timeout' && timeoutsInARow >= MAX_TIMEOUTS)) {
        breaker.trip(error, started);
      }
      if (!breaker.fault() && kind !== 'overlong') await breaker.probeNow(context, started);
      return { error };
    }
  }

  async function afterFailing(text: string, error: unknown, context: RequestContext): Promise<Outcome<Value>> {
    const result = await shorten(text, error, (start) => limited(attempt, [start], context));
    context.signal.throwIfAborted();
    const [value] = 'values' in result ? result.values.values() : [];
    if (value !== undefined) {
      limits.aloneFrom = Math.min(limits.aloneFrom, text.length);
      return { kind: 'answered', value, model, shortened: true };
    }
    const fault = breaker.fault();
    return fault
      ? { kind: 'unavailable', ...fault }
      : { kind: 'rejected', error: 'error' in result ? result.error : error };
  }

  async function bisect(texts: string[], context: RequestContext): Promise<Outcomes<Value>> {
    const result = await limited(attempt, texts, context);
    if ('values' in result) {
      return new Map([...result.values].map(([text, value]) => [text, { kind: 'answered', value, model }]));
    }
    const fault = breaker.fault();
    if (fault) return unavailable(texts, fault.error);
    const [first = ''] = texts;
    if (texts.length === 1) return new Map([[first, await afterFailing(first, result.error, context)]]);

    const half = Math.ceil(texts.length / 2);
    const outcomes = await requestAll([texts.slice(0, half), texts.slice(half)], context);
    // No text was at fault, so their number was. Servers differ in the status that they say so with.
    const allWhole = [...outcomes.values()].every((outcome) => outcome.kind === 'answered' && !outcome.shortened);
    if (allWhole && ['rejected', 'overlong'].includes(failureKindOf(result.error)))
      limits.maxRows = Math.min(limits.maxRows, half);
    return outcomes;
  }

  async function requestAll(requests: string[][], context: RequestContext): Promise<Outcomes<Value>> {
    const parts = await Promise.all(requests.map((texts) => bisect(texts, context)));
    return new Map(parts.flatMap((part) => [...part]));
  }

  return (texts: string[], context: RequestContext) => requestAll(pack(texts, limits), context);
}

/** Every model has room for this many characters. */
const SHORTEST = 256;

/** A server may count tokens, words or bytes. Each of these has as many of one as a text of its length is likely to. */
const FILLERS = ['0,', 'a ', '語'];

/** What came of one request. */
type RequestResult<Value> = { values: Map<string, Value> } | { error: unknown };

/** The power of two below a length. The steps are fixed so that a text's value never depends on other texts. */
const below = (length: number) => 2 ** (Math.ceil(Math.log2(length)) - 1);

/** Tries ever shorter starts of a text that a server has refused, for as long as its length seems the cause. */
function shortener<Value>() {
  const refusesLength = new Map<number, Promise<boolean>>();

  return async (text: string, error: unknown, attempt: (text: string) => Promise<RequestResult<Value>>) => {
    /** Many servers do not say why they refuse. It is for the length if they refuse as much harmless text too. */
    async function isForLength(failure: unknown, length: number): Promise<boolean> {
      if (!isHttpRejection(failure)) return false;
      if (failureKindOf(failure) === 'overlong') return true;
      return makeOnce(refusesLength, length, async () => {
        for (const filler of FILLERS) {
          const result = await attempt(filler.repeat(length / filler.length));
          if ('values' in result) continue;
          if (isHttpRejection(result.error)) return true;
          throw result.error;
        }
        return false;
      }).catch(() => false);
    }

    let result: RequestResult<Value> = { error };
    for (let length = below(text.length); length >= SHORTEST; length /= 2) {
      if (!('error' in result && (await isForLength(result.error, length * 2)))) break;
      result = await attempt(cut(text, length));
    }
    return result;
  };
}

/** Room for what a dialect puts around the texts, and around each one. */
const ENVELOPE_BYTES = 128;
const BYTES_PER_TEXT = 3;

interface RequestLimits {
  maxRows: number;
  maxBytes: number;
  /** A text of this many characters is likely to be refused, and would take its whole request with it. */
  aloneFrom?: number;
}

/** Groups texts into requests within the limits, in order. A text over `maxBytes` goes alone. */
export function pack(
  texts: string[],
  { maxRows, maxBytes, aloneFrom = Number.POSITIVE_INFINITY }: RequestLimits,
): string[][] {
  const requests: string[][] = [];
  let bytes = 0;
  for (const text of texts) {
    const size = text.length >= aloneFrom ? maxBytes : Buffer.byteLength(JSON.stringify(text)) + BYTES_PER_TEXT;
    const last = requests.at(-1);
    if (last && last.length < maxRows && bytes + size <= maxBytes) {
      last.push(text);
      bytes += size;
    } else {
      requests.push([text]);
      bytes = ENVELOPE_BYTES + size;
    }
  }
  return requests;
}

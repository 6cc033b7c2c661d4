// An endpoint as a backend. Texts are packed into requests. When a request fails, the breaker probes the endpoint: if
// the probe fails too, the texts are `unavailable`. If it passes, the request is bisected until the text that causes the
// failure stands alone, so a bad text costs only itself. That text is shortened if it is too long, and else `rejected`.
//
// These outcomes are only evidence. From here, many bad rows look the same as a server that passes its probe and refuses
// all else, so it is the run that decides whether a rejected row is to blame (run/blame.ts).
import pLimit from 'p-limit';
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
import { type Client, type ClientOptions, openClient, type ReadPrediction } from './client.ts';
import type { EndpointOptions } from './options.ts';
import { type FailureKind, failureKindOf, isHttpRejection } from './reply.ts';

/** What a step wants of an endpoint. */
interface EndpointUse<Value> extends ClientOptions, PlaceInJob {
  /** What the values are credited to. */
  model: string;
  read: ReadPrediction<Value>;
  /** Throws unless the endpoint is fit for the step. */
  probe(client: Client, batch: RequestContext): Promise<void>;
  /** True if values count only when the endpoint passes the probe after giving them, too. */
  probesAfter?: boolean;
}

/** What came of one request. */
type RequestResult<Value> = { values: Map<string, Value> } | { error: unknown };

/** Sends one request. If it fails, the breaker knows by the end whether the endpoint itself is at fault. */
type SendTexts<Value> = (texts: string[], batch: RequestContext, alone?: boolean) => Promise<RequestResult<Value>>;

/** An endpoint as a backend. */
export async function openEndpoint<Value>(endpoint: EndpointOptions, use: EndpointUse<Value>): Promise<Backend<Value>> {
  const client = await openClient(endpoint, use);
  const breaker = circuitBreaker((batch) => use.probe(client, batch), neighboursOf(endpoint, use));
  const send = sendThrough(breaker, client, use, endpoint.concurrency ?? 3);
  const statedLimits = { maxRows: client.maxRows, maxBytes: endpoint.maxBytes ?? 1_000_000 };
  let limits = learnedLimits(statedLimits);

  async function answerDistinct(texts: string[], batch: RequestContext): Promise<Outcomes<Value>> {
    await breaker.probeIfDue(batch);
    if (Date.now() >= limits.expiresAt) limits = learnedLimits(statedLimits);
    const outcomes = await answerAll(pack(texts, limits), batch);
    if (!use.probesAfter) return outcomes;
    if (!breaker.fault()) await breaker.probeNow(batch, Date.now());
    const fault = breaker.fault();
    return fault ? unavailable(texts, fault.error) : outcomes;
  }

  async function answerAll(requests: string[][], batch: RequestContext): Promise<Outcomes<Value>> {
    const parts = await Promise.all(requests.map((texts) => bisect(texts, batch)));
    return new Map(parts.flatMap((part) => [...part]));
  }

  async function bisect(texts: string[], batch: RequestContext): Promise<Outcomes<Value>> {
    const result = await send(texts, batch);
    if ('values' in result) {
      limits.notePassed(texts.length);
      return new Map([...result.values].map(([text, value]) => [text, { kind: 'answered', value, model: use.model }]));
    }
    const fault = faultBehind(result.error);
    if (fault) return unavailable(texts, fault.error);
    const [first = ''] = texts;
    if (texts.length === 1) return new Map([[first, await afterFailing(first, result.error, batch)]]);

    const kind = failureKindOf(result.error);
    // Each level of a bisection would wait out another timeout, which costs far more than a request for each text.
    if (kind === 'timeout')
      return answerAll(
        texts.map((text) => [text]),
        batch,
      );
    const half = Math.ceil(texts.length / 2);
    const outcomes = await answerAll([texts.slice(0, half), texts.slice(half)], batch);
    // No text was at fault, so their number may have been. Servers differ in the status that they say so with.
    const allWhole = [...outcomes.values()].every((outcome) => outcome.kind === 'answered' && !outcome.shortened);
    if (allWhole && (kind === 'rejected' || kind === 'overlong')) limits.noteTooMany(texts.length);
    return outcomes;
  }

  async function afterFailing(text: string, error: unknown, batch: RequestContext): Promise<Outcome<Value>> {
    const result = await shorten(text, error, (start) => send([start], batch, true), limits.refusesLength);
    batch.signal.throwIfAborted();
    if ('error' in result) {
      const fault = faultBehind(result.error);
      return fault ? { kind: 'unavailable', ...fault } : { kind: 'rejected', ...result };
    }
    if (result.shortened) limits.aloneFrom = Math.min(limits.aloneFrom, text.length);
    return { kind: 'answered', model: use.model, ...result };
  }

  /** The endpoint's own fault, if a request's error is down to one. A crowded server still takes other requests. */
  function faultBehind(error: unknown): { error: unknown } | undefined {
    return breaker.fault() ?? (failureKindOf(error) === 'crowded' ? { error } : undefined);
  }

  return {
    name: client.name,
    takeTokens: client.takeTokens,
    answer(texts, batch) {
      const sent = (text: string) => cut(text, client.maxChars ?? text.length);
      return underOwnTexts(texts, sent, (distinct) => answerDistinct(distinct, batch));
    },
  };
}

/** The failures that open the breaker without a probe, once the client has used up its retries. */
const ENDPOINT_FAULTS: FailureKind[] = ['busy', 'loading', 'unreached', 'broken'];

/** How many texts of a batch may each time out on their own, with none answered, before the rest are not sent. */
const MAX_HANGING_TEXTS = 6;

/** Sends `concurrency` requests at a time while the breaker is closed, and tells the breaker of their failures. */
function sendThrough<Value>(
  breaker: Breaker,
  client: Client,
  use: EndpointUse<Value>,
  concurrency: number,
): SendTexts<Value> {
  const limited = pLimit(concurrency);
  const answeredBatches = new WeakSet<RequestContext>();
  const hangingTexts = new WeakMap<RequestContext, number>();

  /**
   * Counts a text that timed out, and says whether the endpoint seems to hang on everything but its probe. To wait for
   * every row would then use up the batch's time. But a retry is made of rows that have failed before, so there it is no
   * surprise that all hang, and the run needs an outcome for each unless another backend can answer them.
   */
  function hangsOnAll(batch: RequestContext): boolean {
    const count = (hangingTexts.get(batch) ?? 0) + 1;
    hangingTexts.set(batch, count);
    return count >= MAX_HANGING_TEXTS && !answeredBatches.has(batch) && !(batch.retry && use.isLast);
  }

  return (texts, batch, alone) =>
    limited(async () => {
      const started = Date.now();
      const fault = breaker.fault();
      if (fault) return fault;
      try {
        const values = await client.request(texts, use.read, { ...batch, purpose: 'rows', alone });
        answeredBatches.add(batch);
        return { values };
      } catch (error) {
        batch.signal.throwIfAborted();
        const kind = failureKindOf(error);
        if (ENDPOINT_FAULTS.includes(kind) || (kind === 'timeout' && texts.length === 1 && hangsOnAll(batch))) {
          breaker.trip(error, started);
        }
        if (!breaker.fault() && kind !== 'overlong' && kind !== 'crowded') await breaker.probeNow(batch, started);
        return { error };
      }
    });
}

/** Every model has room for this many characters. */
const SHORTEST_CUT = 256;

/** A server may count tokens, words or bytes. Each of these has as many of one as a text of its length is likely to. */
const FILLERS = ['0,', 'a ', '語'];

const roundUpToPowerOfTwo = (length: number) => 2 ** Math.ceil(Math.log2(length));

/**
 * Sends a text that has failed once more whole, and then ever shorter starts of it, for as long as its length seems the
 * cause. The value must not depend on other texts. So the lengths are fixed powers of two, and no other request is under
 * way meanwhile, as a server may share one context among all its requests.
 */
async function shorten<Value>(
  text: string,
  firstError: unknown,
  sendAlone: (text: string) => Promise<RequestResult<Value>>,
  refusesLength: Map<number, Promise<boolean>>,
): Promise<{ value: Value; shortened: boolean } | { error: unknown }> {
  /** Many servers do not say why they refuse. It is for the length if they refuse as much harmless text too. */
  async function isForLength(error: unknown, length: number): Promise<boolean> {
    if (failureKindOf(error) === 'overlong') return true;
    if (!isHttpRejection(error) || length <= SHORTEST_CUT) return false;
    return makeOnce(refusesLength, length, async () => {
      for (const filler of FILLERS) {
        const result = await sendAlone(filler.repeat(length / filler.length));
        if ('values' in result) continue;
        if (isHttpRejection(result.error)) return true;
        throw result.error;
      }
      return false;
    }).catch(() => false);
  }

  const starts = [text];
  for (let length = roundUpToPowerOfTwo(text.length) / 2; length >= SHORTEST_CUT; length /= 2)
    starts.push(cut(text, length));
  let failed = { error: firstError, length: text.length };
  for (const start of starts) {
    if (!(await isForLength(failed.error, roundUpToPowerOfTwo(failed.length)))) break;
    const result = await sendAlone(start);
    if ('error' in result) failed = { error: result.error, length: start.length };
    else for (const value of result.values.values()) return { value, shortened: start !== text };
  }
  return { error: failed.error };
}

/** What an endpoint's failures have shown may have been chance, or its server may be replaced, so it is kept this long. */
const LEARNED_LIMITS_MS = 300_000;

/** The limits on requests, which start as those stated and tighten as the endpoint refuses requests. */
function learnedLimits(stated: RequestLimits) {
  /** The size of the last request that failed with no text at fault, unless one as large has passed since. */
  let suspectRows: number | undefined;
  const limits = {
    ...stated,
    aloneFrom: Number.POSITIVE_INFINITY,
    /** For each length, whether the endpoint refuses harmless text that long. */
    refusesLength: new Map<number, Promise<boolean>>(),
    expiresAt: Date.now() + LEARNED_LIMITS_MS,
    notePassed(rows: number): void {
      if (suspectRows !== undefined && rows >= suspectRows) suspectRows = undefined;
    },
    /** One such failure may be a passing fault. It takes a second to make later requests smaller. */
    noteTooMany(rows: number): void {
      if (suspectRows !== undefined)
        limits.maxRows = Math.min(limits.maxRows, Math.ceil(Math.max(rows, suspectRows) / 2));
      suspectRows = rows;
    },
  };
  return limits;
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

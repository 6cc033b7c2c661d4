// One request to an endpoint: the dialect writes the body, the transport carries it, and the reply is checked. Timeouts
// and retries are here and not in the transports, so that HTTP, SageMaker and Bedrock all behave alike. What a failure
// means for the rows is decided in endpoint.ts.

import { setTimeout } from 'node:timers/promises';
import { messageOf, reasonOf } from '../../errors.ts';
import type { RequestContext, Tokens } from '../backend.ts';
import type { DialectRoute, Purpose, Question, ValueKind } from './dialects/dialect.ts';
import { routeOf } from './dialects/registry.ts';
import { addressOf, endpointName } from './identity.ts';
import type { EndpointOptions } from './options.ts';
import { redact } from './redact.ts';
import {
  EndpointError,
  type FailureKind,
  failureKindOf,
  isHttpRejection,
  jsonIn,
  predictionsIn,
  type Reply,
  retryAfterOf,
} from './reply.ts';
import { extensibleTimeout, heartbeatOf, timeoutsOf } from './timeouts.ts';
import type { Transport } from './transports/transport.ts';

const MAX_MESSAGE_LENGTH = 280;

interface RequestOptions<Value> extends RequestContext {
  purpose: Purpose;
  /** Checks one prediction, and throws an `EndpointError` for a bad one. */
  read(prediction: unknown): Value;
}

export interface ClientOptions {
  output: ValueKind;
  question: Question;
  /** True if no backend comes after this one. */
  isLast: boolean;
}

export type Client = Awaited<ReturnType<typeof openClient>>;

/** Speaks an endpoint's dialect over its transport. No error of it holds a secret. */
export async function openClient(endpoint: EndpointOptions, { output, question, isLast }: ClientOptions) {
  const { dialect, route } = routeOf(endpoint, output);
  const wire = route.open(endpoint, question);
  const name = endpointName(endpoint);
  const maxRows = Math.min(endpoint.maxRows ?? 16, route.maxRows ?? Number.POSITIVE_INFINITY);
  const { send, secrets } = await openSender(endpoint, { output, route, name, maxRows, isLast });
  let spent: Tokens = { inputTokens: 0, outputTokens: 0 };

  async function exchange(texts: string[], purpose: Purpose, context: RequestContext): Promise<unknown> {
    const body = JSON.stringify(wire.request(texts, purpose));
    try {
      return await send(body, texts.length, purpose, context, (reply) => jsonIn(reply, dialect));
    } catch (error) {
      // Only a probe's HTTP error counts, as a server may echo a text that holds any word.
      if (purpose === 'probe' && isHttpRejection(error) && wire.adapt?.(messageOf(error)))
        return exchange(texts, purpose, context);
      throw error;
    }
  }

  /** A server may echo the headers and the text. The cut comes last, or it could leave half a secret unmatched. */
  function fitToShow(error: EndpointError, texts: string[]): EndpointError {
    const long = texts.filter((text) => text.length > 20);
    const bare = long.reduce((rest, text) => rest.replaceAll(text, '…'), redact(error.message, secrets));
    return new EndpointError(error.kind, reasonOf(reasonOf(bare).slice(0, MAX_MESSAGE_LENGTH)), error);
  }

  return {
    name,
    maxRows,
    maxChars: endpoint.maxChars ?? route.maxChars,
    /** Sends one request for some texts, with its retries, and gives each text's value. */
    async request<Value>(
      texts: string[],
      { purpose, read, ...context }: RequestOptions<Value>,
    ): Promise<Map<string, Value>> {
      try {
        const json = await exchange(texts, purpose, context);
        const tokens = wire.tokens?.(json);
        spent.inputTokens += tokens?.inputTokens ?? 0;
        spent.outputTokens += tokens?.outputTokens ?? 0;
        const predictions = predictionsIn(json, wire, texts.length);
        return new Map(texts.map((text, index) => [text, read(predictions[index])]));
      } catch (error) {
        throw error instanceof EndpointError ? fitToShow(error, texts) : error;
      }
    },
    takeTokens(): Tokens {
      const taken = spent;
      spent = { inputTokens: 0, outputTokens: 0 };
      return taken;
    },
  };
}

/** SageMaker holds a request while a serverless endpoint starts, and itself gives up on the model after 60 s. */
const SAGEMAKER_SECONDS = 65;

interface Sending {
  output: ValueKind;
  route: DialectRoute;
  name: string;
  maxRows: number;
  isLast: boolean;
}

/** Sends an endpoint's requests, and waits and retries for as long as it has a heartbeat. */
async function openSender(endpoint: EndpointOptions, { output, route, name, maxRows, isLast }: Sending) {
  const transport = await openTransport(endpoint, output);
  const stated = endpoint.timeoutSeconds;
  const timeouts = timeoutsOf({ stated, usual: endpoint.sagemaker ? SAGEMAKER_SECONDS : route.replySeconds, isLast });
  // A server's models may share its queue, but one of them can be refused while the others work.
  const queue = heartbeatOf(endpoint.url ? new URL(endpoint.url).origin : addressOf(endpoint));
  const model = heartbeatOf(name);

  async function post(
    body: string,
    texts: number,
    purpose: Purpose,
    { signal, runState }: RequestContext,
  ): Promise<Reply> {
    const seconds = timeouts.secondsFor(purpose, texts);
    const sentAt = Date.now();
    const timeout = extensibleTimeout(seconds * 1000, async () => (stated ? 0 : queue.queuedMs(runState, sentAt)));
    try {
      const reply = await transport.post(body, AbortSignal.any([signal, timeout.signal]));
      if (reply.status !== 200) return reply;
      const tookMs = Math.max(Date.now() - sentAt, 1);
      timeouts.record(purpose, texts, tookMs / 1000, true);
      const nextMs = timeouts.byPace('rows', maxRows) * 1000;
      await Promise.all([queue, model].map((heartbeat) => heartbeat.note(runState, tookMs, nextMs)));
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      if (!timeout.signal.aborted) throw error;
      timeouts.record(purpose, texts, seconds, false);
      throw new EndpointError('timeout', `no reply within ${seconds} s; timeoutSeconds allows more`);
    } finally {
      timeout.clear();
    }
  }

  return {
    secrets: transport.secrets,
    /** Gives what `read` makes of the reply. Its `EndpointError` is retried like a failure to get one. */
    send<T>(
      body: string,
      texts: number,
      purpose: Purpose,
      context: RequestContext,
      read: (reply: Reply) => T,
    ): Promise<T> {
      const retrying = {
        signal: context.signal,
        retryBudgetMs: timeouts.retryBudgetMs,
        isAlive: () => model.isAlive(context.runState),
      };
      return withRetries(async () => read(await post(body, texts, purpose, context)), retrying);
    },
  };
}

async function openTransport(endpoint: EndpointOptions, output: ValueKind): Promise<Transport> {
  const { url, bedrock, token, urlEnv } = endpoint;
  if (url !== undefined) return (await import('./transports/http.ts')).httpTransport({ url, token, urlEnv });
  if (bedrock !== undefined) return (await import('./transports/bedrock.ts')).bedrockTransport(bedrock, output);
  return (await import('./transports/sagemaker.ts')).sagemakerTransport(endpoint);
}

// The waits are up to 0.1, 0.2, 0.4 and 0.8 s: at most 1.5 s for a busy endpoint and 0.7 s for one that crashed.
const RETRIES: Partial<Record<FailureKind, number>> = { busy: 4, unreached: 4, crashed: 3 };
const FIRST_WAIT_MS = 100;
/** An endpoint that is limiting its rate is asked every 1.6 s at most, for two minutes at most. */
const LONGEST_WAIT_MS = 1600;
const MAX_LIMITED_MS = 120_000;

interface Retrying {
  signal: AbortSignal;
  /** How much waiting the endpoint may ask for in all. */
  retryBudgetMs: number;
  /** Whether the endpoint has lately answered any executor of the run. */
  isAlive(): Promise<boolean>;
}

/** Makes a request until it succeeds or is not worth making again, with jitter and as `Retry-After` asks. */
async function withRetries<T>(request: () => Promise<T>, { signal, retryBudgetMs, isAlive }: Retrying): Promise<T> {
  const started = Date.now();
  for (let retries = 0, askedMs = 0; ; retries++) {
    try {
      return await request();
    } catch (error) {
      const [kind, delay] = [failureKindOf(error), retryAfterOf(error)];
      askedMs += delay;
      if (retries >= (RETRIES[kind] ?? 0) || askedMs > retryBudgetMs) {
        // An endpoint that answers other requests meanwhile is alive, and only limiting their rate.
        const mayBeLimited = kind === 'busy' && delay <= retryBudgetMs && Date.now() - started < MAX_LIMITED_MS;
        if (!mayBeLimited || !(await isAlive())) throw error;
      }
      const backoff = Math.min(FIRST_WAIT_MS * 2 ** retries, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      await setTimeout(delay + backoff, undefined, { signal });
    }
  }
}

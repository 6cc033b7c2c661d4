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
import { safeMessage } from './redact.ts';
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

interface RequestOptions extends RequestContext {
  purpose: Purpose;
  /** True to send it only while this client has no other request under way. */
  alone?: boolean;
}

/** Checks one prediction, and throws an `EndpointError` for a bad one. */
export type ReadPrediction<Value> = (prediction: unknown) => Value;

export interface ClientOptions {
  output: ValueKind;
  question: Question;
  /** True if no backend comes after this one. */
  isLast: boolean;
}

export type Client = Awaited<ReturnType<typeof openClient>>;

/** Speaks an endpoint's dialect over its transport. None of its errors holds a secret or a user's text. */
export async function openClient(endpoint: EndpointOptions, { output, question, isLast }: ClientOptions) {
  const { dialect, route } = routeOf(endpoint, output);
  let wire = route.open(endpoint, question);
  const name = endpointName(endpoint);
  const maxRows = Math.min(endpoint.maxRows ?? 16, route.maxRows ?? Number.POSITIVE_INFINITY);
  const { send, secrets } = await openSender(endpoint, { output, route, name, maxRows, isLast });
  let spent: Tokens = { inputTokens: 0, outputTokens: 0 };

  async function exchange(texts: string[], options: RequestOptions): Promise<unknown> {
    const body = JSON.stringify(wire.request(texts, options.purpose));
    try {
      return await send(body, texts.length, options, (reply) =>
        jsonIn(reply, dialect, [...texts, question.prompt ?? '']),
      );
    } catch (error) {
      // Only a probe's HTTP error may change the form of requests, as a server may echo a text that holds any word.
      if (options.purpose !== 'probe' || !isHttpRejection(error)) throw error;
      if (wire.adapt?.(messageOf(error))) return exchange(texts, options);
      // Leaving options out did not help, so the next probe starts with all of them again.
      wire = route.open(endpoint, question);
      throw error;
    }
  }

  return {
    name,
    maxRows,
    maxChars: endpoint.maxChars ?? route.maxChars,
    /** Sends one request for some texts, with its retries, and gives each text's value. */
    async request<Value>(
      texts: string[],
      read: ReadPrediction<Value>,
      options: RequestOptions,
    ): Promise<Map<string, Value>> {
      try {
        const json = await exchange(texts, options);
        const tokens = wire.tokens?.(json);
        spent.inputTokens += tokens?.inputTokens ?? 0;
        spent.outputTokens += tokens?.outputTokens ?? 0;
        const predictions = predictionsIn(json, wire, texts.length);
        return new Map(texts.map((text, index) => [text, read(predictions[index])]));
      } catch (error) {
        if (!(error instanceof EndpointError)) throw error;
        const message = safeMessage(
          error.message,
          secrets,
          options.purpose === 'rows' ? texts : [],
          MAX_MESSAGE_LENGTH,
        );
        throw new EndpointError(error.kind, reasonOf(message), error);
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
  const lock = readWriteLock();

  async function post(body: string, texts: number, { purpose, signal, runState }: RequestOptions): Promise<Reply> {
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
    send<T>(body: string, texts: number, options: RequestOptions, read: (reply: Reply) => T): Promise<T> {
      const { retryBudgetMs, loadingMs } = timeouts;
      return withRetries(
        async (wasCrowded) => read(await lock(options.alone || wasCrowded, () => post(body, texts, options))),
        { signal: options.signal, retryBudgetMs, loadingMs, isAlive: () => model.isAlive(options.runState) },
      );
    },
  };
}

/** Runs tasks side by side, except that an exclusive one waits for all before it and holds up all after it. */
function readWriteLock() {
  const unfinished = new Set<Promise<unknown>>();
  let lastExclusive: Promise<unknown> = Promise.resolve();
  return <T>(exclusive: boolean, task: () => Promise<T>): Promise<T> => {
    const result = (exclusive ? Promise.all(unfinished) : lastExclusive).then(task);
    const finished: Promise<unknown> = Promise.allSettled([result]).then(() => unfinished.delete(finished));
    unfinished.add(finished);
    if (exclusive) lastExclusive = finished;
    return result;
  };
}

async function openTransport(endpoint: EndpointOptions, output: ValueKind): Promise<Transport> {
  const { url, bedrock, token, urlEnv } = endpoint;
  if (url !== undefined) return (await import('./transports/http.ts')).httpTransport({ url, token, urlEnv });
  if (bedrock !== undefined) return (await import('./transports/bedrock.ts')).bedrockTransport(bedrock, output);
  return (await import('./transports/sagemaker.ts')).sagemakerTransport(endpoint);
}

// The waits are up to 0.1, 0.2, 0.4 and 0.8 s: at most 1.5 s for a busy endpoint and 0.7 s for one that crashed.
const RETRIES: Partial<Record<FailureKind, number>> = { busy: 4, unreached: 4, crashed: 3, crowded: 8 };
const FIRST_WAIT_MS = 100;
/** An endpoint that is limiting its rate is asked every 1.6 s at most, for two minutes at most. */
const LONGEST_WAIT_MS = 1600;
const MAX_LIMITED_MS = 120_000;
/** The longest wait after a crowded request, in multiples of the time that the request took. */
const MAX_CROWDED_WAIT = 8;

interface Retrying {
  signal: AbortSignal;
  /** How much waiting the endpoint may ask for in all. */
  retryBudgetMs: number;
  /** How long to wait for an endpoint that says it is loading. */
  loadingMs: number;
  /** Whether the endpoint has lately answered any executor of the run. */
  isAlive(): Promise<boolean>;
}

/** Makes a request until it succeeds or is not worth making again, with jitter and as `Retry-After` asks. */
async function withRetries<T>(request: (wasCrowded: boolean) => Promise<T>, retrying: Retrying): Promise<T> {
  const { signal, retryBudgetMs, loadingMs, isAlive } = retrying;
  const started = Date.now();
  const failures = new Map<FailureKind, number>();
  let askedMs = 0;

  async function isWorthRetrying(kind: FailureKind, retries: number, delay: number): Promise<boolean> {
    if (kind === 'loading') return Date.now() + delay < started + loadingMs;
    askedMs += delay;
    if (retries < (RETRIES[kind] ?? 0) && askedMs <= retryBudgetMs) return true;
    // An endpoint that answers other requests meanwhile is alive, and only limiting their rate.
    return kind === 'busy' && delay <= retryBudgetMs && Date.now() - started < MAX_LIMITED_MS && isAlive();
  }

  for (;;) {
    const triedAt = Date.now();
    try {
      return await request(failures.has('crowded'));
    } catch (error) {
      const [kind, delay] = [failureKindOf(error), retryAfterOf(error)];
      const retries = failures.get(kind) ?? 0;
      failures.set(kind, retries + 1);
      if (!(await isWorthRetrying(kind, retries, delay))) throw error;
      const backoff = Math.min(FIRST_WAIT_MS * 2 ** retries, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      // A request that is crowded even when sent alone has met other executors' requests. As in Ethernet, each waits
      // for a random multiple of the time that a request takes, so that their next tries do not overlap.
      const turns = kind === 'crowded' ? Math.random() * Math.min(2 ** retries - 1, MAX_CROWDED_WAIT) : 0;
      await setTimeout(delay + backoff + turns * (Date.now() - triedAt), undefined, { signal });
    }
  }
}

import { reasonOf } from '../errors.ts';
import type { Output } from './dialects/dialect.ts';
import { dialectOf } from './dialects/registry.ts';
import { EndpointError } from './failure.ts';
import type { EndpointOptions } from './options.ts';
import { redact } from './redact.ts';
import { predictionsIn } from './reply.ts';
import { withRetries } from './retry.ts';
import { openTransport, type Reply } from './transports/transport.ts';

const TIMEOUT_SECONDS = { probe: 4, rows: 15 };
/** SageMaker holds a request while a serverless endpoint starts, and itself gives up on the model after 60 s. */
const SAGEMAKER_TIMEOUT_SECONDS = 65;
/** How long `Retry-After` may hold up one request. Beyond that, the endpoint rests and the next backend works. */
const PATIENCE_SECONDS = 5;
const MAX_MESSAGE_LENGTH = 280;

export interface Asking<Value> {
  purpose: keyof typeof TIMEOUT_SECONDS;
  signal: AbortSignal;
  /** Checks one prediction, and throws an `EndpointError` for a bad one. */
  read(prediction: unknown): Value;
}

/** Sends one request for some texts, with its retries, and gives each text's value. No error of it holds a secret. */
export type Client = <Value>(texts: string[], asking: Asking<Value>) => Promise<Map<string, Value>>;

export async function openClient(endpoint: EndpointOptions, output: Output): Promise<Client> {
  const dialect = dialectOf(endpoint, output);
  const transport = await openTransport(endpoint);
  const timeoutSeconds = endpoint.timeoutSeconds ?? (endpoint.sagemaker ? SAGEMAKER_TIMEOUT_SECONDS : undefined);
  const patienceMs = 1000 * Math.max(PATIENCE_SECONDS, timeoutSeconds ?? 0);
  let answered = 0;

  async function post(body: string, signal: AbortSignal, seconds: number): Promise<Reply> {
    const timeout = AbortSignal.timeout(Math.ceil(seconds * 1000));
    try {
      return await transport.post(body, AbortSignal.any([signal, timeout]));
    } catch (error) {
      signal.throwIfAborted();
      if (!timeout.aborted) throw error;
      throw new EndpointError('silent', `no reply within ${seconds} s; timeoutSeconds allows more`);
    }
  }

  /** A server may echo the headers and the text. The cut comes last, or it could leave half a secret unmatched. */
  function fitToShow({ kind, message, retryAfterMs }: EndpointError, texts: string[]): EndpointError {
    const long = texts.filter((text) => text.length > 20);
    const bare = long.reduce((rest, text) => rest.replaceAll(text, '…'), redact(message, transport.secrets));
    return new EndpointError(kind, reasonOf(reasonOf(bare).slice(0, MAX_MESSAGE_LENGTH)), retryAfterMs);
  }

  return async (texts, { purpose, signal, read }) => {
    const body = JSON.stringify(dialect.request(texts, { output, column: endpoint.column }));
    const request = async () =>
      predictionsIn(await post(body, signal, timeoutSeconds ?? TIMEOUT_SECONDS[purpose]), dialect, texts.length);
    try {
      const predictions = await withRetries(request, { signal, patienceMs, answered: () => answered });
      answered += 1;
      return new Map(texts.map((text, index) => [text, read(predictions[index])]));
    } catch (error) {
      throw error instanceof EndpointError ? fitToShow(error, texts) : error;
    }
  };
}

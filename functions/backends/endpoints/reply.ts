// Turns a server's reply into JSON, or into an `EndpointError` whose kind decides what happens next. Servers agree on
// little beyond the status code, so all that we know of their ways of failing is gathered here.
import { z } from 'zod';
import { parseJson } from '../../json.ts';
import type { Tokens } from '../backend.ts';
import type { Dialect, Wire } from './dialects/dialect.ts';
import { serverSays } from './redact.ts';

/** What the model server said, whatever carried it. */
export interface Reply {
  status: number;
  body: string;
  retryAfter?: string;
}

/**
 * How a request went wrong, which decides what happens next.
 * - `busy`: the endpoint takes no requests for now. Retried; after that the endpoint is at fault.
 * - `loading`: it says that its model is not ready yet. Waited for; after that the endpoint is at fault.
 * - `crowded`: its memory is full of other requests. Retried alone; no text is at fault.
 * - `unreached`: there was no connection. Retried, though not for as long.
 * - `crashed`: it broke down on this request. Retried; after that a text may be at fault.
 * - `rejected`: it refused the request, or its reply is no good. A text may be at fault, or their number.
 * - `overlong`: the request was too long for it, or left the model no room to answer.
 * - `timeout`: no reply came in time. A text may be at fault.
 * - `broken`: something that no text can cause and no retry can mend.
 */
export type FailureKind =
  'busy' | 'loading' | 'crowded' | 'unreached' | 'crashed' | 'rejected' | 'overlong' | 'timeout' | 'broken';

export class EndpointError extends Error {
  override readonly name = 'EndpointError';
  readonly kind: FailureKind;
  /** How long the endpoint asked to be left alone. */
  readonly retryAfterMs: number;
  /** The server's status, if it refused the request. */
  readonly status: number | undefined;

  constructor(kind: FailureKind, message: string, details: { retryAfterMs?: number; status?: number } = {}) {
    super(message);
    this.kind = kind;
    this.retryAfterMs = details.retryAfterMs ?? 0;
    this.status = details.status;
  }
}

export function failureKindOf(error: unknown): FailureKind {
  return error instanceof EndpointError ? error.kind : 'broken';
}

export function retryAfterOf(error: unknown): number {
  return error instanceof EndpointError ? error.retryAfterMs : 0;
}

/** Whether this is an HTTP error that the request's texts may have caused, as opposed to no reply or a bad one. */
export function isHttpRejection(error: unknown): boolean {
  return (
    error instanceof EndpointError &&
    error.status !== undefined &&
    ['rejected', 'crashed', 'overlong'].includes(error.kind)
  );
}

const KINDS: Record<number, FailureKind> = {
  400: 'rejected',
  408: 'crashed',
  413: 'overlong',
  422: 'rejected',
  // Text Embeddings Inference and Bedrock report an error of the model with it.
  424: 'crashed',
  429: 'busy',
  503: 'busy',
  // Anthropic's "overloaded".
  529: 'busy',
};

/** How servers say that a text is too long. llama.cpp says it with a 500. */
const TOO_LONG = /too (long|large)|too many (input )?tokens|context (length|size|window)|max(imum)?[ _]?length/i;

/** What llama.cpp says to all the requests under way when together they fill the context that they share. */
const CROWDED = /context size has been exceeded/i;

const LOADING = /\b(loading|starting|warming up|initiali[sz]ing|not (yet )?(ready|loaded))\b/i;

/** A quota that is used up is not refilled within seconds. */
const QUOTA_COOLDOWN_MS = 60_000;

const recordSchema = z.record(z.string(), z.unknown());

/** The fields of a JSON object, or none for any other value. */
export function jsonFields(value: unknown): Record<string, unknown> {
  return (Array.isArray(value) ? undefined : recordSchema.safeParse(value).data) ?? {};
}

/** The counts of a reply, of which it may lack either. */
export function tokensOf(input: unknown, output?: unknown): Tokens {
  const count = (value: unknown) => z.int().min(0).safeParse(value).data ?? 0;
  return { inputTokens: count(input), outputTokens: count(output) };
}

/** The JSON of a successful reply. Any other reply is an `EndpointError`. `sent` is the user's text in the request. */
export function jsonIn(reply: Reply, dialect: Dialect, sent: string[]): unknown {
  if (reply.status < 200 || reply.status > 299) throw httpError(reply, dialect, sent);
  const json = parseJson(reply.body);
  // Python writes NaN into JSON, so one text can spoil the whole reply.
  if (json === undefined) throw new EndpointError('rejected', `the reply is not JSON: ${reply.body}`);
  return json;
}

/** The predictions in a reply's JSON, one for each of `count` texts. */
export function predictionsIn(json: unknown, wire: Wire, count: number): unknown[] {
  const predictions = wire.predictions(json, count);
  if (!Array.isArray(predictions)) {
    throw new EndpointError('rejected', `the reply has no list of predictions: ${JSON.stringify(json)}`);
  }
  if (predictions.length !== count) {
    throw new EndpointError('broken', `wrong number of predictions: ${predictions.length} for a request of ${count}`);
  }
  return predictions;
}

function httpError({ status, body, retryAfter }: Reply, dialect: Dialect, sent: string[]): EndpointError {
  // The body of such a reply is the likeliest place for a piece of the token, so it is never quoted.
  if (status === 401 || status === 403) {
    return new EndpointError('broken', `HTTP ${status}: it did not accept the credentials; check its token`);
  }
  const json = parseJson(body);
  const { message, error, detail } = jsonFields(json);
  const said = [message, error, jsonFields(error).message, detail].find((field) => typeof field === 'string') ?? body;
  if (dialect.isOutOfQuota?.(json)) {
    return new EndpointError('broken', `HTTP ${status}: its quota is used up: ${said}`, {
      retryAfterMs: QUOTA_COOLDOWN_MS,
    });
  }
  const kind = kindOfHttpError(status, (phrase) => serverSays(said, phrase, sent));
  // Groq names the field that it does not take only here.
  const { param } = jsonFields(error);
  const cause = typeof param === 'string' && !said.includes(param) ? `${said} (${param})` : said;
  const details = { status, retryAfterMs: delayOf(retryAfter) };
  return new EndpointError(kind, cause ? `HTTP ${status}: ${cause}` : `HTTP ${status}`, details);
}

function kindOfHttpError(status: number, says: (phrase: RegExp) => boolean): FailureKind {
  if (status === 503 && says(LOADING)) return 'loading';
  const kind = KINDS[status] ?? (status >= 500 ? 'crashed' : 'broken');
  if (kind !== 'rejected' && kind !== 'crashed') return kind;
  if (says(CROWDED)) return 'crowded';
  return says(TOO_LONG) ? 'overlong' : kind;
}

/** `Retry-After` is either seconds or a date. */
function delayOf(retryAfter = ''): number {
  const delay = /^[\d.]+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return Math.max(delay || 0, 0);
}

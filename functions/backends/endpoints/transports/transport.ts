import { errorCode, messageOf } from '../../../errors.ts';
import { EndpointError, type Reply } from '../reply.ts';

/** Carries JSON to a model server and back. */
export interface Transport {
  /** Throws an `EndpointError` if the server gave no reply. */
  post(body: string, signal: AbortSignal): Promise<Reply>;
  /** Every credential that it has sent, to be kept out of messages. */
  secrets: ReadonlySet<string>;
}

/** The connection was lost with the request under way, or had been closed by the server while it was kept alive. */
const CUT = ['ECONNRESET', 'EPIPE'];
const UNREACHED = ['ECONNREFUSED', 'EHOSTUNREACH', 'ENETUNREACH', 'ETIMEDOUT', 'EAI_AGAIN'];

/** Sorts the failures in which no reply came. An unknown host or a bad certificate is not worth a retry. */
export function connectionError(error: unknown): EndpointError {
  if (error instanceof EndpointError) return error;
  const code = errorCode(error) ?? '';
  if (CUT.includes(code)) return new EndpointError('crashed', `the connection was cut: ${messageOf(error)}`);
  return new EndpointError(UNREACHED.includes(code) ? 'unreached' : 'broken', messageOf(error));
}

/**
 * Options for the AWS SDK's HTTP handler. By default it keeps 50 sockets, and counts the wait for a free one against its
 * connection timeout. The endpoint's `concurrency` already limits the requests, so the sockets need no limit.
 */
export const AWS_HTTP_OPTIONS = {
  connectionTimeout: 4000,
  httpAgent: { maxSockets: Number.POSITIVE_INFINITY },
  httpsAgent: { maxSockets: Number.POSITIVE_INFINITY },
};

interface AwsException extends Error {
  $metadata: { httpStatusCode?: number };
}

/** An AWS service's own error: as a reply if its status is one that a text can cause, and otherwise thrown. */
export function awsReply({ name, message, $metadata }: AwsException, causedByText: number[]): Reply {
  const [status, body] = [$metadata.httpStatusCode ?? 0, `${name}: ${message}`];
  if (name === 'ModelNotReadyException') throw new EndpointError('loading', body);
  // It comes with a 400, but no text causes it.
  if (name === 'ServiceQuotaExceededException') throw new EndpointError('broken', body);
  const isBusy = name === 'ThrottlingException' || status === 429 || status >= 500;
  if (!isBusy && causedByText.includes(status)) return { status, body };
  throw new EndpointError(isBusy ? 'busy' : 'broken', body);
}

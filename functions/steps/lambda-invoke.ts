import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { z } from 'zod';
import { messageOf, ServiceError } from '../errors.ts';
import { parseJson } from '../json.ts';

const failureSchema = z.object({ errorType: z.string().default('Error'), errorMessage: z.string().default('') });

/** Failures that no row can cause: the function does not start, or says itself that something it needs is broken. */
const NOT_THE_ROWS = /^(ServiceError|Runtime\.(?!OutOfMemory|ExitError|UnhandledPromiseRejection)\w+)$/;

/** Calls a function and gives its parsed reply. A plain `Error` is the function's own, and is the rows' fault. */
export function lambdaInvoker(name: string): (payload: string, signal: AbortSignal) => Promise<unknown> {
  const region = /^arn:[^:]+:lambda:([^:]+):/.exec(name)?.[1];
  // The SDK backs off and tries again when it is throttled.
  const client = new LambdaClient({ region, maxAttempts: 5, requestHandler: { connectionTimeout: 10_000 } });

  return async (Payload, abortSignal) => {
    const { FunctionError, Payload: reply } = await client
      .send(new InvokeCommand({ FunctionName: name, Payload }), { abortSignal })
      .catch((cause: unknown) => {
        if (abortSignal.aborted) throw cause;
        throw new ServiceError(`could not call the function ${name}: ${messageOf(cause)}`, { cause });
      });
    const body = parseJson(reply?.transformToString() ?? '');
    if (!FunctionError) return body;
    const { errorType, errorMessage } = failureSchema.safeParse(body).data ?? failureSchema.parse({});
    const message = `the function ${name} failed with ${errorType}: ${errorMessage}`;
    throw NOT_THE_ROWS.test(errorType) ? new ServiceError(message) : new Error(message);
  };
}

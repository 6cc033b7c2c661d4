import { setTimeout as sleep } from 'node:timers/promises';
import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { z } from 'zod';
import type { AdminEvent } from '../../functions/admin/stack-events.ts';
import { callAws } from './aws-failure.ts';

/**
 * Transient errors that Lambda gives before it runs anything, so that a retry is safe: the account is busy, or the
 * function is waking or has just been deployed. The definition's `Retry` lists the same.
 */
export const NOT_YET = [
  'CodeArtifactUserDeletedException',
  'CodeArtifactUserPendingException',
  'EC2ThrottledException',
  'EC2UnexpectedException',
  'ENINotReadyException',
  'ResourceConflictException',
  'ResourceNotReadyException',
  'TooManyRequestsException',
];
/** The pauses between retries add up to about five minutes. Waking a function in a VPC takes up to two. */
const PAUSES_SECONDS = [1, 2, 4, 8, ...Array.from({ length: 19 }, () => 15)];

const crashSchema = z.object({ errorMessage: z.string() });

/** Returns a function that hands an event to a stack's admin function, and waits until that is done with it. */
export function adminInvoker(functionArn: string): (event: AdminEvent) => Promise<void> {
  const client = new LambdaClient({
    // After a dropped connection the request may have been carried out, and a second `retry` or `import` would
    // report that there was nothing to do.
    maxAttempts: 1,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 920_000 },
  });

  async function invoke(event: AdminEvent) {
    const command = new InvokeCommand({ FunctionName: functionArn, Payload: JSON.stringify(event) });
    for (const [tries, seconds] of PAUSES_SECONDS.entries()) {
      try {
        return await client.send(command);
      } catch (error) {
        if (!(error instanceof Error && NOT_YET.includes(error.name))) throw error;
        if (tries === 1) process.stderr.write("Waiting for Lambda to start the stack's admin function…\n");
        await sleep(seconds * 1000);
      }
    }
    return client.send(command);
  }

  return async (event) => {
    const { FunctionError, Payload } = await callAws("invoke the stack's admin function", () => invoke(event));
    if (!FunctionError) return;
    const crash = crashSchema.safeParse(JSON.parse(Payload?.transformToString() || '{}'));
    throw new Error(`The stack's admin function failed: ${crash.data?.errorMessage ?? FunctionError}`);
  };
}

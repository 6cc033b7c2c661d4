import { z } from 'zod';
import { openAdmin } from '../admin/admin.ts';
import { answer } from '../admin/exchange.ts';
import { prepareStack } from '../admin/prepare-stack.ts';
import { adminEventSchema, stopReason } from '../admin/stack-events.ts';
import { messageOf } from '../errors.ts';
import { runIdPrefix } from '../history/run-id.ts';
import { abandonRuns, logRunEnd } from '../machine/finish.ts';
import { logger } from '../machine/telemetry.ts';
import { beginInvocation, type LambdaContext } from '../run/invocation.ts';
import { openStore } from '../store/store.ts';

const environmentSchema = z.object({ PRESSRUN_EXCHANGE_STORE: z.string() });

/** All that a stack does outside the state machine: commands, the deploy's migration, and clean-up after a stop. */
export async function handler(payload: unknown, context: LambdaContext): Promise<void> {
  const event = adminEventSchema.parse(payload);
  const invocation = await beginInvocation(context);

  if ('request' in event) {
    const exchange = await openStore(environmentSchema.parse(process.env).PRESSRUN_EXCHANGE_STORE);
    await answer(exchange, event.request, openAdmin(invocation));
  } else if ('detail' in event) {
    const { executionArn, startDate } = event.detail;
    const prefix = runIdPrefix(executionArn, new Date(startDate));
    for (const summary of await abandonRuns(invocation, prefix, stopReason(event.detail))) logRunEnd(summary);
  } else if (event.RequestType === 'Create') {
    await prepareStack(invocation);
  } else if (event.RequestType === 'Update') {
    // This may be a rollback, which must not fail. A run migrates the schema too.
    await prepareStack(invocation, 0).catch((error) => logger.warn(`The stack is not ready: ${messageOf(error)}`));
  }
}

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DescribeExecutionCommand, SFNClient, StartExecutionCommand, StopExecutionCommand } from '@aws-sdk/client-sfn';
import { messageOf, namedError } from '../../functions/errors.ts';
import type { ExecutionInput } from '../../functions/machine/state.ts';
import type { Site, Watcher } from '../site.ts';
import { callAws } from './aws-failure.ts';
import { followRuns } from './follow-runs.ts';

const POLL_MS = 1000;
/** How long the admin function gets to record a stopped run. It may first have to wake the database. */
const CLEAN_UP_POLLS = 120;

type Stack = Pick<Site, 'history' | 'manifest'> & { stateMachineArn: string };

/** Starts an execution and follows it to its end. `signal` stops it. */
export async function runExecution(stack: Stack, input: ExecutionInput, watcher: Watcher, signal: AbortSignal) {
  signal.throwIfAborted();
  const client = new SFNClient({
    maxAttempts: 6,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
  });
  // With a name, a request that the SDK repeats starts nothing twice.
  const start = {
    stateMachineArn: stack.stateMachineArn,
    name: `pressrun-${randomUUID()}`,
    input: JSON.stringify(input),
  };
  const { executionArn, startDate } = await callAws('start an execution', () =>
    client.send(new StartExecutionCommand(start)),
  );
  if (!executionArn || !startDate) throw new Error('Step Functions did not name the execution that it started.');
  const runs = followRuns({ ...stack, client, executionArn, startDate }, watcher);

  async function untilEnded() {
    for (let stopped = false; ; await sleep(POLL_MS)) {
      if (signal.aborted && !stopped) {
        const stop = new StopExecutionCommand({
          executionArn,
          error: 'Aborted',
          cause: 'The run was stopped. What it had written is kept.',
        });
        await callAws('stop the execution', () => client.send(stop));
        stopped = true;
      }
      const describe = new DescribeExecutionCommand({ executionArn });
      const execution = await callAws('follow the execution', () => client.send(describe));
      if (execution.status !== 'RUNNING') return execution;
      await runs.catchUp();
    }
  }
  const { status, error, cause } = await untilEnded().catch((cause) => {
    throw new Error(`${messageOf(cause)} It goes on as ${executionArn}; see pressrun runs --stack.`, { cause });
  });

  for (let polls = 0; (await runs.catchUp()) === 'running'; polls += 1) {
    if (polls === CLEAN_UP_POLLS) {
      throw new Error(`The execution ended as ${status}, and its run is not recorded yet. Its claims will expire.`);
    }
    await sleep(POLL_MS);
  }
  if (status !== 'SUCCEEDED' && !runs.anyFailed() && !signal.aborted) {
    throw namedError(error ?? 'Error', cause || `The execution ended as ${status}.`);
  }
}

// Runs jobs on a stack. Step Functions cannot push events to a command, so it is polled for the execution's status, and
// the history bucket is polled for each run's progress and summary.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  DescribeExecutionCommand,
  DescribeMapRunCommand,
  ExecutionDoesNotExist,
  GetExecutionHistoryCommand,
  SFNClient,
  StartExecutionCommand,
  StopExecutionCommand,
} from '@aws-sdk/client-sfn';
import { type AdminEvent, STOPPED_STATUSES } from '../../functions/admin/stack-events.ts';
import { causeMessage, messageOf, namedError } from '../../functions/errors.ts';
import type { RunProgress } from '../../functions/history/records.ts';
import { runId } from '../../functions/history/run-id.ts';
import { batchSizeOf } from '../../functions/postgres/wave/batching.ts';
import type { ExecutionInput } from '../../functions/run/state.ts';
import type { Runtime, Watcher } from '../runtime.ts';
import { callAws } from './aws-failure.ts';

const POLL_MS = 1000;
/** How long to wait for EventBridge, which may lose an event, before telling the admin function of a stop ourselves. */
const CLEAN_UP_POLLS = 6;
/** Step Functions is eventually consistent, and may not know a new execution for this many polls. */
const UNKNOWN_POLLS = 30;

interface Stack extends Pick<Runtime, 'history' | 'manifest'> {
  stateMachineArn: string;
  invokeAdmin(event: AdminEvent): Promise<void>;
}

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

  let unknown = 0;
  function notYetKnown(error: unknown): undefined {
    if (!(error instanceof ExecutionDoesNotExist) || ++unknown > UNKNOWN_POLLS) throw error;
  }

  async function untilEnded() {
    const stop = { executionArn, error: 'Aborted', cause: 'The run was stopped. What it had written is kept.' };
    for (let stopped: unknown; ; await sleep(POLL_MS)) {
      if (signal.aborted && !stopped) {
        stopped = await callAws('stop the execution', () =>
          client.send(new StopExecutionCommand(stop)).catch(notYetKnown),
        );
      }
      const execution = await callAws('follow the execution', () =>
        client.send(new DescribeExecutionCommand({ executionArn })).catch(notYetKnown),
      );
      if (execution && execution.status !== 'RUNNING') return execution;
      await runs.catchUp();
    }
  }
  const { status, error, cause } = await untilEnded().catch((cause) => {
    throw new Error(`${messageOf(cause)} It goes on as ${executionArn}; see pressrun runs --stack.`, { cause });
  });

  const stopped = STOPPED_STATUSES.find((name) => name === status);
  for (let polls = 1; (await runs.catchUp()) === 'running' && stopped && polls <= CLEAN_UP_POLLS; polls += 1) {
    if (polls < CLEAN_UP_POLLS) await sleep(POLL_MS);
    else
      await stack.invokeAdmin({
        detail: { executionArn, status: stopped, startDate: startDate.getTime(), error, cause },
      });
  }
  if (stopped && !runs.anyFailed() && !signal.aborted) {
    throw namedError(error ?? 'Error', causeMessage(cause ?? '') || `The execution ended as ${status}.`);
  }
}

/** Enough of the latest events to include the Map's start, unless the tasks beside the Map are retried many times. */
const RECENT_EVENTS = 100;

interface FollowedExecution extends Pick<Runtime, 'history' | 'manifest'> {
  client: SFNClient;
  executionArn: string;
  startDate: Date;
}

/** Tells a watcher of an execution's runs, one after another, from what its functions write to the history. */
function followRuns(execution: FollowedExecution, watcher: Watcher) {
  const { history, executionArn, startDate } = execution;
  let position = 0;
  let shown = 0;
  let failed = false;

  return {
    anyFailed: () => failed,

    /** Reports all that is new, and says whether a run is under way. */
    async catchUp(): Promise<'running' | 'idle'> {
      for (; ; position += 1, shown = 0) {
        const run = await history.run(runId(executionArn, startDate, position));
        if (!run) return 'idle';
        if (run.status === 'running') {
          const done = run.processed + run.skipped + run.failed + run.postponed;
          // The estimate may fail without harm. It drops to 0 while Reduce runs, so keep the highest figure shown.
          shown = Math.max(shown, done + (await rowsInWave(execution, run, done).catch(() => 0)));
          watcher.progress({ job: run.job, done: shown, total: run.pending });
          return 'running';
        }
        failed ||= run.status === 'failed';
        watcher.ended(run);
      }
    },
  };
}

/** About how many rows of the Map's wave are through the executors. The history learns of them once they are written. */
async function rowsInWave({ client, executionArn, manifest }: FollowedExecution, run: RunProgress, done: number) {
  const job = (await manifest()).jobs.find(({ name }) => name === run.job);
  if (job?.kind !== 'table' || run.pending === null) return 0;
  const latest = { executionArn, reverseOrder: true, maxResults: RECENT_EVENTS, includeExecutionData: false };
  const { events } = await client.send(new GetExecutionHistoryCommand(latest));
  const mapRunArn = events?.find(({ type }) => type?.startsWith('MapRun'))?.mapRunStartedEventDetails?.mapRunArn;
  if (!mapRunArn) return 0;
  const { total, succeeded = 0 } = (await client.send(new DescribeMapRunCommand({ mapRunArn }))).itemCounts ?? {};
  return total ? Math.floor((Math.min(total * batchSizeOf(job), run.pending - done) * succeeded) / total) : 0;
}

import { readFileSync } from 'node:fs';
import type { StateMachine as Engine } from 'aws-local-stepfunctions';
import { namedError } from '../../functions/errors.ts';
import { packagePath } from '../../installation/paths.ts';

export const TASKS = ['Check', 'Partition', 'Execute', 'Reduce', 'Finish'] as const;
export type TaskName = (typeof TASKS)[number];

/** Calls the function behind a Task state. */
export type Invoke = (task: TaskName, event: unknown) => Promise<unknown>;

type StateMachineDefinition = ConstructorParameters<typeof Engine>[0];

type EngineEvent = ReturnType<Engine['run']>['eventLogs'] extends AsyncIterable<infer Event> ? Event : never;

const MAX_STATE_BYTES = 256 * 1024;

// The engine calls this, and Node 20 lacks it.
Promise.withResolvers ??= <T>() => {
  let [resolve, reject] = [(_: T | PromiseLike<T>) => {}, (_?: unknown) => {}];
  const promise = new Promise<T>((...settle) => ([resolve, reject] = settle));
  return { promise, resolve, reject };
};

/** The engine ignores this limit, and what would fail on AWS must fail here too. */
function withinLimit<T>(payload: T, task: TaskName): T {
  if (Buffer.byteLength(JSON.stringify(payload)) <= MAX_STATE_BYTES) return payload;
  const error = namedError(
    'States.DataLimitExceeded',
    `The state at ${task} is over the 256 KiB that Step Functions allows.`,
  );
  throw Object.assign(error, { isCatchable: false, isRetryable: false });
}

/** Stands for `$$.State.RetryCount`, which the engine does not keep, until `countingRetries` puts the count there. */
const RETRY_COUNT = '$$.State.RetryCount';

/** Fills in the retry count among a task's parameters. A retry is a call with the same input as one that failed. */
function countingRetries(invoke: Invoke): Invoke {
  const failures = new Map<string, number>();
  return async (task, event) => {
    const parameters = Object.entries(event ?? {});
    if (!parameters.some(([, value]) => value === RETRY_COUNT)) return invoke(task, event);
    const call = task + JSON.stringify(event);
    const retries = failures.get(call) ?? 0;
    failures.set(call, retries + 1);
    const filled = parameters.map(([name, value]) => [name, value === RETRY_COUNT ? retries : value]);
    const result = await invoke(task, Object.fromEntries(filled));
    failures.delete(call);
    return result;
  };
}

function readDefinition(): StateMachineDefinition {
  return JSON.parse(readFileSync(packagePath('state-machines', 'enrich.asl.json'), 'utf8'));
}

export interface Execution {
  arn: string;
  input: unknown;
  invoke: Invoke;
  signal: AbortSignal;
  /** Overrides every wait before a retry. */
  retryWaitMs?: number;
  /** In place of the package's own. */
  definition?: StateMachineDefinition;
  /** Hears of each state that is entered or left. */
  onEvent?(event: EngineEvent): void;
}

/** Runs the state machine's definition on this computer. It throws what the execution failed with. */
export async function runStateMachine(request: Execution): Promise<void> {
  const { arn, input, signal, retryWaitMs, onEvent, definition = readDefinition() } = request;
  const invoke = countingRetries(request.invoke);
  const { StateMachine, ExecutionError } = await import('aws-local-stepfunctions');
  const handler = (task: TaskName) => async (event: unknown) =>
    JSON.parse(JSON.stringify(withinLimit(await invoke(task, withinLimit(event, task)), task)));

  signal.throwIfAborted();
  // A test validates the definition, which would take a good part of a second here.
  const execution = new StateMachine(definition, { validationOptions: { noValidate: true } }).run(
    JSON.parse(JSON.stringify(input)),
    {
      context: { Execution: { Id: arn }, State: { RetryCount: RETRY_COUNT } },
      overrides: {
        taskResourceLocalHandlers: Object.fromEntries(TASKS.map((task) => [task, handler(task)])),
        waitTimeOverrides: retryWaitMs === undefined ? {} : { 'Back off': retryWaitMs },
        retryIntervalOverrides:
          retryWaitMs === undefined ? {} : Object.fromEntries(TASKS.map((task) => [task, retryWaitMs])),
      },
    },
  );
  signal.addEventListener('abort', execution.abort);
  // Events that nobody reads pile up in memory.
  void (async () => {
    for await (const event of execution.eventLogs) onEvent?.(event);
  })();
  try {
    await execution.result;
  } catch (error) {
    throw error instanceof ExecutionError ? error.cause : error;
  } finally {
    signal.removeEventListener('abort', execution.abort);
  }
}

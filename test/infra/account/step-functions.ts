import { runStateMachine } from '../../../runtime/local/engine.ts';
import { statesOf } from '../../support/definition.ts';
import { isAllowed } from '../iam.ts';

/** The operations of Step Functions that the command uses, for a stack's definition, and the events that it sends. */
export function stepFunctions(stack, lambdas) {
  const [machine] = stack.all('StepFunctions::StateMachine');
  const [rule] = stack.all('Events::Rule');
  const { definition } = stack;
  const states = statesOf(definition);
  const executions = new Map();

  function end(execution, status, { error = null, cause = null } = {}) {
    if (execution.status !== 'RUNNING') return;
    Object.assign(execution, { status, error, cause }).stop.abort();
    const { executionArn, stateMachineArn, startDate } = execution;
    const detail = { executionArn, stateMachineArn, status, startDate, error, cause };
    const matches = Object.entries(rule.EventPattern.detail).every(([key, values]) => values.includes(detail[key]));
    if (matches && !service.losesEvents) service.delivered = lambdas.invoke(rule.Targets[0].Arn, { detail });
  }

  /** Runs a batch, and writes the events of its Map run, newest first. */
  async function inMapRun({ executionArn, maps, events }, batch, work) {
    const map = maps.findLast(({ batches }) => batches.includes(batch));
    const mapRunStartedEventDetails = { mapRunArn: `${executionArn}/${maps.indexOf(map)}` };
    if (++map.started === 1) events.unshift({ type: 'MapRunStarted', mapRunStartedEventDetails });
    await service.beforeExecute(batch);
    return work().finally(() => ++map.succeeded === map.batches.length && events.unshift({ type: 'MapRunSucceeded' }));
  }

  const service = {
    /** A test replaces this to hold executors back. */
    beforeExecute: async (_batch) => {},
    losesEvents: false,
    /** Settles when the admin function is done with the latest event. */
    delivered: undefined,
    timeOut: () => end([...executions.values()].at(-1), 'TIMED_OUT'),

    StartExecution: ({ stateMachineArn, name, input }) =>
      new Promise((started) => {
        const executionArn = `${stateMachineArn.replace('stateMachine', 'execution')}:${name}`;
        const execution = {
          executionArn,
          stateMachineArn,
          status: 'RUNNING',
          stop: new AbortController(),
          maps: [],
          events: [],
        };
        executions.set(executionArn, execution);

        async function invoke(task, event) {
          const { Resource } = states[task];
          if (!isAllowed(stack.statementsOf(machine.RoleArn), 'lambda:InvokeFunction', Resource)) {
            throw new Error(`The state machine may not invoke ${Resource}.`);
          }
          // The engine chooses the start time, and tells only the first task.
          execution.startDate ??= Date.parse(event.state.execution.startedAt);
          started({ executionArn, startDate: execution.startDate / 1000 });
          if (task === 'Execute') return inMapRun(execution, event.batch, () => lambdas.invoke(Resource, event));
          const result = await lambdas.invoke(Resource, event);
          if (result.wave === 'ready') execution.maps.push({ batches: result.run.batches, started: 0, succeeded: 0 });
          execution.events.unshift({ type: 'LambdaFunctionSucceeded' }, { type: 'LambdaFunctionStarted' });
          return result;
        }
        const { signal } = execution.stop;
        runStateMachine({
          definition,
          arn: executionArn,
          input: JSON.parse(input),
          invoke,
          signal,
          retryWaitMs: 1,
        }).then(
          () => end(execution, 'SUCCEEDED'),
          ({ name, message }) => end(execution, 'FAILED', { error: name, cause: message }),
        );
      }),
    StopExecution: ({ executionArn, ...reason }) => end(executions.get(executionArn), 'ABORTED', reason),
    DescribeExecution({ executionArn }) {
      const execution = executions.get(executionArn);
      // AWS is eventually consistent, and may not know a new execution yet.
      if (!execution.described) {
        execution.described = true;
        return { __type: 'ExecutionDoesNotExist', message: 'Execution Does Not Exist' };
      }
      const { status, error, cause } = execution;
      return { status, error, cause };
    },
    GetExecutionHistory: ({ executionArn, maxResults }) => ({
      events: executions.get(executionArn).events.slice(0, maxResults),
    }),
    DescribeMapRun({ mapRunArn }) {
      const [executionArn, index] = mapRunArn.split('/');
      const { batches, succeeded } = executions.get(executionArn).maps[index];
      return { itemCounts: { total: batches.length, succeeded } };
    },
  };
  return service;
}

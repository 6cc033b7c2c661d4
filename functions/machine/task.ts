import { z } from 'zod';
import { messageOf, namedError } from '../errors.ts';
import { beginInvocation, type Invocation, type LambdaContext } from '../run/invocation.ts';
import { type State, stateSchema } from '../run/state.ts';
import { taskEvents } from './limits.ts';
import { saveProgress } from './run.ts';
import { logger } from './telemetry.ts';

const eventSchema = z.object({ state: stateSchema, retries: z.int() });

/** The most of an error's message that travels in the state. */
export const MAX_MESSAGE_LENGTH = 2000;

/** A state of the machine that takes the state and returns the next. */
export type Task = (state: State, invocation: Invocation) => Promise<State>;

/** Makes a task a Lambda handler, which records the run's progress after it. */
export function handlerOf(task: Task) {
  return async (event: unknown, context: LambdaContext): Promise<State> => {
    const { state, retries } = eventSchema.parse(event);
    const about = { task: task.name, execution: state.execution.arn, runId: state.run?.id, wave: state.run?.wave };
    try {
      const invocation = await beginInvocation(context);
      const next = await task({ ...state, events: state.events + taskEvents(retries) }, invocation);
      if (next.run) await saveProgress(next.run, invocation);
      logger.info('Task done', { ...about, next: next.next, counts: next.run?.counts });
      return next;
    } catch (error) {
      logger.error(messageOf(error), { ...about, error });
      if (!(error instanceof Error) || error.message.length <= MAX_MESSAGE_LENGTH) throw error;
      // A Catch puts the message in the state twice, the second time in the stack. The log has all of it.
      throw namedError(error.name, error.message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed());
    }
  };
}

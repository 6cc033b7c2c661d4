import { z } from 'zod';
import { causeMessage } from '../errors.ts';

/** How an execution ends when it may not have reached Finish. */
export const STOPPED_STATUSES = ['ABORTED', 'TIMED_OUT', 'FAILED'] as const;

const stoppedSchema = z.object({
  executionArn: z.string(),
  status: z.enum(STOPPED_STATUSES),
  /** Milliseconds since the epoch. */
  startDate: z.number(),
  error: z.string().nullish(),
  cause: z.string().nullish(),
});

/** What the admin function is invoked with: by a command, by the deploy, or by EventBridge. */
export const adminEventSchema = z.union([
  z.object({ request: z.uuid() }),
  z.object({ RequestType: z.enum(['Create', 'Update', 'Delete']) }),
  z.object({ detail: stoppedSchema }),
]);

export type AdminEvent = z.infer<typeof adminEventSchema>;

/** The error to record for the runs that a stopped execution left open. */
export function stopReason({ status, error, cause }: z.infer<typeof stoppedSchema>) {
  if (status === 'TIMED_OUT') return { name: 'TimedOut' as const, message: 'The execution ran out of time.' };
  if (status === 'ABORTED') return { name: 'Aborted' as const, message: cause || 'The execution was stopped.' };
  const why = [error, cause && causeMessage(cause)].filter(Boolean).join(': ');
  return { name: 'Abandoned' as const, message: `The execution failed before it could end the run. ${why}`.trim() };
}

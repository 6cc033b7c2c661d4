import { createHash } from 'node:crypto';

/**
 * The start of the id of every run of one execution, such as `20260301-091500-3fa2c1-`. It follows from what an
 * execution's caller and its status events both know, so either can find the runs without asking the machine.
 */
export function runIdPrefix(executionArn: string, startedAt: Date): string {
  const time = startedAt.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  return `${time}-${createHash('sha256').update(executionArn).digest('hex').slice(0, 6)}-`;
}

/** The id of the run of the job at `position` in the execution's list. */
export function runId(executionArn: string, startedAt: Date, position: number): string {
  return runIdPrefix(executionArn, startedAt) + String(position + 1).padStart(2, '0');
}

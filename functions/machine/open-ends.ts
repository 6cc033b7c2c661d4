import { findJob } from '../job/manifest.ts';
import type { Ends } from './ends.ts';
import type { Invocation } from './invocation.ts';

/** A job's source and sink. Each kind is loaded only by a job that has it. */
export async function openEnds(jobName: string, invocation: Invocation): Promise<Ends> {
  const job = findJob(invocation.manifest, jobName);
  if (job.kind === 'table') return (await import('../postgres/ends.ts')).tableEnds(job, invocation);
  return (await import('../files/ends.ts')).fileEnds(job, invocation);
}

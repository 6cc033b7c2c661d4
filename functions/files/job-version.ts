import { createHash } from 'node:crypto';
import { ConfigError } from '../errors.ts';
import type { FileJob } from '../job/job.ts';

/** A hash of all in a job that decides its rows, its figures and its files. */
export function jobVersion({ source, text, steps, aggregate, dest }: FileJob): string {
  const decisive = [source, text, steps.map(({ use, version }) => [use, version]), aggregate, dest];
  return createHash('sha256').update(JSON.stringify(decisive)).digest('hex');
}

/** A deploy gives a run's next task the new job, and the output would be part of the one and part of the other. */
export function checkJobVersion(job: FileJob, version: string): void {
  if (jobVersion(job) === version) return;
  throw new ConfigError(`A deploy changed job "${job.name}" during this run, so it wrote nothing. Run the job again.`);
}

import type { Batch, BatchResult } from '../../job/batch.ts';
import type { FileJob } from '../../job/job.ts';
import type { RunObjects } from '../checkpoint.ts';

/** What an executor has for one task of a file job. */
export interface TaskContext {
  job: FileJob;
  objects: RunObjects;
  /** Runs the job's steps on as many of some rows as there is time for. */
  runSteps(batch: Omit<Batch, 'pins'>): Promise<BatchResult>;
  /** True once there is only time left to say so. */
  outOfTime(): boolean;
}

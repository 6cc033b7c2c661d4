import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { InputError } from '../errors.ts';
import { type Job, jobSchema } from './job.ts';

/** A compiled encoder's folder, or why there is none, which leaves the work to the endpoints. */
const compiledSchema = z.union([z.object({ folder: z.string() }), z.object({ error: z.string() })]);

const encoderSchema = z.object({
  /** Names the vector space: the same at every precision, and different for any other weights or pooling. */
  id: z.string(),
  dimension: z.int(),
  /** True if a server gives the vectors. `compiled` is then the default encoder, for heads. */
  remote: z.boolean().optional(),
  /** What goes before each text that `embedding` is given. Heads read the text alone. */
  documentPrefix: z.string().optional(),
  /** What new vectors are credited to, if not `id`: an earlier release computed this model's vectors wrongly. */
  credit: z.string().optional(),
  /** In that case the model's id as heads name it, since those that the earlier release trained are in doubt too. */
  corrected: z.string().optional(),
  compiled: compiledSchema,
  /** The pinned names of the models that ship with pressrun, and the default encoder, on which they always run. */
  shipped: z.object({ models: z.array(z.string()), compiled: compiledSchema }).optional(),
});

export const manifestSchema = z.object({
  jobs: z.array(jobSchema),
  /** Absent when no step uses it. */
  encoder: encoderSchema.optional(),
  /** Executors at once, where neither the job nor the execution input says. */
  concurrency: z.int(),
});

/**
 * The configuration as the functions see it, resolved before the run or the deploy. It is a file because Lambda's
 * environment holds only 4 KB. Its relative paths start from its own folder.
 */
export type Manifest = z.infer<typeof manifestSchema>;
export type EncoderEntry = z.infer<typeof encoderSchema>;

export function readManifest(path: string): Manifest {
  return manifestSchema.parse(JSON.parse(readFileSync(path, 'utf8')));
}

export function findJob(manifest: Pick<Manifest, 'jobs'>, name: string): Job {
  const job = manifest.jobs.find((candidate) => candidate.name === name);
  if (job) return job;
  const names = manifest.jobs.map((candidate) => candidate.name).join(', ');
  throw new InputError(`There is no job "${name.slice(0, 100)}". The jobs are: ${names}.`);
}

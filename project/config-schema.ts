import { z } from 'zod';
import { formatOption } from '../functions/files/formats.ts';
import { fileDestSchema, fileSourceSchema } from '../functions/job/file-options.ts';
import { jobSettingsSchema } from '../functions/job/job.ts';
import { tableDestSchema, tableSourceSchema } from '../functions/job/table-options.ts';
import { MAX_JOBS } from '../functions/run/state.ts';
import { statedEncoderSchema } from './encoder-options.ts';

export const NEWS_STEPS = ['topic', 'sentiment', 'embedding'];

/** The two forms of a job, given the form of a step. */
export function jobSchemas<Step extends z.ZodType>(step: Step) {
  const steps = z.array(step).optional();
  return {
    table: jobSettingsSchema.extend({
      source: tableSourceSchema.describe('The table whose pending rows to fill'),
      steps: steps.describe(`What to do to each row, in order; by default ${NEWS_STEPS.join(', ')}`),
      dest: tableDestSchema.optional(),
    }),
    files: jobSettingsSchema.extend({
      source: fileSourceSchema.extend({ format: formatOption }).describe('The files to read'),
      steps: steps.describe('What to do to each row, in order'),
      dest: fileDestSchema.optional().describe('Where to write the rows'),
    }),
  };
}

/** The form of `pressrun.yaml`, given the form of a job. */
export function configSchema<Job extends z.ZodType>(job: Job) {
  const name = z
    .string()
    .regex(/^[A-Za-z][\w-]{0,63}$/, 'a job name is a letter and then up to 63 letters, digits, _ or -');
  const jobs = z
    .record(name, job)
    .refine((named) => Object.keys(named).length > 0, 'there must be a job')
    .refine((named) => Object.keys(named).length <= MAX_JOBS, `there may be at most ${MAX_JOBS} jobs`);
  return z.strictObject({
    encoder: statedEncoderSchema
      .prefault({})
      .describe('The model behind every embedding: multilingual, a folder, a model on the hub, or an endpoint'),
    jobs: jobs.optional().describe('The jobs by name, in the order that they run; by default the one job news'),
  });
}

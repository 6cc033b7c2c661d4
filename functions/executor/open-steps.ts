import { ConfigError, reasonOf, ServiceError } from '../errors.ts';
import { type Job, keyColumn } from '../job/job.ts';
import type { Surroundings } from '../machine/invocation.ts';
import { steps } from '../steps/registry.ts';
import type { RunStep } from '../steps/step.ts';

export interface OpenStep {
  name: string;
  run: RunStep;
}

const opened = new WeakMap<Job, OpenStep[]>();

/** A job's steps, each opened once in the executor's life. One that could not be opened is tried again next time. */
export async function openSteps(job: Job, { manifest, work, locate }: Surroundings): Promise<OpenStep[]> {
  const open = opened.get(job) ?? [];
  opened.set(job, open);
  const context = {
    job: job.name,
    kind: job.kind,
    text: job.text,
    key: keyColumn(job),
    encoder: manifest.encoder,
    work,
    locate,
  };
  for (const { use, name, options } of job.steps.slice(open.length)) {
    try {
      const step = steps[use];
      if (!step) throw new ConfigError(`This version of pressrun has no step "${use}".`);
      open.push({ name, run: await step.open(step.options.parse(options), context) });
    } catch (cause) {
      if (cause instanceof ConfigError || cause instanceof ServiceError) throw cause;
      throw new ServiceError(`Step ${name} could not start: ${reasonOf(cause)}`, { cause });
    }
  }
  return open;
}

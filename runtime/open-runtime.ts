import { ConfigError } from '../functions/errors.ts';
import type { Job, TableJob } from '../functions/job/job.ts';
import { findJob } from '../functions/job/manifest.ts';
import type { Runtime } from './runtime.ts';

export interface RuntimeOptions {
  config?: string;
  stack?: string;
  /** The command only looks, so on a laptop it leaves no database where there was none. */
  readOnly?: boolean;
}

/** Does some work at the runtime that a command's options name, and closes it. */
export async function withRuntime<T>(options: RuntimeOptions, work: (runtime: Runtime) => Promise<T>): Promise<T> {
  const runtime = await openRuntime(options);
  try {
    return await work(runtime);
  } finally {
    await runtime.close();
  }
}

export async function openRuntime({ readOnly, config, stack }: RuntimeOptions): Promise<Runtime> {
  if (stack !== undefined) return (await import('./stack/stack-runtime.ts')).stackRuntime(stack);
  const { localRuntime } = await import('./local/local-runtime.ts');
  return localRuntime({ config, readOnly });
}

/** The jobs that a command's arguments name, or else all. */
export async function namedJobs(runtime: Runtime, names: string[]): Promise<Job[]> {
  const manifest = await runtime.manifest();
  return names.length > 0 ? names.map((name) => findJob(manifest, name)) : manifest.jobs;
}

/** The named jobs, each of which must have a table, or else all that have one. */
export async function tableJobs(runtime: Runtime, names: string[]): Promise<[TableJob, ...TableJob[]]> {
  const jobs = await namedJobs(runtime, names);
  const misfit = names.length > 0 && jobs.find(({ kind }) => kind !== 'table');
  if (misfit) throw new ConfigError(`Job "${misfit.name}" reads files, and this command needs a table.`);
  const [first, ...others] = jobs.filter((job) => job.kind === 'table');
  if (!first) throw new ConfigError('No job has a table as its source, and this command needs one.');
  return [first, ...others];
}

/** The job that `--job` names, or else the first that has a table. */
export async function tableJob(runtime: Runtime, name: string | undefined): Promise<TableJob> {
  return (await tableJobs(runtime, name === undefined ? [] : [name]))[0];
}

import { ConfigError } from '../functions/errors.ts';
import type { Job, TableJob } from '../functions/job/job.ts';
import { findJob } from '../functions/job/manifest.ts';
import type { Site } from './site.ts';

export interface SiteOptions {
  config?: string;
  stack?: string;
  /** The command only looks, so on a laptop it leaves no database where there was none. */
  readOnly?: boolean;
}

/** Does some work at the site that a command's options name, and closes it. */
export async function withSite<T>(options: SiteOptions, work: (site: Site) => Promise<T>): Promise<T> {
  const site = await openSite(options);
  try {
    return await work(site);
  } finally {
    await site.close();
  }
}

async function openSite({ readOnly, config, stack }: SiteOptions): Promise<Site> {
  if (stack !== undefined) return (await import('./stack/site.ts')).stackSite(stack);
  const { localSite } = await import('./local/site.ts');
  return localSite({ config, readOnly });
}

/** The jobs that a command's arguments name, or else all. */
export async function namedJobs(site: Site, names: string[]): Promise<Job[]> {
  const manifest = await site.manifest();
  return names.length > 0 ? names.map((name) => findJob(manifest, name)) : manifest.jobs;
}

/** The named jobs, each of which must have a table, or else all that have one. */
export async function tableJobs(site: Site, names: string[]): Promise<[TableJob, ...TableJob[]]> {
  const jobs = await namedJobs(site, names);
  const misfit = names.length > 0 && jobs.find(({ kind }) => kind !== 'table');
  if (misfit) throw new ConfigError(`Job "${misfit.name}" reads files, and this command needs a table.`);
  const [first, ...others] = jobs.filter((job) => job.kind === 'table');
  if (!first) throw new ConfigError('No job has a table as its source, and this command needs one.');
  return [first, ...others];
}

/** The job that `--job` names, or else the first that has a table. */
export async function tableJob(site: Site, name: string | undefined): Promise<TableJob> {
  return (await tableJobs(site, name === undefined ? [] : [name]))[0];
}

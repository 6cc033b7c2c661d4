import { ConfigError } from '../functions/errors.ts';
import type { TableJob } from '../functions/job/job.ts';
import { findJob } from '../functions/job/manifest.ts';
import type { Site } from './site.ts';

export interface SiteOptions {
  config?: string;
  stack?: string;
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

async function openSite({ config }: SiteOptions): Promise<Site> {
  const { localSite } = await import('./local/site.ts');
  return localSite({ config });
}

/** The job that `--job` names, or else the first that has a table. */
export async function tableJob(site: Site, name: string | undefined): Promise<TableJob> {
  const manifest = await site.manifest();
  const job = name === undefined ? manifest.jobs.find(({ kind }) => kind === 'table') : findJob(manifest, name);
  if (job?.kind === 'table') return job;
  throw new ConfigError(
    job
      ? `Job "${name}" reads files, and this command needs a table.`
      : 'No job has a table as its source, and this command needs one.',
  );
}

import { tableJobs, withSite } from '../open-site.ts';
import { command } from '../options.ts';
import { type RunOptions, runJobs, withRunOptions } from './run.ts';

export const refreshCommand = withRunOptions(
  command(
    'refresh',
    'Redo the rows whose text or model has changed',
    'pressrun refresh --dry-run',
    'pressrun refresh news',
  ),
).action((names: string[], options: RunOptions) =>
  withSite({ ...options, readOnly: options.dryRun }, async (site) => {
    const jobs = await tableJobs(site, names);
    await runJobs(
      site,
      jobs.map(({ name }) => name),
      options,
      true,
    );
  }),
);

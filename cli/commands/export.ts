import { pipeline } from 'node:stream/promises';
import { errorCode } from '../../functions/errors.ts';
import { type SiteOptions, tableJob, withSite } from '../open-site.ts';
import { command, configOption, jobOption, stackOption } from '../options.ts';
import { escapeControls } from '../output.ts';
import type { Site } from '../site.ts';

async function* pages(site: Site, job: string): AsyncGenerator<string> {
  let page = await site.admin('export', { job, after: null });
  for (; page.after !== null; page = await site.admin('export', { job, after: page.after })) {
    yield escapeControls(`${page.lines.join('\n')}\n`);
  }
}

export const exportCommand = command(
  'export',
  'Print every row of the table as JSON Lines, in key order',
  'pressrun export > articles.jsonl',
)
  .addOption(configOption())
  .addOption(jobOption())
  .addOption(stackOption())
  .action((options: SiteOptions & { job?: string }) =>
    withSite({ ...options, readOnly: true }, async (site) => {
      const { name } = await tableJob(site, options.job);
      await pipeline(pages(site, name), process.stdout, { end: false }).catch((error) => {
        if (errorCode(error) !== 'EPIPE') throw error;
      });
    }),
  );

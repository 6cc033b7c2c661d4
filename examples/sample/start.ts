// `npm start`: loads the invented, model-written articles beside this file and runs the state machine on them.
import { join } from 'node:path';
import { z } from 'zod';
import { follow } from '../../cli/follow.ts';
import { importFiles } from '../../cli/import/import-files.ts';
import { localSite } from '../../cli/local/site.ts';
import { tableJob } from '../../cli/open-site.ts';
import { counted, note, print } from '../../cli/output.ts';
import type { Site } from '../../cli/site.ts';
import { printSummary } from '../../cli/summary.ts';
import { messageOf } from '../../functions/errors.ts';

const SAMPLE_SOURCE = 'pressrun sample (invented, model-written)';

/** The embedded database in a folder. No server, endpoint or work store that the environment names is used. */
function sampleSite(home: string): Site {
  const own = ([name]: [string, unknown]) => /^(DATABASE_URL$|POSTGRES_|PG|PRESSRUN_)/.test(name);
  const env = Object.fromEntries(Object.entries(process.env).filter((entry) => !own(entry)));
  const config = join(import.meta.dirname, 'pressrun.yaml');
  return localSite({ config, env: { ...env, PRESSRUN_HOME: home, USE_MODEL_SERVING: 'false' } });
}

async function holdsOtherArticles(site: Site): Promise<boolean> {
  const { lines } = await site.admin('export', { job: 'news', after: null });
  return lines.some((line) => z.object({ source: z.unknown() }).parse(JSON.parse(line)).source !== SAMPLE_SOURCE);
}

async function showLastRealRun({ history }: Site): Promise<void> {
  for (const runId of await history.runIds()) {
    const run = await history.run(runId);
    if (run && run.status !== 'running' && run.processed > 0) return printSummary(run);
  }
}

let home = process.env.PRESSRUN_HOME || '.pressrun';
let site = sampleSite(home);
try {
  note('Starting the embedded database.');
  if (await holdsOtherArticles(site)) {
    await site.close();
    home = join(home, 'sample');
    note(`It holds articles of yours, so the sample gets a database of its own in ${home}.`);
    site = sampleSite(home);
  }
  const { imported } = await importFiles(site, await tableJob(site, 'news'), [
    join(import.meta.dirname, 'articles.jsonl'),
  ]);
  if (imported > 0) note(`Loaded ${counted(imported, 'invented article')}.`);
  process.exitCode = await follow(site, {}, false);
  if (imported === 0) await showLastRealRun(site);
  print('', `The sample is in ${home}; delete that folder to be rid of it.`);
} catch (error) {
  note(`pressrun: ${messageOf(error)}`);
  process.exitCode = 1;
} finally {
  await site.close();
}

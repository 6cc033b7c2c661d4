// `npm start`: loads the invented, model-written articles beside this file and runs the state machine on them.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { followExecution } from '../../cli/follow.ts';
import { importFiles } from '../../cli/import/import-files.ts';
import { counted, note, print } from '../../cli/output.ts';
import { printSummary } from '../../cli/summary.ts';
import { messageOf } from '../../functions/errors.ts';
import { namesServer } from '../../functions/postgres/settings.ts';
import { localRuntime } from '../../runtime/local/local-runtime.ts';
import { tableJob } from '../../runtime/open-runtime.ts';
import type { Runtime } from '../../runtime/runtime.ts';

/** The `api_source` of every article of the sample. Their outlets, organisations and countries are invented too. */
const SAMPLE_SOURCE = 'pressrun sample (invented, model-written)';

/** The embedded database in a folder. No server, endpoint or work store that the environment names is used. */
function sampleRuntime(home: string): Runtime {
  const own = ([name]: [string, unknown]) => /^(DATABASE_URL$|POSTGRES_|PG|PRESSRUN_)/.test(name);
  const env = Object.fromEntries(Object.entries(process.env).filter((entry) => !own(entry)));
  const config = join(import.meta.dirname, 'pressrun.yaml');
  return localRuntime({ config, env: { ...env, PRESSRUN_HOME: home, USE_MODEL_SERVING: 'false' } });
}

async function holdsOtherArticles(runtime: Runtime): Promise<boolean> {
  const { lines } = await runtime.admin('export', { job: 'news', after: null });
  return lines.some(
    (line) => z.object({ api_source: z.unknown() }).parse(JSON.parse(line)).api_source !== SAMPLE_SOURCE,
  );
}

/** A table that was made for the default job has no columns for the names, and pressrun alters no table. */
function lacksColumns(runtime: Runtime): Promise<boolean> {
  return runtime.admin('columns', { job: 'news' }).then(
    () => false,
    (error) => (/has no column/.test(messageOf(error)) ? true : Promise.reject(error)),
  );
}

async function whyUnfit(runtime: Runtime): Promise<string | undefined> {
  if (await holdsOtherArticles(runtime)) return 'It holds other articles';
  return (await lacksColumns(runtime)) ? 'Its table has no columns for names' : undefined;
}

/**
 * If the run that has just ended had nothing to do, shows the one that enriched the sample. That run's id is kept in a
 * file, because the folder's history also has the runs on the user's own tables and files.
 */
async function showSampleRun({ history }: Runtime, home: string): Promise<void> {
  const idFile = join(home, 'sample-run');
  const [newestId] = await history.runIds();
  const newest = newestId === undefined ? undefined : await history.run(newestId);
  if (newest && newest.processed > 0) return writeFileSync(idFile, newest.runId);
  const run = existsSync(idFile) ? await history.run(readFileSync(idFile, 'utf8')) : undefined;
  if (run && run.status !== 'running') printSummary(run);
}

/** The command that shows the sample, and not a server or a configuration of the user's. */
function uiCommandLine(home: string): string {
  const servers = Object.keys(process.env).filter((name) => namesServer({ [name]: process.env[name] }));
  const variables = servers.map((name) => `${name}=`);
  if (home !== '.pressrun') variables.push(`PRESSRUN_HOME='${home.replaceAll("'", "'\\''")}'`);
  const config = existsSync('pressrun.yaml') ? ['--config examples/sample/pressrun.yaml'] : [];
  return [...variables, 'npx pressrun ui', ...config].join(' ');
}

let home = process.env.PRESSRUN_HOME || '.pressrun';
let runtime = sampleRuntime(home);
try {
  note('Starting the embedded database.');
  for (let reason = await whyUnfit(runtime); reason; reason = await whyUnfit(runtime)) {
    await runtime.close();
    home = join(home, 'sample');
    note(`${reason}, so the sample gets a database of its own in ${home}.`);
    runtime = sampleRuntime(home);
  }
  const { imported } = await importFiles(runtime, await tableJob(runtime, 'news'), [
    join(import.meta.dirname, 'articles.jsonl'),
  ]);
  if (imported > 0) note(`Loaded ${counted(imported, 'invented article')}.`);
  process.exitCode = await followExecution(runtime, {}, false);
  if (process.exitCode === 0) await showSampleRun(runtime, home);
  print('', `The sample is in ${home}; delete that folder to be rid of it.`);
  print('To search it and see its charts in a browser:', `  ${uiCommandLine(home)}`);
} catch (error) {
  note(`pressrun: ${messageOf(error)}`);
  process.exitCode = 1;
} finally {
  await runtime.close();
}

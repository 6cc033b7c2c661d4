import { randomBytes } from 'node:crypto';
import { expect, inject } from 'vitest';
import { openAdmin } from '../../functions/admin/admin.ts';
import { executeBatch } from '../../functions/executor/execute-batch.ts';
import { findJob } from '../../functions/job/manifest.ts';
import { check } from '../../functions/machine/check.ts';
import { finish } from '../../functions/machine/finish.ts';
import { partition } from '../../functions/machine/partition.ts';
import { reduce } from '../../functions/machine/reduce.ts';
import { logger } from '../../functions/machine/telemetry.ts';
import { openResources, withDeadline } from '../../functions/run/invocation.ts';
import { storedRunState } from '../../functions/store/run-state.ts';
import { workObjects } from '../../functions/store/work-objects.ts';
import { loadConfig } from '../../project/config.ts';
import { buildManifest } from '../../project/manifest.ts';
import { runStateMachine } from '../../runtime/local/engine.ts';
import { localExecution } from '../../runtime/local/recovery.ts';
import { createDatabase } from '../support/database.ts';
import { createProject } from '../support/project.ts';

logger.setLogLevel('SILENT');

/** A step that stores the text which it is given as the topic. */
const ECHO_STEP = `export default { reads: ['title', 'content'], writes: ['topic'], run: (rows) => rows.map((row) => {
  if (row.title === 'THROW') throw new Error('no \u2603 here');
  return { ...row, topic: [row.title, row.content].filter(Boolean).join(' ') || null }; }) };`;

export const ECHO = { steps: ['./echo.js'] };

const COLUMNS = {
  id: 'serial PRIMARY KEY',
  title: 'text',
  content: 'text',
  topic: 'text',
  sentiment: 'text',
  sentiment_score: 'float8',
  embedding: 'real[]',
};

/** The SQL for a table of articles, with other types for some of its columns. */
export const articleTable = (types = {}, name = 'newsarticle') =>
  `CREATE TABLE ${name} (${Object.entries({ ...COLUMNS, ...types }).map((column) => column.join(' '))});`;

export const threeArticles = (name = 'newsarticle') => `INSERT INTO ${name} (title, content) VALUES
  ('Rates rise', 'The bank made loans dearer.'), ('Cup won', 'A late goal settled the football final.'),
  ('Comet seen', 'Astronomers caught it with a telescope.');`;

/**
 * A database made by some SQL, in which `$user` is a new role with no rights. `open` gives the state machine and the
 * admin operations for some jobs, all in this process, which spares each run the start of two others.
 */
export async function setUp(statements, { encoding = 'UTF8', server = inject('postgresUrl') } = {}) {
  const database = await createDatabase(server, encoding);
  const user = `user_${randomBytes(6).toString('hex')}`;
  const sql = (text, values?) => database.sql(text.replaceAll('$user', user), values);
  await sql(`CREATE ROLE $user LOGIN PASSWORD 'secret'; ${statements}`);

  async function open(job = {}, { query = '', asUser = false, others = {}, files = {} } = {}) {
    const jobs = Object.entries({ news: job, ...others }).map(([name, each]) => [
      name,
      { ...each, source: { table: 'newsarticle', ...each.source } },
    ]);
    const project = createProject({
      config: { jobs: Object.fromEntries(jobs) },
      files: { 'echo.js': ECHO_STEP, ...files },
    });
    const env = {
      DATABASE_URL: `${asUser ? database.url.replace('postgres:secret', `${user}:secret`) : database.url}?${query}`,
      PRESSRUN_MANIFEST: project.path('manifest.json'),
      PRESSRUN_WORK_STORE: project.path('work'),
      PRESSRUN_HISTORY_STORE: project.path('history'),
    };
    project.write(
      'manifest.json',
      JSON.stringify(buildManifest(loadConfig(project.path('pressrun.yaml')), { env, concurrency: 1 })),
    );
    const resources = await openResources(env);
    const admin = openAdmin(resources);
    return {
      admin,
      run: (input = {}, before?) => run(resources, input, before),
      preview: () => admin('preview', { job: 'news' }),
      status: (name = 'news') => admin('status', { job: name }),
      search: async (vector, more = {}) =>
        (await admin('search', { job: 'news', encoder: resources.manifest.encoder.id, vector, limit: 1, ...more }))
          .hits,
    };
  }
  const column = async (expression, from = 'newsarticle ORDER BY id') =>
    (await sql(`SELECT ${expression} AS value FROM ${from}`)).map(({ value }) => value);
  return { url: database.url, sql, column, open };
}

/** Gives the summary of the execution's last run. `before(task)` can step in ahead of each task. */
async function run(resources, input, before) {
  const invocation = withDeadline(resources, { getRemainingTimeInMillis: () => 900_000 });
  const tasks = { Check: check, Partition: partition, Reduce: reduce, Finish: finish };
  let runId;
  async function invoke(task, event) {
    await before?.(task);
    if (task !== 'Execute') {
      const state = await tasks[task](event.state, invocation);
      runId = state.runs.at(-1)?.runId;
      return state;
    }
    const objects = workObjects(resources.work, event.runId);
    const [job, batch] = [findJob(resources.manifest, event.job), await objects.getBatch(event.batch)];
    await objects.putResult(
      event.batch,
      await executeBatch(job, batch, invocation, storedRunState(resources.work, event.runId)),
    );
    return { batch: event.batch };
  }
  const signal = new AbortController().signal;
  await runStateMachine({ arn: localExecution(), input, invoke, signal, retryWaitMs: 0 }).catch((error) => {
    if (!runId) throw error;
  });
  return resources.history.run(runId);
}

/** What a refusal before any work looks like, given a pattern for its message. */
export const refusal = (message) => ({ name: 'ConfigError', message: expect.stringMatching(message) });

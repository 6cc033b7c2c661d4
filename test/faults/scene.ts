import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { logger } from '../../functions/machine/telemetry.ts';
import { articles } from '../support/articles.ts';
import { NEWS_TABLE, query } from '../support/database.ts';
import { LABEL_STEP, openMachine } from '../support/machine.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { createProject } from '../support/project.ts';
import { tapWire } from './wire.ts';

logger.setLogLevel('SILENT');

/** Three waves: while the executors have the second, the first is written and the third is claimed. */
export const ROWS = 72;

const JOB = {
  source: { table: 'newsarticle' },
  steps: [
    { use: 'filter', mentions: 'report 5', not: true },
    { use: './label.js', msPerRow: 1 },
  ],
  batchSize: 2,
  concurrency: 2,
  aggregate: { rows: 'count' },
};

const NEW_TABLE = `
  DROP SCHEMA IF EXISTS pressrun, public CASCADE; CREATE SCHEMA public; ${NEWS_TABLE};
  INSERT INTO newsarticle (title, content)
    SELECT * FROM json_to_recordset($rows$${JSON.stringify(articles(ROWS))}$rows$) AS new (title text, content text);
  UPDATE newsarticle SET topic = 'Theirs' WHERE id % 10 = 0;
  ALTER TABLE newsarticle ADD writes integer NOT NULL DEFAULT 0;
  CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.writes = OLD.writes + 1; RETURN NEW; END $$;
  CREATE TRIGGER count_write BEFORE UPDATE ON newsarticle FOR EACH ROW EXECUTE FUNCTION count_write()`;

/** The same results in a side table, where `writes` also counts the insert. Any write to the source is an error. */
const SIDE_TABLE = `
  CREATE TABLE labels AS SELECT id AS source_id, topic, sentiment, embedding, writes FROM newsarticle WHERE topic IS NOT NULL;
  ALTER TABLE labels ADD PRIMARY KEY (source_id), ALTER writes SET DEFAULT 1;
  CREATE TRIGGER count_write BEFORE UPDATE ON labels FOR EACH ROW EXECUTE FUNCTION count_write();
  ALTER TABLE newsarticle DROP topic, DROP sentiment, DROP embedding, DROP writes CASCADE`;

/** Dates in no relation to the keys, with ties, and none on every seventh row. */
const DATES = `
  ALTER TABLE newsarticle ALTER published_at TYPE timestamp
    USING CASE WHEN id % 7 <> 0 THEN timestamp '2024-03-01' + id * 5 % 11 * interval '1 day' END`;

/** The kinds of table job: what each adds to the job and to the table, and where its results are. */
export const SET_UPS = {
  'a table': { job: {}, statements: '', results: 'newsarticle' },
  'a side table': {
    job: { dest: { table: 'labels' } },
    statements: SIDE_TABLE,
    results: 'newsarticle LEFT JOIN labels ON source_id = id',
  },
  'a table, newest first': {
    job: { source: { ...JOB.source, newestFirst: true } },
    statements: DATES,
    results: 'newsarticle',
  },
};

/**
 * What the faults strike. It has a server of its own, as some stop it. All seeds share it, and so the functions'
 * processes, which take longer to start than a run takes.
 */
export async function openScene({ job, statements } = SET_UPS['a table']) {
  const files = { 'pressrun.yaml': JSON.stringify({ jobs: { news: { ...JOB, ...job } } }), 'label.js': LABEL_STEP };
  const postgres = await startPostgres(['fsync=off', 'shared_buffers=16MB']);
  // Asking for TLS first would cost the server a process for every connection.
  const wire = await tapWire(`${postgres.url}?sslmode=disable`);
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-faults-'));
  const path = (name) => join(folder, name);
  const project = { path, write: (name, content) => writeFileSync(path(name), content) };
  for (const [name, content] of Object.entries(files)) project.write(name, content);
  let closeMachine;
  const machine = await openMachine(project, wire.url, {}, (close) => (closeMachine = close));
  const sql = (text) => query(postgres.url, text);

  return {
    ...{ postgres, wire, project, machine, sql },
    /** Starts the command on the same table, stores and history. */
    command: (args, DATABASE_URL = postgres.url) =>
      createProject({ files }).start(args, {
        DATABASE_URL,
        PRESSRUN_HOME: path('.pressrun'),
        STEP_LOG: path('step.log'),
      }),
    /** Leaves a new table, and no trace of pressrun in the database or the folder. */
    async reset() {
      wire.disarm();
      await sql(`${NEW_TABLE}; ${statements}`);
      for (const name of ['.pressrun', 'aside', 'step.log']) rmSync(path(name), { recursive: true, force: true });
    },
    async close() {
      await closeMachine();
      wire.close();
      await postgres.remove();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

import { existsSync, writeFileSync } from 'node:fs';
import { Document, visit } from 'yaml';
import { ConfigError } from '../../functions/errors.ts';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { namesServer } from '../../functions/postgres/settings.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest } from '../../project/manifest.ts';
import { note } from '../output.ts';
import { chooseTable } from './choose-table.ts';
import { survey } from './survey.ts';

const FILE = 'pressrun.yaml';

/** Writes the configuration for a table that exists, and prints the SQL that the table needs. */
export async function init(table: string | undefined, env: NodeJS.ProcessEnv): Promise<void> {
  const existing = [FILE, 'pressrun.yml'].find((name) => existsSync(name));
  if (existing)
    throw new ConfigError(`There is a ${existing} already, and it was left as it is. Move it away to start again.`);
  if (!namesServer(env)) throw new ConfigError('Set DATABASE_URL to the database that has your table.');

  const { jobs, encoder } = planManifest(loadConfig(), { env: {}, concurrency: 1 });
  const { job, isMultilingual, statements, advice, namesSchema } = await withDatabase(env, (db) =>
    db.transaction(async () => {
      await db.script('SET TRANSACTION READ ONLY');
      const { relation, passedOver } = await chooseTable(db, table);
      const found = await survey(db, relation, jobs[0]?.steps ?? [], encoder?.dimension ?? 0);
      if (passedOver.length > 0)
        found.advice.push(`Passed over other tables with text, which --table can choose: ${passedOver.join(', ')}.`);
      return { ...found, namesSchema: db.schema !== undefined };
    }, 'ROLLBACK'),
  );

  const config = new Document({ ...(isMultilingual && { encoder: 'multilingual' }), jobs: { news: job } });
  visit(config, { Seq: (_, list) => void Object.assign(list, { flow: true }) });
  writeFileSync(FILE, config.toString({ flowCollectionPadding: false }), { flag: 'wx' });
  // Not through `print`, which would change a name that has a control character in it.
  process.stdout.write(statements.map((statement) => `${statement}\n`).join(''));
  for (const line of advice) note(line);
  if (namesSchema && statements.length > 0)
    note('psql does not take the schema in DATABASE_URL: give it the URL without that.');
  const next = statements.length > 0 ? 'Have psql run the SQL, and then try' : 'The table has all that it needs. Try';
  note(`Wrote ${FILE}. ${next}: pressrun run --dry-run`);
}

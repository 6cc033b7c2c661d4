// An execution keeps its definition through a deploy, and its next task is the new one. under-way.json holds moments of
// one run of a release over 20 rows, of which the table refuses the third: the state, the rows and the stored objects.
import { cpSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createDatabase } from '../support/database.ts';
import { readDefinition } from '../support/definition.ts';
import { openMachine } from '../support/machine.ts';
import { createProject } from '../support/project.ts';

const momentsOf = (release) => JSON.parse(readFileSync(`${import.meta.dirname}/${release}/under-way.json`, 'utf8'));

const steps = [{ use: 'classify', model: './desk.head', into: 'desk' }];
const config = { jobs: { news: { source: { table: 'newsarticle' }, steps, batchSize: 1 } } };

/** Puts a moment back, with today's functions. `resume` lets the released definition go on from it. */
async function deployAt(release, moment, modelName = 'desk.head') {
  const fixture = (name) => `${import.meta.dirname}/${release}/${name}`;
  const released = readDefinition(`test/upgrade/${release}/enrich.asl.json`);
  const { at, state, tables, objects } = momentsOf(release)[moment];
  const { url, sql } = await createDatabase();
  await sql(readFileSync(fixture('database.sql'), 'utf8'));
  await sql(`TRUNCATE pressrun.holds, ${Object.keys(tables)};
    ALTER TABLE newsarticle ADD CONSTRAINT not_third CHECK (id <> 3 OR desk IS NULL)`);
  for (const [table, rows] of Object.entries(tables)) {
    await sql(`INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1)`, [JSON.stringify(rows)]);
  }

  const project = createProject({ config });
  for (const [key, bytes] of Object.entries(objects)) project.write(`.pressrun/${key}`, Buffer.from(bytes, 'base64'));
  for (const name of ['desk.head', modelName, `.pressrun/work/${state.run.pins['desk.head'].key}`]) {
    cpSync(fixture('desk.head'), project.path(name));
  }
  const machine = await openMachine(project, url);
  // A stack's manifest names a model by its path in the asset.
  project.write('manifest.json', project.read('manifest.json').replaceAll(project.path('desk.head'), modelName));

  const input = { ...state, execution: { ...state.execution, startedAt: new Date().toISOString() } };
  const unlabelled = () => sql('SELECT id FROM newsarticle WHERE desk IS NULL');
  return { machine, sql, unlabelled, resume: () => machine.run({ definition: { ...released, StartAt: at }, input }) };
}

const cases = [
  ['0.1', 'Local'],
  ['0.2', 'positive'],
].flatMap(([release, label]) => Object.keys(momentsOf(release)).map((moment) => [release, moment, label]));

test.for(cases)('a run of %s ends as it would have, when the deploy comes %s', async ([release, moment, label]) => {
  const { machine, sql, unlabelled, resume } = await deployAt(release, moment);

  expect(await resume()).toMatchObject({
    threw: undefined,
    status: 'partial',
    processed: 19,
    failed: 1,
    deferred: 0,
    waves: 5,
    labels: { desk: { [label]: 19 } },
    reasons: [{ keys: ['3'], reason: expect.stringContaining('not_third') }],
  });
  expect(await unlabelled()).toEqual([{ id: 3 }]);
  expect(await sql('SELECT FROM pressrun.claims UNION ALL SELECT FROM pressrun.runs')).toEqual([]);
  expect(await machine.work.list('')).toEqual([]);
});

test('a deploy that replaces the model costs no row, and the next run takes the rest', async () => {
  const { machine, unlabelled, resume } = await deployAt('0.1', 'before the first Reduce', 'newer.head');

  expect(await resume()).toMatchObject({ processed: 7 });
  expect(await machine.run()).toMatchObject({ pending: 13, processed: 12, failed: 1 });
  expect(await unlabelled()).toEqual([{ id: 3 }]);
});

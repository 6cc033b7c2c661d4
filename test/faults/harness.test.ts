// One seed for each fault in `npm test`, and 200 in `npm run test:faults`. FAULT_SEEDS=17 or 1-50 picks others.
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { createLabelProject, openMachine } from '../support/machine.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { faults } from './faults.ts';
import { tapWire } from './wire.ts';

const names = Object.keys(faults);
const range = process.env.FAULT_SEEDS ?? (process.env.MODE === 'faults' ? '1-200' : `1-${names.length}`);
const [first, last = first] = range.split('-').map(Number);
const cases = Array.from({ length: last - first + 1 }, (_, index) => [
  first + index,
  names[(first + index) % names.length],
]);

const ROWS = 72;
const TABLE = 'SELECT id, title, content, topic, sentiment, embedding, writes FROM newsarticle ORDER BY id';
const COUNT_WRITES = `
  UPDATE newsarticle SET topic = 'Theirs' WHERE id % 10 = 0;
  ALTER TABLE newsarticle ADD writes integer NOT NULL DEFAULT 0;
  CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.writes = OLD.writes + 1; RETURN NEW; END $$;
  CREATE TRIGGER count_write BEFORE UPDATE ON newsarticle FOR EACH ROW EXECUTE FUNCTION count_write()`;

// A server of its own, as some faults stop it.
let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.remove());

async function createScene() {
  const database = await createNewsDatabase(articles(ROWS), postgres.url);
  await database.sql(COUNT_WRITES);
  const steps = [
    { use: 'filter', mentions: 'report 5', not: true },
    { use: './label.js', msPerRow: 1 },
  ];
  const project = createLabelProject({
    database,
    job: { steps, batchSize: 3, concurrency: 2, aggregate: { rows: 'count' } },
  });
  const wire = await tapWire(database.url);
  return { ...database, project, wire, postgres, machine: await openMachine(project, wire.url) };
}

let undisturbed;
test('an undisturbed run writes every row once, but for the one that is filtered', async () => {
  const { machine, sql } = await createScene();
  expect(await machine.run()).toMatchObject({ status: 'succeeded', processed: ROWS - 1, skipped: 1 });
  undisturbed = await sql(TABLE);
  expect(undisturbed.filter(({ writes }) => writes !== 1).map(({ id }) => id)).toEqual([5]);
});

test.for(cases)('seed %i: when %s, a later run ends with the same table', async ([seed, name]) => {
  const scene = await createScene();
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 500 });
  let strikes = 0;
  const disturbed = await faults[name]({ ...scene, pick: (n) => (numbers.pop() % n) + 1, struck: () => ++strikes });
  expect(strikes).toBeGreaterThan(0);
  scene.wire.disarm();

  // Only the command frees a dead process's claims.
  const later = disturbed ? await scene.machine.run() : (await scene.project.pressrun(['run', '--json'])).json;
  expect(later.status).toBe('succeeded');
  expect(await scene.sql(TABLE)).toEqual(undisturbed);
  expect(await scene.machine.status()).toMatchObject({
    done: ROWS - 1,
    skipped: 1,
    pending: 0,
    claimed: 0,
    failed: 0,
    stale: 0,
  });

  const { history } = scene.machine;
  const runs = await Promise.all((await history.runIds()).map(history.run));
  expect(runs.filter(({ status }) => status === 'running')).toEqual([]);
  expect(runs.reduce((sum, { processed }) => sum + processed, 0)).toBe(ROWS - 1);
  expect(runs.reduce((sum, { aggregates }) => sum + (aggregates.rows ?? 0), 0)).toBe(ROWS - 1);
});

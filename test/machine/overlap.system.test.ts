import { expect, test } from 'vitest';
import { namedError } from '../../functions/errors.ts';
import { workObjects } from '../../functions/store/work-objects.ts';
import { execute } from '../../runtime/local/execution.ts';
import { readDefinition, statesOf } from '../support/definition.ts';
import { labelMachine } from '../support/label-machine.ts';

/** With one executor, a wave has eight rows. */
const job = { batchSize: 1 };

/** The kind of each wave: the first letter of fresh or retry. */
async function wavesOf(machine, { runId }) {
  const waves = await machine.history.waves(runId);
  return waves.map(({ batches }) => (batches[0].retry ? 'r' : 'f')).join('');
}

test('the last wave is written and the next claimed while the executors have this one, and never a third', async () => {
  const { machine, sql, pendingIds } = await labelMachine(32, { job });
  const thirdStaged = Promise.withResolvers();
  let meanwhile;
  async function around(task, deliver, { batch }) {
    if (batch === 9) {
      await thirdStaged.promise;
      const [claims] = await sql('SELECT min(batch), max(batch) FROM pressrun.claims');
      meanwhile = { pending: (await pendingIds()).length, claims };
    }
    const result = await deliver();
    if (task === 'Partition' && result.run.wave === 3) thirdStaged.resolve();
    return result;
  }
  const run = await machine.run({ around });

  expect(meanwhile).toEqual({ pending: 24, claims: { min: 9, max: 24 } });
  expect(run).toMatchObject({ status: 'succeeded', processed: 32, waves: 4 });
  expect(Object.values(run.stages).reduce((sum, ms) => sum + ms) / 1000).toBeLessThanOrEqual(run.seconds);
});

test('a limit counts the wave that is claimed ahead, and a lone wave has no task beside it', async () => {
  const { machine, project } = await labelMachine(20, { job });
  expect(await machine.run({ input: { limit: 11 } })).toMatchObject({ processed: 11, waves: 2 });
  expect(project.inferred()).toHaveLength(11);
  expect((await machine.run({ input: { limit: 1 } })).tasks.join(' ')).toBe(
    'Check Partition Execute Reduce Partition Finish',
  );
});

test('a bad row waits for the fresh ones, but not for ever, and many are tried again at once', async () => {
  const { machine, sql, pendingIds } = await labelMachine(18 * 16, { job: { batchSize: 2 }, contents: { 3: 'THROW' } });
  const run = await machine.run();
  expect(run).toMatchObject({ processed: 18 * 16 - 1, failed: 1, deferred: 0 });
  expect(await wavesOf(machine, run)).toBe(`${'f'.repeat(16)}rrff`);

  await sql("UPDATE newsarticle SET topic = NULL, content = CASE WHEN id < 6 THEN 'THROW too' END WHERE id <= 64");
  expect(await wavesOf(machine, await machine.run())).toBe('ffrrff');
  expect(await pendingIds()).toEqual([1, 2, 3, 4, 5]);
});

test('a row that is deleted or filled while it waits for another try is still counted', async () => {
  const { machine, sql } = await labelMachine(4, { job: { batchSize: 4 }, contents: { 1: 'THROW', 2: 'THROW' } });
  async function around(task, deliver, { state }) {
    if (task === 'Partition' && state.run.wave === 2) {
      await sql(`DELETE FROM newsarticle WHERE id = 1;
        UPDATE newsarticle SET topic = 'A', sentiment = 'B', embedding = '{9}' WHERE id = 2`);
    }
    return deliver();
  }
  expect(await machine.run({ around })).toMatchObject({ pending: 4, processed: 2, postponed: 2, failed: 0 });
  expect(await machine.status()).toMatchObject({ pending: 0, claimed: 0 });
});

test('the claims of the wave at work are renewed, so that waiting its turn has cost it none of their time', async () => {
  const { machine, sql } = await labelMachine(24, { job });
  let left;
  async function around(task, deliver, { state }) {
    if (task !== 'Reduce' || state.run.wave !== 2) return deliver();
    await sql("UPDATE pressrun.claims SET expires_at = now() + interval '1 minute'");
    const result = await deliver();
    [left] = await sql(
      "SELECT count(*)::integer FROM pressrun.claims WHERE expires_at > now() + interval '50 minutes'",
    );
    return result;
  }
  await machine.run({ around });
  expect(left).toEqual({ count: 8 });
});

test('a run that must stop first writes the wave that the executors have, and claims no other', async () => {
  const { machine, pendingIds } = await labelMachine(24, { job });
  async function around(task, deliver, event) {
    if (task === 'Reduce' && event.state.run.behind) {
      const objects = workObjects(machine.work, event.state.run.id);
      const fault = { name: 'ServiceError', message: 'no licence' };
      await objects.putResult(1, { ...(await objects.getResult(1)), fault });
    }
    return deliver();
  }
  expect(await machine.run({ around })).toMatchObject({ processed: 16, error: { message: 'no licence' } });
  expect(await pendingIds()).toHaveLength(8);
});

test('a task that fails beside the Map lets the Map end before Finish clears up', async () => {
  const { machine } = await labelMachine(24, { job });
  const around = (task, deliver) => (task === 'Reduce' ? Promise.reject(namedError('TypeError', 'A bug.')) : deliver());
  const run = await machine.run({ around });

  expect(run).toMatchObject({ status: 'failed', error: { name: 'TypeError' } });
  expect(run.tasks.slice(-2)).toEqual(['Execute', 'Finish']);
  expect(await machine.work.list('')).toEqual([]);
  expect(await machine.status()).toMatchObject({ pending: 24, claimed: 0 });
});

test('a Map that fails ends the run with its error', async () => {
  const { machine } = await labelMachine(9, { job });
  const definition = readDefinition();
  delete statesOf(definition).Execute.Catch;
  const around = (task, deliver) => (task === 'Execute' ? Promise.reject(namedError('Lost', 'No child.')) : deliver());

  expect(await machine.run({ definition, around })).toMatchObject({ error: { name: 'Lost', message: 'No child.' } });
  expect(await machine.status()).toMatchObject({ pending: 9, claimed: 0 });
});

test('progress counts each row once, whichever wave it is in', async () => {
  const { machine } = await labelMachine(24, { job });
  const shown = [];
  const watcher = { progress: ({ done }) => shown.push(done), ended() {} };
  await execute({}, machine.pools, machine, watcher, new AbortController().signal);

  expect([...new Set(shown)]).toEqual(Array.from({ length: 25 }, (_, done) => done));
  expect(shown).toEqual(shown.toSorted((a, b) => a - b));
});

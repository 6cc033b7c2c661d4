import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { faults as atAnyTime, WRITES } from './faults.ts';
import { openScene, ROWS, SET_UPS } from './scene.ts';
import { picker, seedsFor } from './seeds.ts';
import { faults as withTwoWaves } from './two-waves.ts';

const faults = { ...atAnyTime, ...withTwoWaves };
const setUps = Object.entries(SET_UPS);

/** Seeds go round the set-ups as they go round the faults. The two counts share no factor, so every pair comes up. */
const seedsOf = (index) => seedsFor(Object.keys(faults)).filter(([seed]) => seed % setUps.length === index);

test('every fault meets every set-up', () => {
  expect(Object.keys(faults).length % setUps.length).not.toBe(0);
});

describe.each(setUps.map(([name, setUp], index) => [name, setUp, seedsOf(index)]))('%s', (_name, setUp, seeds) => {
  const TABLE = `SELECT id, title, content, topic, sentiment, embedding, writes FROM ${setUp.results} ORDER BY id`;
  let scene;
  let undisturbed;
  beforeAll(async () => {
    scene = await openScene(setUp);
    await scene.reset();
    undisturbed = { run: await scene.machine.run(), writes: scene.wire.writes(), table: await scene.sql(TABLE) };
  });
  beforeEach(() => scene.reset());
  afterAll(() => scene?.close());

  test('an undisturbed run writes every row once, but for the one that is filtered', () => {
    expect(undisturbed.run).toMatchObject({ status: 'succeeded', processed: ROWS - 1, skipped: 1, waves: 3 });
    expect(undisturbed.table.filter(({ writes }) => writes !== 1).map(({ id }) => id)).toEqual([5]);
  });

  test('a fault on the wire can strike nearly anywhere in a run, and never after it', () => {
    expect(undisturbed.writes).toBeGreaterThan(WRITES);
    expect(undisturbed.writes).toBeLessThan(WRITES * 1.2);
  });

  test.for(seeds)('seed %i: when %s, a later run ends with the same table', async ([seed, name]) => {
    let strikes = 0;
    const disturbed = await faults[name]({ ...scene, pick: picker(seed), struck: () => ++strikes });
    expect(strikes).toBeGreaterThan(0);
    scene.wire.disarm();

    // Only the command frees a dead process's claims.
    const later = disturbed ? await scene.machine.run() : (await scene.command(['run', '--json']).done).json;
    expect(later.status).toBe('succeeded');
    expect(await scene.sql(TABLE)).toEqual(undisturbed.table);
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
});

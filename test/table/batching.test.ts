import fc from 'fast-check';
import sql from 'sql-template-tag';
import { expect, test } from 'vitest';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { deal, evenSize, regroupByLength } from '../../functions/postgres/wave/batching.ts';
import { recordset } from '../../functions/postgres/wave/recordset.ts';
import { createDatabase } from '../support/database.ts';
import { seeded } from '../support/properties.ts';
import { articleTable, setUp } from './in-process.ts';

test('dealing keeps the order, and puts no row in a batch larger than it may be in', () => {
  const row = fc.record({ size: fc.integer({ min: 1, max: 9 }), bytes: fc.nat(20e6) });
  fc.assert(
    fc.property(fc.array(row), fc.integer({ min: 1, max: 12 }), (given, most) => {
      const rows = given.map((fields, index) => ({ ...fields, key: String(index) }));
      const batches = deal(rows, most);
      const dealt = batches.flat();
      expect(dealt).toEqual(rows.slice(0, batches.length < most ? rows.length : dealt.length).map(({ key }) => key));
      expect(batches.length).toBeLessThanOrEqual(most);
      for (const batch of batches) for (const key of batch) expect(batch.length).toBeLessThanOrEqual(rows[key].size);
    }),
    seeded,
  );
});

test('a wave is shared evenly among the executors, unless it is tiny', () => {
  expect([evenSize(2293, 250, 2), evenSize(40, 250, 2), evenSize(40, 250, 64), evenSize(40, 5, 2)]).toEqual([
    230, 20, 16, 5,
  ]);
});

/** Rows of these lengths, keyed by their places, and the batches that they are dealt into. */
function dealt(lengths, size) {
  const rows = lengths.map((bytes, index) => ({ key: String(index), bytes, size }));
  return { rows, batches: deal(rows, Number.POSITIVE_INFINITY) };
}

test('short rows are regrouped with the longest first, around long rows that stay where they are', () => {
  const { rows, batches } = dealt([20, 90, 5000, 21, 91, 50, 51, 4000], 2);
  const lengths = regroupByLength(batches, rows, 1).map((keys) => keys.map((key) => rows[key].bytes));
  expect(lengths).toEqual([
    [91, 90],
    [5000, 51],
    [50, 21],
    [20, 4000],
  ]);
  // With two batches each, the executor that got the longest rows would keep the other waiting.
  expect(regroupByLength(batches, rows, 2)).toEqual(batches);
});

test("regrouping keeps every batch's size and every dealt row, and adds no row that was left undealt", () => {
  const lengths = fc.array(fc.nat(400), { maxLength: 60, size: 'max' });
  fc.assert(
    fc.property(lengths, fc.integer({ min: 1, max: 5 }), fc.nat(3), (given, size, leftOut) => {
      const { rows, batches: all } = dealt(given, size);
      const batches = all.slice(0, all.length - leftOut);
      const regrouped = regroupByLength(batches, rows, 1);
      expect(regrouped.map(({ length }) => length)).toEqual(batches.map(({ length }) => length));
      expect(regrouped.flat().sort()).toEqual(batches.flat().sort());
    }),
    seeded,
  );
});

test('in a large wave, a row is regrouped only with its neighbours', () => {
  const { rows, batches } = dealt(
    Array.from({ length: 20_000 }, (_, index) => index % 200),
    250,
  );
  const spans = regroupByLength(batches, rows, 10).map((keys) => Math.max(...keys) - Math.min(...keys));
  expect(Math.max(...spans)).toBeGreaterThan(250);
  expect(Math.max(...spans)).toBeLessThan(4000);
});

test('a job with the encoder gets regrouped batches, and its next wave starts after the last row in order', async () => {
  const { open, column } = await setUp(`${articleTable()}
    INSERT INTO newsarticle (title) SELECT repeat('news ', 1 + n % 4) FROM generate_series(1, 20) n`);
  const job = await open({ steps: ['embedding'], batchSize: 2, source: { newestFirst: true } });
  const waves = [];
  const summary = await job.run({}, async (task) => {
    if (task !== 'Execute') return;
    waves.push(await column('array_agg(key::int ORDER BY key::int)', 'pressrun.claims GROUP BY batch ORDER BY batch'));
  });
  // The first wave has the 16 newest rows, of which these four are the longest.
  expect(waves[0].slice(0, 2)).toEqual([
    [15, 19],
    [7, 11],
  ]);
  expect(summary).toMatchObject({ processed: 20, postponed: 0 });
});

test('Postgres reads back the same bits of any vectors', async () => {
  const { url } = await createDatabase();
  const vector = fc.option(fc.float32Array({ minLength: 1, noNaN: true }));
  await withDatabase({ DATABASE_URL: url }, (db) =>
    fc.assert(
      fc.asyncProperty(fc.array(vector, { minLength: 1 }), async (vectors) => {
        const rows = recordset(
          [{ type: '_float4', cast: 'real[]' }],
          vectors.map((value) => [value]),
        );
        const read = await db.query(sql`SELECT ${rows.value(0)} AS value FROM ${rows.from}`);
        expect(read.map(({ value }) => value && Float32Array.from(value))).toEqual(vectors);
      }),
      seeded,
    ),
  );
});

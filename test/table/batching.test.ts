import fc from 'fast-check';
import sql from 'sql-template-tag';
import { expect, test } from 'vitest';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { deal, evenSize } from '../../functions/postgres/wave/batching.ts';
import { recordset } from '../../functions/postgres/wave/recordset.ts';
import { createDatabase } from '../support/database.ts';
import { seeded } from '../support/properties.ts';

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

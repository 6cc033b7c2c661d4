import type { Row } from '../../job/batch.ts';
import { sumTallies, type Tally } from '../../job/tally.ts';
import type { RunObjects } from '../run-objects.ts';
import { addSums, type Sums } from '../sums.ts';
import type { Gain, Rank } from '../work.ts';
import { addColumnTypes, type ColumnTypes, columnTypes } from '../write/column-types.ts';
import { pieceWriter } from './pieces.ts';

const TALLIES_AT_ONCE = 64;

export type GainKeeper = ReturnType<typeof gainKeeper>;

/** Adds up what one task's rows gain, and stores its output and its rejects in pieces of a few megabytes. */
export function gainKeeper(objects: RunObjects) {
  const [output, rejects] = [pieceWriter(objects), pieceWriter(objects)];
  const columns: ColumnTypes = new Map();
  const sums: Sums = new Map();
  let tallies: Tally[] = [];
  let widestRow = 0;

  return {
    async add(rank: Rank, gained: { tally: Tally; sums?: Sums; output: Row[]; rejects: Row[] }): Promise<void> {
      if (tallies.push(gained.tally) > TALLIES_AT_ONCE) tallies = [sumTallies(tallies)];
      if (gained.sums) addSums(sums, gained.sums);
      addColumnTypes(columns, columnTypes(gained.output));
      for (const row of gained.output) widestRow = Math.max(widestRow, Object.keys(row).length);
      await output.add(rank, gained.output);
      await rejects.add(rank, gained.rejects);
    },
    async close(): Promise<Gain> {
      const tally = sumTallies(tallies);
      return { tally, sums, output: await output.close(), rejects: await rejects.close(), columns, widestRow };
    },
  };
}

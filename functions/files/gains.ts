import { sumAggregates, sumTallies, type Tally } from '../job/tally.ts';
import type { FileRun } from './file-run.ts';
import type { Shelf } from './run-objects.ts';
import { addSums } from './sums.ts';
import { byRank, type Gain, type Rank } from './work.ts';
import { addColumnTypes } from './write/column-types.ts';

export type Gains = ReturnType<typeof gainsOf>;

/** Adds up what the batches of one wave gained. */
export function gainsOf({ checkpoint, objects }: FileRun) {
  const tallies: Tally[] = [checkpoint.outcome.tally];
  const shelf: Shelf = { output: [], rejects: [] };

  return {
    /** `lines` of the rows' file come before their split. */
    add({ tally, sums, output, rejects, columns, widestRow }: Gain, rank: Rank, lines: number): void {
      const shift = (place: string) => (lines > 0 ? place.replace(/\d+$/, (line) => `${Number(line) + lines}`) : place);
      tallies.push({ ...tally, reasons: tally.reasons.map((reason) => ({ ...reason, keys: reason.keys.map(shift) })) });
      addSums(checkpoint.sums, sums);
      for (const piece of output) shelf.output.push(piece);
      for (const piece of rejects) shelf.rejects.push({ ...piece, lines });
      checkpoint.outputBytes += output.reduce((sum, { bytes }) => sum + bytes, 0);
      checkpoint.widestRow = Math.max(checkpoint.widestRow, widestRow);
      addColumnTypes(checkpoint.columns, columns);
      for (const [position, name] of [...columns.keys()].entries()) {
        const known = checkpoint.firstSeen.get(name);
        if (!known || byRank(rank, known.rank) < 0) checkpoint.firstSeen.set(name, { rank, position });
      }
    },

    async close(): Promise<void> {
      const tally = sumTallies(tallies);
      checkpoint.aggregates = sumAggregates([checkpoint.aggregates, tally.aggregates]);
      checkpoint.outcome.tally = { ...tally, aggregates: {} };
      checkpoint.hasRejects ||= shelf.rejects.length > 0;
      if (shelf.output.length + shelf.rejects.length > 0) checkpoint.shelves.push(await objects.addShelf(shelf));
    },
  };
}

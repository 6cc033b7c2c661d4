import { deserialize, serialize } from 'node:v8';
import type { Row } from '../../job/batch.ts';
import { sumTallies, type Tally } from '../../job/tally.ts';
import { packRows, unpackRows } from '../../store/packing.ts';
import type { RunObjects } from '../checkpoint.ts';
import type { RowPosition, SpillFile, TaskOutput } from '../work.ts';
import { addColumnTypes, type ColumnTypes, columnTypes } from '../write/column-types.ts';

const TALLIES_AT_ONCE = 64;

/** Adds up one task's output, and stores its rows and its rejects in spill files of a few megabytes. */
export function accumulator(objects: RunObjects) {
  const [output, rejects] = [spillWriter(objects), spillWriter(objects)];
  const columns: ColumnTypes = new Map();
  let tallies: Tally[] = [];
  let widestRow = 0;

  return {
    async add(rank: RowPosition, produced: { tally: Tally; output: Row[]; rejects: Row[] }): Promise<void> {
      if (tallies.push(produced.tally) > TALLIES_AT_ONCE) tallies = [sumTallies(tallies)];
      addColumnTypes(columns, columnTypes(produced.output));
      for (const row of produced.output) widestRow = Math.max(widestRow, Object.keys(row).length);
      await output.add(rank, produced.output);
      await rejects.add(rank, produced.rejects);
    },
    async close(): Promise<TaskOutput> {
      const tally = sumTallies(tallies);
      const sums = new Map(tally.sums);
      return { tally, sums, output: await output.close(), rejects: await rejects.close(), columns, widestRow };
    },
  };
}

const SPILL_BYTES = 4 * 1024 * 1024;

/** Gathers consecutive rows into spill files. Rows are serialised at once: a string can keep all its file's text alive. */
function spillWriter(objects: RunObjects) {
  const spills: SpillFile[] = [];
  let held: { rank: RowPosition; chunks: Buffer[]; rows: number; bytes: number } | undefined;

  async function close(): Promise<SpillFile[]> {
    if (!held) return spills;
    const { chunks, ...spill } = held;
    held = undefined;
    spills.push({ ...spill, key: (await objects.addData(chunks)).key, lines: 0 });
    return spills;
  }

  async function add(rank: RowPosition, rows: Row[]): Promise<void> {
    if (rows.length === 0) return;
    const chunk = serialize(packRows(rows));
    held ??= { rank, chunks: [], rows: 0, bytes: 0 };
    held.chunks.push(chunk);
    held.rows += rows.length;
    held.bytes += chunk.length;
    if (held.bytes >= SPILL_BYTES) await close();
  }

  return { add, close };
}

export async function loadSpill(objects: RunObjects, { key }: SpillFile): Promise<Row[]> {
  return (await objects.get<Buffer[]>(key)).flatMap((chunk) => unpackRows(deserialize(chunk)));
}

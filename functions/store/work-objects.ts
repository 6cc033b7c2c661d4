import { deserialize, serialize } from 'node:v8';
import type { Batch, BatchResult } from '../job/batch.ts';
import type { Store } from './store.ts';

// Work objects are in V8's serialisation format, which keeps vectors, dates and big integers as they are at
// close to the speed of a copy. They last one run, and only pressrun's own functions write them.

/** The folder of the work store that holds all of one run's objects, and is cleared when the run ends. */
export const runFolder = (runId: string) => `${runId}/`;

const batchKey = (runId: string, batch: number) => `${runFolder(runId)}batches/${batch}`;
const resultKey = (runId: string, batch: number) => `${runFolder(runId)}results/${batch}`;

export type WorkObjects = ReturnType<typeof workObjects>;

/** One run's batches and results. */
export function workObjects(store: Store, runId: string) {
  async function read<T>(key: string): Promise<T | undefined> {
    const bytes = await store.get(key);
    return bytes && deserialize(bytes);
  }
  return {
    putBatch: (batch: number, content: Batch) => store.put(batchKey(runId, batch), serialize(content)),
    getBatch: (batch: number) => read<Batch>(batchKey(runId, batch)),
    putResult: (batch: number, result: BatchResult) => store.put(resultKey(runId, batch), serialize(result)),
    getResult: (batch: number) => read<BatchResult>(resultKey(runId, batch)),
    deleteBatches: (batches: number[]) => store.delete(batches.map((batch) => batchKey(runId, batch))),
    deleteResults: (batches: number[]) => store.delete(batches.map((batch) => resultKey(runId, batch))),
  };
}

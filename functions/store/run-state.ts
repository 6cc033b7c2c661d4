import type { RunState } from '../job/batch.ts';
import type { Store } from './store.ts';
import { runFolder } from './work-objects.ts';

/** One run's shared state. It is stored among the results, as a deployed executor may write nowhere else. */
export function storedRunState(work: Store, runId: string): RunState {
  const key = (name: string) => `${runFolder(runId)}results/board-${name}`;
  return {
    get: async (name) => (await work.get(key(name)))?.toString(),
    put: (name, value) => work.put(key(name), value),
  };
}

/** The run state of a process that works alone. */
export function memoryRunState(): RunState {
  const values = new Map<string, string>();
  return { get: async (name) => values.get(name), put: async (name, value) => void values.set(name, value) };
}

import pMap from 'p-map';
import type { z } from 'zod';
import { ConfigError } from '../errors.ts';
import type { Store } from '../store/store.ts';
import {
  heartbeatSchema,
  type RunHeartbeat,
  type RunProgress,
  type RunRecord,
  type RunSummary,
  runProgressSchema,
  runSummarySchema,
  type WaveRecord,
  waveRecordSchema,
} from './records.ts';

// History is a store of its own rather than a table, because a file job has no database. A run's progress and its
// summary are separate objects, so that a task which runs late cannot make an ended run look alive.
const progressKey = (runId: string) => `runs/${runId}.progress.json`;
const summaryKey = (runId: string) => `runs/${runId}.summary.json`;
const heartbeatKey = (runId: string) => `heartbeats/${runId}.json`;
const probesKey = (name: string) => `probes/${name}.json`;
const idIn = (key: string) => key.slice('runs/'.length, key.indexOf('.'));
const wavesFolder = (runId: string) => `waves/${runId}/`;

const DAY_MS = 86_400_000;

export type History = ReturnType<typeof openHistory>;

/** The records of past and present runs. */
export function openHistory(store: Store) {
  async function read<T>(key: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const bytes = await store.get(key);
    if (!bytes) return undefined;
    try {
      return schema.parse(JSON.parse(bytes.toString()));
    } catch (cause) {
      throw new ConfigError(`The run record ${key} is damaged or comes from a newer pressrun.`, { cause });
    }
  }

  return {
    saveProgress: (run: RunProgress) => store.put(progressKey(run.runId), JSON.stringify(run)),
    saveSummary: (run: RunSummary) => store.put(summaryKey(run.runId), JSON.stringify(run)),
    saveWave: (runId: string, wave: WaveRecord) =>
      store.put(`${wavesFolder(runId)}${String(wave.wave).padStart(5, '0')}.json`, JSON.stringify(wave)),

    saveHeartbeat: (runId: string, heartbeat: RunHeartbeat) =>
      store.put(heartbeatKey(runId), JSON.stringify(heartbeat)),
    heartbeat: (runId: string) => read(heartbeatKey(runId), heartbeatSchema),
    forgetHeartbeat: (runId: string) => store.delete([heartbeatKey(runId)]),

    /** The ids of all runs, newest first. */
    async runIds(): Promise<string[]> {
      const ids = (await store.list('runs/')).map(idIn);
      return [...new Set(ids)].reverse();
    },

    /** The runs that have not ended, of those that started on this day or the next in UTC. A damaged record is left out. */
    async unended(since: Date): Promise<RunProgress[]> {
      // An id begins with its day.
      const days = [0, DAY_MS].map((later) =>
        new Date(since.getTime() + later).toISOString().slice(0, 10).replaceAll('-', ''),
      );
      const keys = new Set((await Promise.all(days.map((day) => store.list(`runs/${day}`)))).flat());
      const ids = [...keys].map(idIn).filter((id) => !keys.has(summaryKey(id)));
      const progress = (id: string) => read(progressKey(id), runProgressSchema).catch(() => undefined);
      return (await pMap(ids, progress, { concurrency: 16 })).filter((run) => run !== undefined);
    },

    async run(runId: string): Promise<RunRecord | undefined> {
      return (await read(summaryKey(runId), runSummarySchema)) ?? read(progressKey(runId), runProgressSchema);
    },

    async waves(runId: string): Promise<WaveRecord[]> {
      const keys = await store.list(wavesFolder(runId));
      const waves = await pMap(keys, (key) => read(key, waveRecordSchema), { concurrency: 16 });
      return waves.filter((wave) => wave !== undefined);
    },

    /** A remote encoder's probe vectors, for a job that has no table to keep them with. They outlast the runs. */
    probes: async (name: string) => (await store.get(probesKey(name)))?.toString(),
    saveProbes: (name: string, probes: string) => store.put(probesKey(name), probes),

    async forget(runId: string): Promise<void> {
      await store.clear(wavesFolder(runId));
      await store.delete([progressKey(runId), summaryKey(runId), heartbeatKey(runId)]);
    },
  };
}

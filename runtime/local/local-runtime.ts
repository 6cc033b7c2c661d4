import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { messageOf } from '../../functions/errors.ts';
import { openHistory } from '../../functions/history/history.ts';
import type { RunSummary } from '../../functions/history/records.ts';
import type { Job, TableJob } from '../../functions/job/job.ts';
import type { Manifest } from '../../functions/job/manifest.ts';
import { readInput } from '../../functions/machine/run.ts';
import { namesServer } from '../../functions/postgres/settings.ts';
import { type FunctionEnvironment, openResources } from '../../functions/run/invocation.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest, withCompiledEncoder } from '../../project/manifest.ts';
import type { Runtime } from '../runtime.ts';
import { embeddedDatabase, embeddedUrl } from './embedded-database.ts';
import { execute, type Pools } from './execution.ts';
import { functionPool } from './function-pool.ts';
import { endDeadRuns, forgetOldRuns, releaseDeadRuns } from './recovery.ts';

export interface LocalOptions {
  config?: string;
  env?: NodeJS.ProcessEnv;
  /** Leaves no embedded database behind where there was none. */
  readOnly?: boolean;
}

const scratchFolders = new Set<string>();

function removeScratch(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
  scratchFolders.delete(folder);
}

// A program may exit without closing its runtimes.
process.on('exit', () => scratchFolders.forEach(removeScratch));

/** This computer. Nothing is started until it is needed. */
export function localRuntime({ config: configPath, env = process.env, readOnly = false }: LocalOptions): Runtime {
  const config = loadConfig(configPath);
  const home = resolve(env.PRESSRUN_HOME || '.pressrun');
  const scratch = mkdtempSync(join(tmpdir(), 'pressrun-'));
  scratchFolders.add(scratch);
  const functionEnv: FunctionEnvironment = {
    PRESSRUN_MANIFEST: join(scratch, 'manifest.json'),
    PRESSRUN_WORK_STORE: env.PRESSRUN_WORK_STORE || join(home, 'work'),
    PRESSRUN_HISTORY_STORE: join(home, 'history'),
  };
  const embedded = namesServer(env) ? {} : { DATABASE_URL: embeddedUrl(scratch) };
  const fullEnv = { POWERTOOLS_LOG_LEVEL: 'SILENT', ORT_DISABLE_TELEMETRY: '1', ...env, ...functionEnv, ...embedded };

  let planned: Manifest | undefined;
  const manifest = () => (planned ??= planManifest(config, { env, concurrency: availableParallelism() }));
  const resourcesFor = (content: Manifest) => {
    writeFileSync(functionEnv.PRESSRUN_MANIFEST, JSON.stringify(content));
    return openResources(fullEnv);
  };

  const database = namesServer(env) ? undefined : embeddedDatabase(home, scratch, readOnly);

  const poolsFor = (jobs: Job[]): Pools => ({
    control: functionPool({ bundle: 'control', env: fullEnv }),
    executors: functionPool({
      bundle: 'execute',
      env: fullEnv,
      watch: jobs.some(({ steps }) => steps.some(({ code }) => code)),
    }),
  });
  const closePools = ({ control, executors }: Pools) => Promise.all([control.close(), executors.close()]);

  return {
    manifest: async () => manifest(),
    history: openHistory(folderStore(functionEnv.PRESSRUN_HISTORY_STORE)),

    async admin(name, request) {
      const resources = await resourcesFor(manifest());
      await database?.open();
      const { openAdmin } = await import('../../functions/admin/admin.ts');
      return openAdmin(resources)(name, request);
    },

    async execute(input, watcher, signal) {
      const { jobs } = readInput(input, manifest());
      const pools = poolsFor(jobs);
      try {
        pools.control.warm(1);
        // A table may have nothing to do, but files are always read.
        if (jobs[0]?.kind === 'files') pools.executors.warm(1);
        const resources = await resourcesFor(withCompiledEncoder({ ...manifest(), jobs: [...new Set(jobs)] }, config));
        const hasTable = jobs.some(({ kind }) => kind === 'table');
        if (hasTable) await database?.open();
        await endDeadRuns(resources);
        // This is also the first connection, so a server that is not there is reported at once instead of retried.
        if (hasTable) await releaseDeadRuns(fullEnv);
        await execute(input, pools, resources, watcher, signal);
        await forgetOldRuns(resources.history);
      } finally {
        await closePools(pools);
      }
    },

    async watch(input, watcher, signal) {
      const [{ watchJobs }, { openAdmin }, { batchSizeOf, waveRows }] = await Promise.all([
        import('./watch.ts'),
        import('../../functions/admin/admin.ts'),
        import('../../functions/postgres/wave/batching.ts'),
      ]);
      const jobs = [...new Set(readInput(input, manifest()).jobs)].filter((job) => job.kind === 'table');
      const resources = await resourcesFor(withCompiledEncoder({ ...manifest(), jobs }, config));
      const openDatabase = async () => void (await database?.open());
      await openDatabase();
      await endDeadRuns(resources);
      // A job that cannot work is refused now, and not when its first row comes.
      const warnings: string[] = [];
      for (const { name } of jobs) warnings.push(...(await openAdmin(resources)('preview', { job: name })).warnings);

      // The pools outlast the executions, and so the executors keep their models.
      let pools = poolsFor(jobs);
      async function run(job: TableJob): Promise<RunSummary | undefined> {
        // A run takes no row that came after it began, so a backlog is done a wave at a time to let new rows go first.
        const wave = waveRows(batchSizeOf(job), input.concurrency ?? job.concurrency ?? resources.manifest.concurrency);
        const limit = input.limit ?? (job.source.newestFirst ? wave : undefined);
        const ended: RunSummary[] = [];
        const listener = { ...watcher, ended: (summary: RunSummary) => void ended.push(summary) };
        await execute({ ...input, job: job.name, limit }, pools, resources, listener, signal).catch((error) =>
          watcher.reportError(messageOf(error)),
        );
        const [summary] = ended;
        if (summary) watcher.ended(summary);
        if (!summary || summary.error) {
          // An execution that fails outside its tasks closes the pools.
          await closePools(pools);
          pools = poolsFor(jobs);
        }
        await forgetOldRuns(resources.history);
        return summary;
      }
      try {
        pools.control.warm(1);
        pools.executors.warm(1);
        watcher.started(warnings);
        const dimension = resources.manifest.encoder?.dimension;
        await watchJobs(
          {
            jobs,
            env: fullEnv,
            dimension,
            hasStatistics: !database,
            openDatabase,
            run,
            reportError: watcher.reportError,
          },
          signal,
        );
      } finally {
        await closePools(pools);
      }
    },

    async close() {
      await database?.close();
      removeScratch(scratch);
    },
  };
}

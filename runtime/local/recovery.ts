import { randomUUID } from 'node:crypto';
import type { History } from '../../functions/history/history.ts';
import { abandonRuns } from '../../functions/machine/finish.ts';
import type { Resources } from '../../functions/run/invocation.ts';
import { hasEnded, thisProcess } from './processes.ts';

const RECENT_RUNS = 20;
const KEPT_RUNS = 1000;

/** What stands for an ARN on a laptop. It names the process, so that a later one can tell that it has died. */
export const localExecution = () => `local:${thisProcess}:${randomUUID()}`;

function hasDied(execution: string): boolean {
  const [runtime, process = ''] = execution.split(':');
  return runtime === 'local' && hasEnded(process);
}

/**
 * Frees the rows of runs that died on this computer, so that the next need not wait for their claims to expire. `ownToo`
 * is for a process that has no run going on.
 */
export async function releaseDeadRuns(env: NodeJS.ProcessEnv, ownToo = false): Promise<void> {
  // Postgres's client is slow to load, and a file job has no use for it.
  const [{ withDatabase }, { closeRun, openRuns }, { inspectLedger }] = await Promise.all([
    import('../../functions/postgres/connection.ts'),
    import('../../functions/postgres/ledger/runs.ts'),
    import('../../functions/postgres/ledger/schema.ts'),
  ]);
  return withDatabase(env, async (db) => {
    const { version, readOnly } = await inspectLedger(db);
    if (version === 0 || readOnly) return;
    for (const { id, execution } of await openRuns(db)) {
      const isOwn = execution.startsWith(`local:${thisProcess}:`);
      if (hasDied(execution) || (ownToo && isOwn)) await db.transaction(() => closeRun(db, id));
    }
  });
}

/** Records the end of the manifest's jobs' recent runs whose process died, and clears their work objects. */
export async function endDeadRuns(resources: Resources): Promise<void> {
  const { history, manifest } = resources;
  const jobs = manifest.jobs.map(({ name }) => name);
  for (const runId of (await history.runIds()).slice(0, RECENT_RUNS)) {
    // A record that cannot be read is for `pressrun runs` to report. It must not hold up new work.
    const run = await history.run(runId).catch(() => undefined);
    if (run?.status !== 'running' || !jobs.includes(run.job) || !hasDied(run.execution)) continue;
    await abandonRuns(resources, runId, { name: 'Abandoned', message: 'Its process ended before the run did.' });
  }
}

export async function forgetOldRuns(history: History): Promise<void> {
  for (const runId of (await history.runIds()).slice(KEPT_RUNS)) await history.forget(runId);
}

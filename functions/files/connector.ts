import { z } from 'zod';
import { aggregate } from '../job/aggregate.ts';
import type { FileJob } from '../job/job.ts';
import { startTally } from '../run/batch-tally.ts';
import { backoffSeconds } from '../run/blame.ts';
import type { BatchErrors, Connector, WaveOutcome } from '../run/connector.ts';
import type { Invocation } from '../run/invocation.ts';
import type { Run } from '../run/state.ts';
import { openStore } from '../store/store.ts';
import { checkCommit, checkFiles } from './check.ts';
import {
  type Checkpoint,
  checkJobVersion,
  emptyOutcome,
  type FileRun,
  newCheckpoint,
  type RunObjects,
  runObjects,
} from './checkpoint.ts';
import { commitEarlierRun, isEarlierRun, lastOutcome } from './earlier-run.ts';
import { listSource } from './phases/read.ts';
import { commitOutput } from './phases/write.ts';
import type { SourceSplit } from './splits.ts';
import { acceptWave, planWave } from './waves.ts';
import type { Halt } from './work.ts';
import { clearEndedStaging, closeStaging, endedIn, hasCommitted } from './write/commit.ts';
import { markersAmong, OWN_PREFIX, stagingRun } from './write/output-names.ts';

/**
 * The checkpoint's key is absent before the first wave. With the phase beside it,
 * a run that has committed can end without the work store.
 */
const cursorSchema = z.object({ checkpoint: z.string().optional(), phase: z.string().optional() });
const DONE = { phase: 'done' };
const cursorOf = ({ cursor }: Run) => cursorSchema.parse(cursor ?? {});

/**
 * The connector of a job that reads files and, if it has a `dest`, writes files. It only plans and adds up: the rows
 * stay with the executors, whose side is in `tasks/`. `splitBytes` stands in for the size that the source would give.
 */
export function fileConnector(
  job: FileJob,
  { work, history, shortOfTime }: Invocation,
  splitBytes?: number,
): Connector {
  /** Does a task on the checkpoint that the run's cursor names. A repeat of the call gets the first call's answer. */
  async function advance<T>(run: Run, name: string, task: (context: FileRun) => Promise<T>) {
    const objects = runObjects(work, run.id);
    const key = cursorOf(run).checkpoint;
    return objects.once(`${name}-${key?.split('/').at(-1) ?? 'first'}`, async () => {
      const checkpoint = key
        ? await objects.get<Checkpoint>(key)
        : await firstCheckpoint(job, run, objects, splitBytes);
      checkJobVersion(job, checkpoint.jobVersion);
      // Delete the last task's inputs only now: until this task began, that one could still be retried.
      await objects.delete(checkpoint.spent.splice(0));
      // The list can be long, and most waves of a large job have no use for it.
      let listed: Promise<SourceSplit[]> | undefined;
      const splits = () => (listed ??= objects.get<SourceSplit[]>(checkpoint.splits));
      const answer = await task({ job, run, checkpoint, splits, objects, history, shortOfTime });
      return { ...answer, cursor: { checkpoint: await objects.addCheckpoint(checkpoint), phase: checkpoint.phase } };
    });
  }

  /** Once the folder holds the run's commit marker, the output is this run's, and no later error can fail the run. */
  async function endIfCommitted(run: Run, error: unknown) {
    const folder = job.dest && cursorOf(run).phase === 'commit' && (await openStore(job.dest.path, 'output'));
    if (!folder || !(await hasCommitted(folder, run.id))) throw error;
    await closeStaging(folder, run.id);
    // The wave in hand only wrote the parts. Those before it have counted every row.
    return { cursor: DONE, outcome: emptyOutcome() };
  }

  return {
    async check(run) {
      const { inDest } = await checkFiles(job, run.limit);
      if (job.dest) await checkCommit(job.dest, history, run.id);
      if (job.dest) await runObjects(work, run.id).putEarlierRuns(markersAmong(inDest).map(({ runId }) => runId));
      return { pending: null, warnings: [] };
    },
    async partition(run) {
      if (isEarlierRun(run)) await lastOutcome(job, run, work);
      else if (cursorOf(run).phase !== 'done') return advance(run, 'partition', partition);
      return { cursor: DONE, batches: [] };
    },
    async reduce(run, errors) {
      if (isEarlierRun(run)) {
        const outcome = await lastOutcome(job, run, work);
        await commitEarlierRun(job, run.id);
        return { cursor: DONE, outcome };
      }
      return advance(run, 'reduce', (context) => reduce(context, errors)).catch((error) => endIfCommitted(run, error));
    },
    async release(runId) {
      await commitEarlierRun(job, runId, { stopped: true });
      if (!job.dest) return undefined;
      const folder = await openStore(job.dest.path, 'output');
      await closeStaging(folder, runId);
      await clearEndedStaging(folder, endedIn(history));
      // An executor that is killed leaves its upload open. So may an earlier run, if S3 was down when it ended.
      await folder.abortUploads(OWN_PREFIX, async (key) => {
        const owner = stagingRun(key);
        return owner !== undefined && (owner === runId || endedIn(history)(owner));
      });
      return undefined;
    },
    hasCommitted: async (runId) =>
      job.dest !== undefined && hasCommitted(await openStore(job.dest.path, 'output'), runId),
  };
}

async function firstCheckpoint(job: FileJob, run: Run, objects: RunObjects, splitBytes?: number): Promise<Checkpoint> {
  const checkpoint = newCheckpoint(job, await listSource(job, run, objects, splitBytes));
  // A source with no rows has no batch, and still has its figures.
  checkpoint.outcome.tally = { ...startTally(job, undefined, []), ...aggregate(job.aggregate, []) };
  return checkpoint;
}

async function partition(context: FileRun): Promise<{ batches: number[]; pending?: number; waitSeconds?: number }> {
  const { phase, rows, badRecords, serviceFailures = 0 } = context.checkpoint;
  const batches = await planWave(context);
  // The machine would take the run for a success.
  if (batches.length === 0) throw new Error(`The run has nothing to do, though it is still in its phase "${phase}".`);
  return {
    batches,
    pending: phase === 'read' ? undefined : rows + badRecords,
    waitSeconds: backoffSeconds(serviceFailures),
  };
}

/** Adds up the wave's results and, in further invocations after the last wave, commits the output. */
async function reduce(
  context: FileRun,
  errors: BatchErrors,
): Promise<{ outcome: WaveOutcome | 'unfinished'; halt?: Halt }> {
  const { job, checkpoint } = context;
  let halt: Halt | undefined;
  if (checkpoint.wave.length > 0) {
    halt = await acceptWave(context, errors);
    if (!halt && checkpoint.phase === 'commit') return { outcome: 'unfinished' };
  } else if (job.dest) {
    if ((await commitOutput(context)) === 'unfinished') return { outcome: 'unfinished' };
    checkpoint.phase = 'done';
  }
  const { outcome } = checkpoint;
  checkpoint.outcome = emptyOutcome();
  return { outcome, halt };
}

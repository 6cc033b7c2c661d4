import { z } from 'zod';
import type { FileJob } from '../job/job.ts';
import type { BatchErrors, Connector, WaveOutcome } from '../run/connector.ts';
import type { Invocation } from '../run/invocation.ts';
import type { Run } from '../run/state.ts';
import { openStore } from '../store/store.ts';
import { checkFiles } from './check-files.ts';
import { type Checkpoint, emptyOutcome } from './checkpoint.ts';
import { collectWave } from './collect-wave.ts';
import { isEarlierRun, lastOutcome } from './earlier-run.ts';
import type { FileRun, Halt } from './file-run.ts';
import { firstCheckpoint } from './first-checkpoint.ts';
import { checkJobVersion } from './job-version.ts';
import { nextPhase, reportAggregates } from './next-phase.ts';
import { nextWave } from './next-wave.ts';
import { runObjects } from './run-objects.ts';
import type { SourceSplit } from './splits.ts';
import { closeStaging, hasCommitted } from './write/commit.ts';
import { commitEarlierRun } from './write/earlier-commit.ts';
import { receiptsAmong } from './write/output-names.ts';
import { publish } from './write/publish.ts';

/** Absent before the first wave. With the phase in it, a run that has committed can end without the work store. */
const cursorSchema = z.object({ checkpoint: z.string().optional(), phase: z.string().optional() });
const DONE = { phase: 'done' };
const cursorOf = ({ cursor }: Run) => cursorSchema.parse(cursor ?? {});

/**
 * The connector of a job that reads files and, if it has a `dest`, writes files. It only plans and adds up: the rows
 * stay with the executors, whose side is in `tasks/`. `splitBytes` stands in for the size that the source would give.
 */
export function fileConnector(job: FileJob, { work, shortOfTime }: Invocation, splitBytes?: number): Connector {
  /** Does a task on the checkpoint that the run's cursor names, once however often it is called. */
  async function advance<T>(run: Run, name: string, task: (context: FileRun) => Promise<T>) {
    const objects = runObjects(work, run.id);
    const key = cursorOf(run).checkpoint;
    return objects.once(`${name}-${key?.split('/').at(-1) ?? 'first'}`, async () => {
      const checkpoint = key
        ? await objects.get<Checkpoint>(key)
        : await firstCheckpoint(job, run, objects, splitBytes);
      checkJobVersion(job, checkpoint.jobVersion);
      // Only now is it sure that the machine went on from the task that was done with these.
      await objects.delete(checkpoint.spent.splice(0));
      // The list can be long, and most waves of a large job have no use for it.
      let listed: Promise<SourceSplit[]> | undefined;
      const splits = () => (listed ??= objects.get<SourceSplit[]>(checkpoint.splits));
      const answer = await task({ job, run, checkpoint, splits, objects, shortOfTime });
      return { ...answer, cursor: { checkpoint: await objects.addCheckpoint(checkpoint), phase: checkpoint.phase } };
    });
  }

  /** Once the folder holds the run's receipt, the output is this run's, and no other trouble can fail it. */
  async function endIfCommitted(run: Run, trouble: unknown) {
    const folder = job.dest && cursorOf(run).phase === 'commit' && (await openStore(job.dest.path, 'output'));
    if (!folder || !(await hasCommitted(folder, run.id))) throw trouble;
    await closeStaging(folder, run.id);
    // The wave in hand only wrote the parts. Those before it have counted every row.
    return { cursor: DONE, outcome: emptyOutcome() };
  }

  return {
    async check(run) {
      const { inDest } = await checkFiles(job, run.limit);
      if (job.dest) await runObjects(work, run.id).putEarlierRuns(receiptsAmong(inDest).map(({ runId }) => runId));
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
      if (job.dest) await closeStaging(await openStore(job.dest.path, 'output'), runId);
      return undefined;
    },
    hasCommitted: async (runId) =>
      job.dest !== undefined && hasCommitted(await openStore(job.dest.path, 'output'), runId),
  };
}

async function partition(context: FileRun): Promise<{ batches: number[]; pending?: number }> {
  const { phase, rows, badRecords } = context.checkpoint;
  const batches = await nextWave(context);
  // The machine would take the run for a success.
  if (batches.length === 0) throw new Error(`The run has nothing to do, though it is still in its phase "${phase}".`);
  return { batches, pending: phase === 'read' ? undefined : rows + badRecords };
}

/** Adds up the wave's results and, in further invocations after the last wave, commits the output. */
async function reduce(
  context: FileRun,
  errors: BatchErrors,
): Promise<{ outcome: WaveOutcome | 'unfinished'; halt?: Halt }> {
  const { job, checkpoint } = context;
  let halt: Halt | undefined;
  if (checkpoint.wave.length > 0) {
    halt = await collectWave(context, errors);
    if (halt) reportAggregates(checkpoint);
    else halt = await nextPhase(context);
    if (!halt && checkpoint.phase === 'commit') return { outcome: 'unfinished' };
  } else if (job.dest) {
    if ((await publish(context, job.dest)) === 'unfinished') return { outcome: 'unfinished' };
    checkpoint.phase = 'done';
  }
  const { outcome } = checkpoint;
  checkpoint.outcome = emptyOutcome();
  return { outcome, halt };
}

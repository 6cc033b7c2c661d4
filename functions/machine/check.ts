import type { History } from '../history/history.ts';
import { pinModels } from '../inference/pin-models.ts';
import { modelNames } from '../job/job.ts';
import { findJob } from '../job/manifest.ts';
import { pinWarnings } from '../job/pins.ts';
import { stepWarnings } from '../job/planned-step.ts';
import type { Invocation } from '../run/invocation.ts';
import type { Run, State } from '../run/state.ts';
import { recallFileProbes } from './file-probes.ts';
import { EXECUTION_MS, ROUND_EVENTS } from './limits.ts';
import { markStage, nextRun, openConnector, readInput, saveProgress } from './run.ts';
import { publishMetrics } from './telemetry.ts';

/** Starts the next job's run, and sends it to Finish if there is nothing to do. */
export async function check(state: State, invocation: Invocation): Promise<State> {
  const { manifest, history, work, locate } = invocation;
  let run = nextRun(state, manifest);
  const job = findJob(manifest, run.job);
  const pin = () => pinModels(modelNames(job), { runId: run.id, work, locate, encoder: manifest.encoder });
  const other = readInput(state.input, manifest).scheduled && (await liveRun(history, run));
  if (other) return passOver({ ...state, liveRun: other }, run, invocation);
  await saveProgress(run, invocation);

  // Which rows are stale depends on the models. Otherwise they are fetched only when there is work for them.
  if (run.refresh) run.pins = await pin();
  const { pending, warnings } = await (await openConnector(run.job, invocation)).check(run);
  await recallFileProbes(run.job, run.id, invocation);
  if (!run.refresh && pending !== 0) run.pins = await pin();
  if (!run.refresh && pending !== null) publishMetrics({ PendingRows: pending });

  run = markStage(
    {
      ...run,
      warnings: [...stepWarnings(job.steps), ...pinWarnings(run.pins), ...warnings],
      pending: pending === null ? null : Math.min(pending, run.limit ?? pending),
    },
    'check',
  );
  if (pending === 0) return { ...state, run, next: 'Finish' };
  return { ...state, run, events: state.events + ROUND_EVENTS.withoutMap, wave: 'none', next: 'Partition' };
}

/** Starts no run, but still reports the backlog, so that its alarm works while an earlier run is stuck. */
async function passOver(state: State, run: Run, invocation: Invocation): Promise<State> {
  if (!run.refresh) {
    const pending = await (await openConnector(run.job, invocation)).count?.(run);
    publishMetrics({ RunsPassedOver: 1, ...(pending !== undefined && { PendingRows: pending }) });
  }
  return { ...state, next: 'Finish' };
}

/** The id of another run that is still at this run's work. A refresh has other work than a run for pending rows. */
async function liveRun(history: History, run: Run): Promise<string | undefined> {
  const others = await history.unended(new Date(run.startedAt - EXECUTION_MS));
  return others.find(
    ({ runId, job, refresh, deadAfter = 0 }) =>
      runId !== run.id && job === run.job && refresh === run.refresh && deadAfter > Date.now(),
  )?.runId;
}

import { NARROWED_KEY } from '../backends/fingerprint.ts';
import { causeMessage, InputError, isUsageError, reasonOf } from '../errors.ts';
import { HISTORY_VERSION, type RunProgress, type RunSummary } from '../history/records.ts';
import type { Job } from '../job/job.ts';
import { sumTallies } from '../job/tally.ts';
import { type Invocation, type Resources, withDeadline } from '../run/invocation.ts';
import type { State } from '../run/state.ts';
import { storedRunState } from '../store/run-state.ts';
import { runFolder } from '../store/work-objects.ts';
import { keepFileProbes } from './file-probes.ts';
import { FAILURE_EVENTS, nearExecutionLimit } from './limits.ts';
import { nextRun, openConnector, progressOf, readInput } from './run.ts';
import { MAX_MESSAGE_LENGTH } from './task.ts';
import { logger, publishMetrics } from './telemetry.ts';

/** Ends the run, however it went, and goes on to the next job: one job's failure does not hold up the others. */
export async function finish(state: State, invocation: Invocation): Promise<State> {
  const { execution, input, parallel } = state;
  // A task that failed could not count its own events.
  const events = state.events + (state.caught ? FAILURE_EVENTS : 0);
  let jobs: Job[];
  try {
    ({ jobs } = readInput(input, invocation.manifest));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return {
      execution,
      input: null,
      events,
      runs: [],
      failure: { name: error.name, message: error.message },
      next: 'Fail',
    };
  }

  // A run has no state if Check itself failed, or passed over the job.
  const run = state.run ?? nextRun(state, invocation.manifest);
  const later = jobs.slice(state.runs.length + 1).map(({ name }) => name);
  const dropped = later.length > 0 && nearExecutionLimit({ ...state, events });
  const warnings = dropped
    ? [...run.warnings, `The execution had no room left for these jobs: ${later.join(', ')}.`]
    : run.warnings;
  const summary = state.liveRun
    ? { runId: state.liveRun, job: run.job, status: 'running', error: undefined }
    : logRunEnd(await endRun(progressOf({ ...run, warnings }), await failureOf(state, invocation), invocation));

  const runs = [...state.runs, { runId: summary.runId, job: summary.job, status: summary.status }];
  const failure = state.failure ?? summary.error;
  const more = later.length > 0 && !dropped;
  return { execution, input, parallel, events, runs, failure, next: more ? 'Check' : failure ? 'Fail' : 'Succeed' };
}

/** `endRun` does not log, because a command calls it too, and the log would land in that command's own output. */
export function logRunEnd(summary: RunSummary): RunSummary {
  const { runId, job, status, processed, skipped, failed, seconds, error } = summary;
  logger.info('Run ended', { runId, job, status, processed, skipped, failed, seconds, error });
  return summary;
}

/** Why the run has failed, if it has: an error was caught, or it had work and a broken service let it do none. */
async function failureOf({ caught, run }: State, { history }: Invocation): Promise<RunSummary['error']> {
  if (caught) return errorOf(caught);
  if (!run) return undefined;
  const { processed, skipped, deferred } = run.counts;
  if (deferred === 0 || processed > 0 || skipped > 0 || run.partlyFilled) return undefined;
  const reasons = (await history.waves(run.id)).flatMap(({ tally }) => tally.reasons);
  const reason = reasons.find(({ kind }) => kind === 'deferred')?.reason;
  return { name: 'ServiceError', message: `No row could be done, and none is to blame: ${reason}` };
}

function errorOf({ Error: name, Cause }: NonNullable<State['caught']>) {
  const message = causeMessage(Cause || name);
  return { name, message: message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed() };
}

/** Releases what a run holds and records its summary. A run ends once: a second call returns the first's summary. */
async function endRun(
  { deadAfter: _deadAfter, ...run }: RunProgress,
  caught: RunSummary['error'],
  invocation: Invocation,
): Promise<RunSummary> {
  const { history, work, manifest } = invocation;
  const known = await history.run(run.runId);
  if (known && known.status !== 'running') return known;

  const warnings = [...run.warnings];
  const tidy = (what: string, action: () => Promise<void>) =>
    action().catch((problem) => {
      // A run that never got past its set-up holds nothing, and its error already says why.
      if (!caught || !isUsageError(caught.name)) warnings.push(`Could not ${what}: ${reasonOf(problem)}`);
    });
  const isFileJob = manifest.jobs.some(({ name, kind }) => name === run.job && kind === 'files');
  /** Undefined if the run writes as it goes, or if its output could not be looked at. */
  let committed: boolean | undefined;
  await tidy(isFileJob ? "tidy the run's dest" : 'release the run, so its claims stay until they expire', async () => {
    const connector = await openConnector(run.job, invocation);
    const cutShort = await connector.release(run.runId);
    if (cutShort) await history.saveWave(run.runId, { version: HISTORY_VERSION, ...cutShort });
    if (caught) committed = await connector.hasCommitted?.(run.runId);
  });
  await tidy("keep the encoder's probe vectors", () => keepFileProbes(run.job, run.runId, invocation));
  await tidy("read the executors' warning", async () => {
    const warning = invocation.manifest.encoder?.remote && (await storedRunState(work, run.runId).get(NARROWED_KEY));
    if (warning) warnings.push(warning);
  });
  await tidy("clear the run's work objects", () => work.clear(runFolder(run.runId)));

  const waves = await history.waves(run.runId);
  const { sums: _sums, ...tally } = sumTallies(waves.map((wave) => wave.tally));
  const batches = waves.flatMap((wave) => wave.batches);
  // A run that version 0.1 began recorded its last wave only after the commit, and is no success without its counts.
  const isWhole = committed && tally.processed + tally.skipped + tally.failed === run.pending;
  if (isWhole) warnings.push(`The output was already committed when this happened: ${caught?.message}`);
  const wroteNothing = caught?.name === 'Aborted' && committed === false;
  const error = isWhole
    ? undefined
    : wroteNothing
      ? { ...caught, message: 'The run was stopped, and wrote nothing.' }
      : caught;
  const summary: RunSummary = {
    ...run,
    ...tally,
    // A table keeps the rows that a failed run wrote, and its aggregates describe them. A file job keeps none.
    aggregates: error && isFileJob ? {} : tally.aggregates,
    status: error ? 'failed' : tally.failed > 0 ? 'partial' : 'succeeded',
    seconds: (Date.now() - Date.parse(run.startedAt)) / 1000,
    waves: waves.length,
    batches: batches.filter(({ task }) => !task).length,
    executorSeconds: batches.reduce((sum, { work }) => sum + (work ? work.endedAt - work.startedAt : 0), 0) / 1000,
    warnings,
    error,
  };
  await history.saveSummary(summary);

  // Rows that were set aside have their own alarm. A run that a broken service held back is no success.
  publishMetrics({ RunsSucceeded: Number(!error && tally.deferred === 0), RunsFailed: Number(error !== undefined) });
  return summary;
}

/**
 * Does Finish's work for an execution that never reached it. `idPrefix` is from `runIdPrefix`, or a whole run id.
 * Returns the runs that it ended.
 */
export async function abandonRuns(
  resources: Resources,
  idPrefix: string,
  error: NonNullable<RunSummary['error']>,
): Promise<RunSummary[]> {
  const invocation = withDeadline(resources, { getRemainingTimeInMillis: () => Number.MAX_SAFE_INTEGER });
  const ended: RunSummary[] = [];
  for (const runId of await resources.history.runIds()) {
    const run = runId.startsWith(idPrefix) ? await resources.history.run(runId) : undefined;
    if (run?.status === 'running') ended.push(await endRun(run, error, invocation));
  }
  return ended;
}

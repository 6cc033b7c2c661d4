import { isUsageError, reasonOf } from '../errors.ts';
import { HISTORY_VERSION, type RunProgress, type RunSummary } from '../history/records.ts';
import { sumTallies } from '../job/tally.ts';
import type { Invocation } from '../run/invocation.ts';
import { runFolder } from '../store/work-objects.ts';
import { keepFileProbes } from './file-probes.ts';
import { openConnector } from './open-connector.ts';
import { logger, publishMetrics } from './telemetry.ts';

/** Releases what a run holds and records its summary. A run ends once: a second call returns the first's summary. */
export async function endRun(
  { deadAfter: _deadAfter, ...run }: RunProgress,
  trouble: RunSummary['error'],
  invocation: Invocation,
): Promise<RunSummary> {
  const { history, work } = invocation;
  const known = await history.run(run.runId);
  if (known && known.status !== 'running') return known;

  const warnings = [...run.warnings];
  const tidy = (what: string, action: () => Promise<void>) =>
    action().catch((problem) => {
      // A run that never got past its set-up holds nothing, and its error already says why.
      if (!trouble || !isUsageError(trouble.name)) warnings.push(`Could not ${what}: ${reasonOf(problem)}`);
    });
  let committed = false;
  await tidy('release the run, so its claims stay until they expire', async () => {
    const connector = await openConnector(run.job, invocation);
    const cutShort = await connector.release(run.runId);
    if (cutShort) await history.saveWave(run.runId, { version: HISTORY_VERSION, ...cutShort });
    if (trouble) committed = (await connector.hasCommitted?.(run.runId)) ?? false;
  });
  await tidy("keep the encoder's probe vectors", () => keepFileProbes(run.job, run.runId, invocation));
  await tidy("clear the run's work objects", () => work.clear(runFolder(run.runId)));

  const waves = await history.waves(run.runId);
  const tally = sumTallies(waves.map((wave) => wave.tally));
  const batches = waves.flatMap((wave) => wave.batches);
  // A run of version 0.1 recorded its last wave only after the commit, and is no success without its counts.
  const isWhole = committed && tally.processed + tally.skipped + tally.failed === run.pending;
  if (isWhole) warnings.push(`The output was already committed when this happened: ${trouble?.message}`);
  const error = isWhole ? undefined : trouble;
  const summary: RunSummary = {
    ...run,
    ...tally,
    status: error ? 'failed' : tally.failed > 0 ? 'partial' : 'succeeded',
    seconds: (Date.now() - Date.parse(run.startedAt)) / 1000,
    waves: waves.length,
    batches: batches.filter(({ task }) => !task).length,
    executorSeconds: batches.reduce((sum, { work }) => sum + (work ? work.endedAt - work.startedAt : 0), 0) / 1000,
    warnings,
    error,
  };
  await history.saveSummary(summary);

  const { runId, job, status, processed, skipped, failed, seconds } = summary;
  logger.info('Run ended', { runId, job, status, processed, skipped, failed, seconds, error });
  // Rows that were set aside have their own alarm. A run that a broken service held back is no success.
  publishMetrics({ RunsSucceeded: Number(!error && tally.deferred === 0), RunsFailed: Number(status === 'failed') });
  return summary;
}

// A run as the tasks see it: which job comes next, its connector, and the progress that is recorded for it.
import { InputError } from '../errors.ts';
import { HISTORY_VERSION, type RunProgress } from '../history/records.ts';
import { runId } from '../history/run-id.ts';
import { findJob, type Manifest } from '../job/manifest.ts';
import { noCounts } from '../job/tally.ts';
import type { Connector } from '../run/connector.ts';
import type { Invocation, Resources } from '../run/invocation.ts';
import { executionInputSchema, type Run, type State } from '../run/state.ts';
import { parseOrExplain } from '../validation.ts';

/** The execution's input, checked, with the jobs that it asks for in order. */
export function readInput(input: unknown, manifest: Manifest) {
  const request = parseOrExplain(
    executionInputSchema,
    input,
    (problem) => new InputError(`Execution input: ${problem}`),
  );
  const jobs = request.job === undefined ? manifest.jobs : [request.job].flat().map((name) => findJob(manifest, name));
  return { ...request, jobs };
}

/** The run of the execution's next job, before any work. */
export function nextRun({ input, execution, runs }: State, manifest: Manifest): Run {
  const request = readInput(input, manifest);
  const job = request.jobs[runs.length];
  if (!job) throw new InputError('The execution has no job left to run.');
  const now = Date.now();
  return {
    id: runId(execution.arn, new Date(execution.startedAt), runs.length),
    job: job.name,
    execution: execution.arn,
    startedAt: now,
    refresh: request.refresh ?? false,
    limit: request.limit ?? null,
    concurrency: request.concurrency ?? job.concurrency ?? manifest.concurrency,
    pending: null,
    pins: {},
    encoder: manifest.encoder?.id ?? '',
    wave: 1,
    batches: [],
    cursor: null,
    counts: noCounts,
    stages: { check: 0, partition: 0, map: 0, reduce: 0 },
    markedAt: now,
    warnings: [],
  };
}

export function currentRun({ run }: State): Run {
  if (!run) throw new InputError('This task needs the state that Check returns.');
  return run;
}

/** Adds the time since the last mark to a stage's total. */
export function markStage(run: Run, stage: keyof Run['stages']): Run {
  const now = Date.now();
  return { ...run, stages: { ...run.stages, [stage]: run.stages[stage] + now - run.markedAt }, markedAt: now };
}

export function progressOf(run: Run): RunProgress {
  return {
    version: HISTORY_VERSION,
    runId: run.id,
    job: run.job,
    status: 'running',
    ...run.counts,
    execution: run.execution,
    refresh: run.refresh,
    startedAt: new Date(run.startedAt).toISOString(),
    pending: run.pending,
    concurrency: run.concurrency,
    stages: run.stages,
    warnings: run.warnings,
  };
}

/** A control task at its longest, with the waits before it. */
const TASK_MS = 25 * 60_000;

/**
 * Records a run's progress, with the time after which it counts as dead unless it records more. That time allows for
 * the larger wave in flight at its slowest, and one task. Step Functions reports a dead run much sooner, but its
 * events can be lost.
 */
export function saveProgress(run: Run, { history, manifest }: Resources): Promise<void> {
  const timeoutSeconds = manifest.jobs.find(({ name }) => name === run.job)?.timeoutSeconds ?? 0;
  const batches = Math.max(run.batches.length, run.behind?.length ?? 0);
  const waveMs = Math.ceil(batches / run.concurrency) * timeoutSeconds * 1000;
  return history.saveProgress({ ...progressOf(run), deadAfter: Date.now() + waveMs + TASK_MS });
}

/** A job's source and sink. Each kind is loaded only by a job that has it. */
export async function openConnector(jobName: string, invocation: Invocation): Promise<Connector> {
  const job = findJob(invocation.manifest, jobName);
  if (job.kind === 'table') return (await import('../postgres/connector.ts')).tableConnector(job, invocation);
  return (await import('../files/connector.ts')).fileConnector(job, invocation);
}

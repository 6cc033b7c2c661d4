import type { Response } from '../../functions/admin/operations.ts';
import { reasonOf } from '../../functions/errors.ts';
import type { History } from '../../functions/history/history.ts';
import type { RunRecord } from '../../functions/history/records.ts';
import { cosine } from '../../functions/inference/vectors.ts';
import type { Job } from '../../functions/job/job.ts';
import { namedJobs, type RuntimeOptions, withRuntime } from '../../runtime/open-runtime.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { command, configOption, jsonOption, stackOption } from '../options.ts';
import { columns, counted, print, printHeading, printJson } from '../output.ts';
import { fallbackLine, printSection, reasonLine } from '../summary.ts';

/** How far back to look for a job's last run and last fallback. */
const RECENT_RUNS = 100;

type JobStatus = Awaited<ReturnType<typeof statusOf>>;

export const statusCommand = command(
  'status',
  'Show where the rows stand, the models in use, and any problems',
  'pressrun status',
  'pressrun status --stack Pressrun --json',
)
  .argument('[job...]', 'the jobs (default: all)')
  .addOption(configOption())
  .addOption(stackOption())
  .addOption(jsonOption())
  .action((names: string[], options: RuntimeOptions & { json?: boolean }) =>
    withRuntime({ ...options, readOnly: true }, async (runtime) => {
      const runs = await recentRuns(runtime.history);
      for (const [index, job] of (await namedJobs(runtime, names)).entries()) {
        const status = await statusOf(
          runtime,
          job,
          runs.filter((run) => run.job === job.name),
          options,
        );
        if (options.json)
          printJson({ job: job.name, ...status.table, lastRun: status.lastRun, lastFallback: status.lastFallback });
        else printStatus(job.name, status, index > 0);
      }
    }),
  );

async function recentRuns(history: History): Promise<RunRecord[]> {
  const ids = (await history.runIds()).slice(0, RECENT_RUNS);
  return (await Promise.all(ids.map((id) => history.run(id).catch(() => undefined)))).filter(
    (run) => run !== undefined,
  );
}

async function statusOf(runtime: Runtime, job: Job, runs: RunRecord[], options: RuntimeOptions) {
  const [last] = runs;
  const error = last?.status === 'failed' ? last.error?.message : undefined;
  const waiting = last?.status === 'partial' ? last.reasons.find(({ kind }) => kind === 'deferred')?.reason : undefined;
  const fellBack = runs.filter((run) => run.status !== 'running').find(({ fallbacks }) => fallbacks.length > 0);
  return {
    table: job.kind === 'table' ? await tableStatus(runtime, job, options) : undefined,
    lastRun: last
      ? { runId: last.runId, status: last.status, startedAt: last.startedAt, problem: error ?? waiting }
      : null,
    lastFallback: fellBack
      ? { runId: fellBack.runId, startedAt: fellBack.startedAt, fallbacks: fellBack.fallbacks }
      : null,
  };
}

async function tableStatus(
  runtime: Runtime,
  job: Job,
  options: RuntimeOptions,
): Promise<Omit<Response<'status'>, 'foreignVectors'>> {
  const { foreignVectors, ...status } = await runtime.admin('status', { job: job.name });
  const { encoder } = await runtime.manifest();
  const foreign = encoder ? await checkForeignVectors(foreignVectors, encoder.id, options.config) : [];
  return { ...status, warnings: [...status.warnings, ...foreign] };
}

function printStatus(job: string, { table, lastRun, lastFallback }: JobStatus, apart: boolean): void {
  if (apart) print('');
  printHeading(table ? `${job}: ${counted(table.total, 'row')} in ${table.table}` : `${job}: a file job`);
  if (table) {
    const { done, pending, claimed, skipped, failed, stale } = table;
    print(...columns(Object.entries({ done, pending, claimed, skipped, failed, stale })));
    if (stale > 0) print('  `pressrun refresh` redoes the stale rows.');
    printSection('Failed, until `pressrun retry`', table.reasons.failed.map(reasonLine));
    printSection('Skipped', table.reasons.skipped.map(reasonLine));
    printSection(
      'Models',
      columns(table.models.map(({ column, model, backend, rows }) => [column, model, backend, rows])),
    );
  }
  const problem = lastRun?.problem ? [`  ${lastRun.problem}`] : [];
  printSection('Last run', [
    lastRun ? `  ${lastRun.runId} (${lastRun.status}), started ${lastRun.startedAt}` : '  none',
    ...problem,
  ]);
  if (lastFallback) printSection(`Last fallback, ${lastFallback.startedAt}`, lastFallback.fallbacks.map(fallbackLine));
  printSection('Warnings', table?.warnings.map((warning) => `  ${warning}`) ?? []);
}

/** Another precision or length limit of the same model stays above this, and other models come nowhere near. */
const SAME_MODEL_COSINE = 0.85;

/** Encodes the texts of vectors that pressrun did not write, and warns if those are not the encoder's. */
async function checkForeignVectors(
  samples: Response<'status'>['foreignVectors'],
  encoderId: string,
  config: string | undefined,
) {
  if (samples.length === 0) return [];
  try {
    const { openEncoder } = await import('../../runtime/open-encoder.ts');
    const encoder = await openEncoder(config, encoderId);
    let mismatches = 0;
    for (const { text, vector } of samples) {
      const embedding = await encoder.embed(text, 'document');
      if (!(cosine(vector, embedding) >= SAME_MODEL_COSINE)) mismatches += 1;
    }
    if (mismatches === 0) return [];
    return [
      `${mismatches} of ${samples.length} sampled vectors that pressrun did not write did not come from the encoder ${encoderId}, ` +
        'or not from the present text. Set them to NULL and run again, or configure the encoder that made them.',
    ];
  } catch (error) {
    return [`The table holds vectors that pressrun did not write, and they could not be checked: ${reasonOf(error)}`];
  }
}

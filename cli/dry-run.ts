import { type FileJob, type Job, MAX_WAVE_BATCHES, type TableJob } from '../functions/job/job.ts';
import { stepWarnings } from '../functions/job/planned-step.ts';
import { readInput } from '../functions/machine/run.ts';
import { batchSizeOf, evenSize, waveBatches } from '../functions/postgres/wave/batching.ts';
import type { ExecutionInput } from '../functions/run/state.ts';
import type { Runtime } from '../runtime/runtime.ts';
import { ENCODER_SECONDS_PER_ROW, estimateCost, formatDollars, type Work } from './cost.ts';
import { columns, counted, formatNumber, note, print, printHeading, printJson } from './output.ts';

/** Assumed for moving a row in and out, and for any step but the encoder, whose cost cannot be known beforehand. */
const SECONDS_PER_ROW = 0.0002;
/** Assumed for an executor that moves a file's rows to or from S3, and for Partition and Reduce, which only plan. */
const BYTES_PER_SECOND = 50e6;
const SECONDS_PER_FILE_WAVE = 2;

/** Shows what an execution would do, and changes nothing. */
export async function dryRun(runtime: Runtime, input: ExecutionInput, json: boolean, runsHere = true): Promise<void> {
  const manifest = await runtime.manifest();
  for (const job of readInput(input, manifest).jobs) {
    const concurrency = input.concurrency ?? job.concurrency ?? manifest.concurrency;
    const plan = { job: job.name, dryRun: true, ...(await planOf(runtime, job, input, concurrency)), concurrency };
    if (job.kind === 'files' && job.dest) {
      await (await import('../functions/files/check.ts')).previewCommit(job.dest, runtime.history, runsHere);
    }
    if (json) printJson(plan);
    else {
      printHeading(
        `${job.name}: ${plan.exact ? '' : 'about '}${counted(plan.rows, 'row')} in ${counted(plan.batches, 'batch', 'batches')}`,
      );
      print(
        ...columns([
          ['Source', plan.source],
          ...plan.steps.map(({ use, writes }, index) => [
            index ? '' : 'Steps',
            writes?.length ? `${use} → ${writes.join(', ')}` : use,
          ]),
          ...(plan.touches
            ? [['Also sets', `${plan.touches} on every row that it fills, unless source.touch is false`]]
            : []),
          ...(plan.dest ? [['Dest', plan.dest]] : []),
          ...(plan.replaces?.length
            ? [['Replaces', `${counted(plan.replaces.length, 'file')} of an earlier output`]]
            : []),
          ['Executors', `up to ${formatNumber(concurrency)}`],
          ['Estimated cost', `${formatDollars(plan.estimatedCost)} on AWS, without the database and endpoints`],
        ]),
      );
    }
    for (const warning of plan.warnings) note(`Warning: ${warning}`);
  }
}

async function planOf(runtime: Runtime, job: Job, { limit, refresh }: ExecutionInput, concurrency: number) {
  const { rows, exact, batches, warnings, replaces, touches, work } =
    job.kind === 'table'
      ? await previewTable(runtime, job, { limit, refresh }, concurrency)
      : await previewOfFiles(job, limit, concurrency);
  const encodes = job.steps.some(({ models }) => models?.usesEncoder);
  const executorSeconds = work.executorSeconds + (encodes ? rows * ENCODER_SECONDS_PER_ROW : 0);
  return {
    rows,
    exact,
    batches,
    warnings: [...stepWarnings(job.steps), ...warnings],
    replaces,
    touches,
    source: job.kind === 'table' ? `table ${job.source.table}` : [job.source.path].flat().join(', '),
    steps: job.steps.map(({ name, reads, writes }) => ({ use: name, reads, writes })),
    dest: job.kind === 'table' ? job.dest?.table : job.dest?.path,
    estimatedCost: estimateCost({ ...work, executorSeconds }).total,
  };
}

async function previewTable(runtime: Runtime, job: TableJob, { limit, refresh }: ExecutionInput, concurrency: number) {
  const found = await runtime.admin('preview', { job: job.name, refresh });
  const rows = Math.min(found.rows, limit ?? found.rows);
  const batches = rows && Math.ceil(rows / evenSize(rows, batchSizeOf(job), concurrency));
  const seconds = rows * SECONDS_PER_ROW;
  const waves = Math.ceil(batches / waveBatches(concurrency));
  const work: Work = { executorSeconds: seconds, controlSeconds: seconds, batches, waves };
  return { ...found, rows, exact: true, batches, replaces: undefined, work };
}

/** The output is taken to be as large as the source. */
export async function previewOfFiles(job: FileJob, limit: number | undefined, concurrency: number) {
  const found = await (await import('../functions/files/preview.ts')).previewFiles(job, concurrency, limit);
  const { countParts } = await import('../functions/files/phases/write.ts');
  const { batches } = found;
  const rows = Math.min(found.rows, limit ?? found.rows);
  const share = rows / found.rows || 0;
  const bytes = found.bytes * share;

  const reads = Math.ceil(found.reads * share);
  const parts = job.dest ? countParts(job.dest, bytes) : 0;
  const waves = [reads, batches, parts].reduce((sum, tasks) => sum + Math.ceil(tasks / MAX_WAVE_BATCHES), 0);
  // Stored rows go into the work store and out again. So does output, which is then uploaded.
  const passes = 1 + (reads > 0 ? 2 : 0) + (parts > 0 ? 3 : 0);
  const work: Work = {
    executorSeconds: (passes * bytes) / BYTES_PER_SECOND + (reads > 0 ? rows * SECONDS_PER_ROW : 0),
    controlSeconds: waves * SECONDS_PER_FILE_WAVE,
    batches: reads + batches + parts,
    waves,
    files: {
      splits: reads || batches,
      stored: reads > 0 ? batches : 0,
      parts,
      sourceFiles: found.files * share,
      outputBytes: parts > 0 ? bytes : 0,
    },
  };
  return { ...found, rows, warnings: [], touches: undefined, work };
}

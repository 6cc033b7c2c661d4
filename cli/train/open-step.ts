import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../../functions/errors.ts';
import { pinModels } from '../../functions/inference/pin-models.ts';
import { keyColumn, modelNames } from '../../functions/job/job.ts';
import { findJob } from '../../functions/job/manifest.ts';
import { labelOptionsSchema, openLabelBackends } from '../../functions/steps/label-step.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest, withCompiledEncoder } from '../../project/manifest.ts';

export interface StepChoice {
  /** A label step's name, or its column. */
  step: string;
  job?: string;
  config?: string;
}

export type OpenedStep = Awaited<ReturnType<typeof openIn>>;

/** Opens one label step of the configuration in this process, as an executor would, for as long as `use` takes. */
export async function withLabelStep<T>(choice: StepChoice, use: (step: OpenedStep) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'pressrun-'));
  try {
    return await use(await openIn(folder, choice));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function openIn(folder: string, choice: StepChoice) {
  const config = loadConfig(choice.config);
  const manifest = planManifest(config, { env: process.env, concurrency: 1 });
  const candidates = (choice.job === undefined ? manifest.jobs : [findJob(manifest, choice.job)]).flatMap((job) =>
    job.steps.flatMap((step) =>
      step.label ? { job: { ...job, steps: [step] }, step, column: step.label.column } : [],
    ),
  );
  const byColumn = candidates.filter(({ column }) => column === choice.step);
  const [found, ...others] =
    byColumn.length > 0 ? byColumn : candidates.filter(({ step }) => step.name === choice.step);
  if (!found || others.length > 0) {
    const known = candidates.map(({ job, column }) => `--job ${job.name} --step ${column}`).join(', ') || 'none';
    throw new InputError(
      `There is ${found ? 'more than one' : 'no'} label step "${choice.step}". The choices are: ${known}.`,
    );
  }

  const { job, step, column } = found;
  const { encoder } = withCompiledEncoder({ ...manifest, jobs: [job] }, config);
  const resources = { work: folderStore(folder), locate: (path: string) => path };
  const context = { ...resources, encoder, job: job.name, kind: job.kind, text: job.text, key: keyColumn(job) };
  const options = labelOptionsSchema.parse(step.options);
  const pins = await pinModels(modelNames(job), { ...resources, runId: 'eval' });
  return { job: job.name, step, column, options, pins, ...(await openLabelBackends(step.name, options, context)) };
}

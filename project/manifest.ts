import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { ConfigError, reasonOf } from '../functions/errors.ts';
import { DEFAULT_TEXT } from '../functions/job/file-options.ts';
import { type Job, keyColumn, usesEncoder } from '../functions/job/job.ts';
import type { EncoderEntry, Manifest } from '../functions/job/manifest.ts';
import type { PlannedStep } from '../functions/job/planned-step.ts';
import { shippedHead } from '../installation/paths.ts';
import { modelFile } from '../models/classifier/compile.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { type EncoderOptions, shippedModelsEncoder } from '../models/encoder/source.ts';
import { bundleStep } from './bundle-step.ts';
import type { Config, JobConfig } from './config.ts';
import { describeSpace, type EncoderReview, reviewEncoder, type VectorSpace } from './encoder-options.ts';

export interface ManifestOptions {
  env: NodeJS.ProcessEnv;
  /** Executors at once, where a job does not say. */
  concurrency: number;
  /** Ships a file or folder with the functions, and returns its path from the manifest. By default it stays put. */
  place?(absolutePath: string, kind: 'encoder' | 'model' | 'code'): string;
}

const inPlace = (path: string) => path;

/** Plans the jobs and compiles the encoder: all that the functions need to know. */
export function buildManifest(config: Config, options: ManifestOptions): Manifest {
  return withCompiledEncoder(planManifest(config, options), config, options.place);
}

/** The manifest short of the compiled encoder, which only executors need. */
export function planManifest(config: Config, options: ManifestOptions): Manifest {
  let space: VectorSpace | undefined;
  const encoder = () => (space ??= describeSpace(config, options.env));
  let reviewed: EncoderReview | undefined;
  const review = () => (reviewed ??= reviewEncoder(config, encoder()));
  const jobs = config.jobs.map((job) => planJob(job, config, { encoder, review }, options));
  if (space === undefined && !jobs.some(usesEncoder)) return { jobs, concurrency: options.concurrency };
  const { id, dimension, endpoint, documentPrefix } = encoder();
  const compiled = { error: 'the encoder has not been compiled' };
  const credit = reviewed?.credits[0] === id ? undefined : reviewed?.credits[0];
  const corrected = reviewed?.corrected;
  const entry = { id, dimension, remote: endpoint !== undefined, documentPrefix, credit, corrected, compiled };
  return { jobs, encoder: entry, concurrency: options.concurrency };
}

/** Adds the compiled encoders that the jobs run. If one will not compile, endpoints may still do the work. */
export function withCompiledEncoder(
  manifest: Manifest,
  config: Config,
  place: ManifestOptions['place'] = inPlace,
): Manifest {
  const steps = manifest.jobs.flatMap((job) => job.steps);
  const users = steps.flatMap(({ models }) => (models?.usesEncoder ? models : []));
  if (!manifest.encoder || users.length === 0) return manifest;

  function compile(options: EncoderOptions): EncoderEntry['compiled'] {
    try {
      return { folder: place(compileEncoder(options), 'encoder') };
    } catch (error) {
      if (!steps.some((step) => step.models && step.calls?.length)) throw error;
      return { error: reasonOf(error) };
    }
  }

  const models = users.flatMap(({ shipped, multilingual, pin }) => (shipped && !multilingual && pin) || []);
  const forShipped = shippedModelsEncoder(config.encoder);
  // The user's own encoder is left alone if only the shipped English models run.
  const main = models.length === users.length ? forShipped : config.encoder;
  const shipped = models.length > 0 && main !== forShipped ? { models, compiled: compile(forShipped) } : undefined;
  return { ...manifest, encoder: { ...manifest.encoder, compiled: compile(main), shipped } };
}

function planJob(
  job: JobConfig,
  { folder, encoder: { use: shippedFor } }: Config,
  { encoder, review }: { encoder(): VectorSpace; review(): EncoderReview },
  { env, place = inPlace }: ManifestOptions,
): Job {
  const text = [job.source.text ?? DEFAULT_TEXT].flat();
  const steps = job.steps.map(({ use, name, step, options }): PlannedStep => {
    const warnings: string[] = [];
    const warn = (warning: string) => void warnings.push(warning);
    const planned = step.plan(options, {
      text,
      key: keyColumn(job),
      kind: job.kind,
      env,
      resolve: (path) => resolve(folder, path),
      place: (path, precision) =>
        use === 'module' ? place(path, 'code') : place(modelFile(path, { precision, project: folder, warn }), 'model'),
      shippedHead: (head) => shippedHead(head, shippedFor),
      encoder: () => ({ ...encoder(), credits: review().credits }),
      bundle: bundleStep,
    });
    if (planned.label && planned.models?.shipped && shippedFor) planned.models.multilingual = true;
    // From the options as the user wrote them: the planned ones hold paths that differ between computers.
    // The choice of shipped models counts too, so that the rows which the English ones declined are tried again.
    const models = planned.models?.multilingual ? [shippedFor] : [];
    const version = createHash('sha256')
      .update(JSON.stringify([use, options, planned.code, ...models]))
      .digest('hex')
      .slice(0, 12);
    if (planned.vector || (planned.models?.usesEncoder && !planned.models.shipped)) warnings.push(...review().warnings);
    if (planned.vector) warnings.push(...review().vectorWarnings);
    return { ...planned, use, name, version, ...(warnings.length > 0 && { warnings }) };
  });
  if (job.kind === 'table') checkTableSteps(job.name, steps, text);
  return { ...job, text, steps };
}

function checkTableSteps(job: string, steps: PlannedStep[], text: string[]): void {
  const split = steps.findIndex(({ splits }) => splits);
  if (split < 0) return;
  const written = (some: PlannedStep[]) =>
    some.flatMap(({ writes }) => writes ?? []).filter((name) => !text.includes(name));
  const twice = written(steps.slice(0, split)).find((column) => written(steps.slice(split + 1)).includes(column));
  if (twice !== undefined) {
    throw new ConfigError(
      `Job "${job}" writes "${twice}" both before and after its split: give the parts a job of their own.`,
    );
  }
}

// Reads from the manifest what the stack must provide. A job that could never work on Lambda is refused here, at
// synthesis, and not minutes later in its first run.
import { isAbsolute } from 'node:path';
import { ConfigError } from '../functions/errors.ts';
import { whyUnusable } from '../functions/inference/model-name.ts';
import { type FileJob, type Job, modelNames } from '../functions/job/job.ts';
import type { Manifest } from '../functions/job/manifest.ts';
import type { Call } from '../functions/job/planned-step.ts';

/** The most models in one job. Each is pinned in the state, which Step Functions holds to 256 KiB. */
export const MAX_JOB_MODELS = 20;

/** What the jobs need from outside the stack. */
export interface Needs {
  database: boolean;
  fileJobs: FileJob[];
  /** The longest that any job lets an executor work on a batch. */
  batchSeconds: number;
  /** What executors call, and the HTTP servers among it. */
  calls: Call[];
  servers: URL[];
  /** Models in S3, and the registry of any `models:/` name. Check and the admin function read them. */
  s3Models: string[];
  registry: URL | undefined;
}

/** Gathers the jobs' needs, refusing those that no deployed function could meet. */
export function needsOf({ jobs }: Manifest, env: NodeJS.ProcessEnv): Needs {
  const fileJobs = jobs.filter((job) => job.kind === 'files');
  fileJobs.forEach(refuseLocalPaths);
  jobs.forEach(refuseTooManyModels);

  const calls = jobs.flatMap((job) => job.steps).flatMap((step) => step.calls ?? []);
  const variable = calls.find(({ service }) => service === 'environment');
  if (variable) {
    throw new ConfigError(
      `An endpoint's credential is read from ${variable.target}, and a stack keeps no credential in its environment. ` +
        'Put it in Secrets Manager, and give the endpoint token: { secret: NAME }.',
    );
  }

  const models = jobs.flatMap(modelNames);
  const [unusable] = models.flatMap((name) => whyUnusable(name) ?? []);
  if (unusable !== undefined) throw new ConfigError(unusable);
  // A model that could be shipped has a path within the asset by now.
  const missing = models.find((name) => isAbsolute(name));
  if (missing !== undefined) throw new ConfigError(`The model ${missing} does not exist, so it cannot be deployed.`);
  const registered = models.find((name) => name.startsWith('models:/'));
  return {
    database: jobs.some(({ kind }) => kind === 'table'),
    fileJobs,
    batchSeconds: Math.max(...jobs.map((job) => job.timeoutSeconds)),
    calls,
    servers: calls.filter(({ service }) => service === 'http').map(({ target }) => new URL(target)),
    s3Models: models.filter((name) => name.startsWith('s3://')),
    registry: registered === undefined ? undefined : registryOf(registered, env),
  };
}

function refuseLocalPaths({ name, source, dest }: FileJob): void {
  const local = [source.path, dest?.path ?? []].flat().find((path) => !path.startsWith('s3://'));
  if (local !== undefined) {
    throw new ConfigError(`Job "${name}" uses the local path ${local}, which Lambda cannot reach. Use an s3:// path.`);
  }
}

function refuseTooManyModels(job: Job): void {
  const { length } = modelNames(job);
  if (length <= MAX_JOB_MODELS) return;
  throw new ConfigError(
    `Job "${job.name}" has ${length} models, and a stack takes ${MAX_JOB_MODELS} in a job. Split it.`,
  );
}

function registryOf(model: string, env: NodeJS.ProcessEnv): URL {
  const url = URL.parse(env.MLFLOW_TRACKING_URI ?? '');
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new ConfigError(`${model} needs MLFLOW_TRACKING_URI set to the http(s) address of an MLflow server.`);
  }
  if (url.username || url.password) {
    throw new ConfigError(
      'MLFLOW_TRACKING_URI holds a credential, which would show in the template. Use mlflowSecret.',
    );
  }
  return url;
}

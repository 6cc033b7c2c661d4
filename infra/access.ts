// Which function may do what. A function gets only the calls that it makes, on the resources that the jobs name.
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { EXCHANGE_FOLDER } from '../functions/admin/exchange.ts';
import { stagingFolder, TRIAL } from '../functions/files/write/output-names.ts';
import type { Functions } from './functions.ts';
import { allow, allowAbortingUploads, allowCall, allowS3, keysAt, keysUnder } from './grants.ts';
import type { Needs } from './needs.ts';
import type { Settings } from './settings.ts';
import { type Buckets, WORK_FOLDER } from './storage.ts';

type Verb = 'Get' | 'Put' | 'Delete';

function allowObjects(grantee: IGrantable, bucket: IBucket, pattern: string, ...verbs: Verb[]): void {
  const actions = verbs.map((verb) => `s3:${verb}Object`);
  allow(grantee, actions, [bucket.arnForObjects(pattern)]);
  // Clearing a folder lists it, and S3 calls a missing key forbidden unless the reader may list the whole bucket.
  if (verbs.some((verb) => verb !== 'Put')) allow(grantee, ['s3:ListBucket'], [bucket.bucketArn]);
}

/** Who may do what in the stack's own buckets. */
export function grantStorage(functions: Functions, { work, history }: Buckets): void {
  const { check, partition, execute, reduce, finish, admin } = functions;
  const runs = `${WORK_FOLDER}*`;
  allowObjects(check, work, runs, 'Put');
  for (const task of [partition, reduce]) allowObjects(task, work, runs, 'Get', 'Put', 'Delete');
  // Finish ends a run, or the admin function does if the execution was stopped. Either copies the endpoints' probe
  // vectors from the run state to the history, and deletes the run's objects.
  for (const ender of [finish, admin]) {
    allowObjects(ender, work, runs, 'Delete');
    allowObjects(ender, work, `${runs}/results/board-*`, 'Get');
  }
  allowObjects(execute, work, runs, 'Get');
  allowObjects(execute, work, `${runs}/results/*`, 'Put');
  allowObjects(admin, work, `${EXCHANGE_FOLDER}requests/*`, 'Get');
  allowObjects(admin, work, `${EXCHANGE_FOLDER}replies/*`, 'Put');
  for (const task of [partition, reduce]) allowObjects(task, history, '*', 'Put');
  // The commit asks whether the run that holds a dest's lock has ended.
  allowObjects(reduce, history, 'runs/*', 'Get');
  for (const reader of [check, finish, admin]) allowObjects(reader, history, '*', 'Get', 'Put');
}

/** Who may reach the files, endpoints, secrets and functions that the jobs name. */
export function grantJobs({ check, partition, execute, reduce, finish, admin }: Functions, needs: Needs): void {
  for (const { source, dest } of needs.fileJobs) {
    for (const keys of [source.path].flat().map(keysAt)) {
      // Check looks at the first records, so that a missing column is refused at once.
      for (const reader of [check, execute]) allowS3(reader, ['ListBucket', 'GetObject'], keys);
      allowS3(partition, ['ListBucket'], keys);
    }
    if (!dest) continue;
    const output = keysUnder(dest.path);
    const staged = keysUnder(dest.path, stagingFolder('*'));
    allowS3(check, ['ListBucket'], output);
    // Check stages, moves and deletes an empty object, so that a dest which refuses that is found before any work.
    const trial = keysUnder(dest.path, stagingFolder('*') + TRIAL);
    allowS3(check, ['PutObject', 'PutObjectTagging', 'GetObject', 'GetObjectTagging', 'DeleteObject'], trial);
    for (const ender of [finish, admin]) allowAbortingUploads(ender, staged);
    // Reduce moves the staged parts into place. If the run ends midway, Finish or the admin function completes the move.
    for (const mover of [reduce, finish, admin]) {
      // A move is a copy, which takes the part's tags along. We set none, but a malware scanner tags every new object.
      allowS3(mover, ['ListBucket', 'PutObject', 'PutObjectTagging', 'DeleteObject'], output);
      allowS3(mover, ['GetObject', 'GetObjectTagging'], staged);
    }
    // An executor that outlives its run deletes the part that it staged.
    allowS3(execute, ['ListBucket', 'PutObject', 'AbortMultipartUpload', 'DeleteObject'], staged);
  }
  for (const call of needs.calls) allowCall(execute, call);
}

/** Check pins the models that are kept elsewhere, and the admin function identifies them for `status`. */
export function grantModels({ check, admin }: Functions, { s3Models, registry }: Needs, settings: Settings): void {
  const { mlflowArtifacts, mlflowSecret } = settings;
  for (const reader of [check, admin]) {
    for (const model of s3Models) allowS3(reader, ['ListBucket', 'GetObject'], keysAt(model));
    if (!registry) continue;
    reader.addEnvironment('MLFLOW_TRACKING_URI', registry.href);
    if (mlflowArtifacts) allowS3(reader, ['ListBucket', 'GetObject'], keysUnder(mlflowArtifacts));
    if (mlflowSecret) {
      reader.addEnvironment('PRESSRUN_MLFLOW_SECRET', mlflowSecret);
      allowCall(reader, { service: 'secretsmanager', target: mlflowSecret });
    }
  }
}

/**
 * Lets the functions use the customer's KMS keys, but only through S3 and Secrets Manager. So a key opens nothing to a
 * function but the objects and secrets that it has been granted.
 */
export function grantKeys({ check, partition, execute, reduce, finish, admin }: Functions, keyArns: string[]): void {
  if (keyArns.length === 0) return;
  const through = (...services: string[]) => ({
    resourceArns: keyArns,
    conditions: { StringLike: { 'kms:ViaService': services.map((service) => `${service}.*.amazonaws.com`) } },
  });
  for (const grantee of [check, partition, execute, reduce, finish, admin]) {
    Grant.addToPrincipal({ grantee, actions: ['kms:Decrypt'], ...through('s3', 'secretsmanager') });
    Grant.addToPrincipal({ grantee, actions: ['kms:GenerateDataKey'], ...through('s3') });
  }
}

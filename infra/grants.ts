// Turns what a job names (an S3 path, a model, a secret, a function) into the narrowest IAM statement that covers it.
// access.ts says which function gets which.
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { ArnFormat, Aws } from 'aws-cdk-lib/core';
import { parseBedrockModel } from '../functions/backends/endpoints/identity.ts';
import { ConfigError } from '../functions/errors.ts';
import { isGlob, rootOf } from '../functions/files/read/file-system.ts';
import type { Call } from '../functions/job/planned-step.ts';
import { parseS3Url } from '../functions/store/s3-url.ts';

/** Grants exactly these actions, where CDK's own `grant` methods add related ones. */
export function allow(grantee: IGrantable, actions: string[], resourceArns: string[]): void {
  Grant.addToPrincipal({ grantee, actions, resourceArns });
}

/** Some of a bucket's keys, as IAM patterns. */
interface Keys {
  bucket: string;
  patterns: string[];
}

/** The keys under a folder, or under those of its subfolders that fit a pattern. */
export function keysUnder(url: string, subfolder = ''): Keys {
  const { bucket, key } = parseS3Url(url.replace(/\/?$/, '/'));
  if (/[*?]/.test(key)) throw new ConfigError(`${url} must name one folder, without * or ?.`);
  return { bucket, patterns: [`${key}${subfolder}*`] };
}

/** The keys that a path may stand for: an object or a folder, or all that begin as a glob does. */
export function keysAt(url: string): Keys {
  const { bucket, key } = parseS3Url(url);
  if (isGlob(key)) return { bucket, patterns: [`${rootOf(key)}*`] };
  return key === '' || key.endsWith('/') ? keysUnder(url) : { bucket, patterns: [key, `${key}/*`] };
}

type S3Action = 'ListBucket' | `${'Get' | 'Put'}Object${'' | 'Tagging'}` | 'DeleteObject' | 'AbortMultipartUpload';

/** Grants actions on some keys of a user's bucket. Listing is held to the same keys. */
export function allowS3(grantee: IGrantable, actions: S3Action[], { bucket, patterns }: Keys): void {
  if (!/^[\w.-]+$/.test(bucket)) throw new ConfigError(`"${bucket}" is not the name of one S3 bucket.`);
  const arn = `arn:${Aws.PARTITION}:s3:::${bucket}`;
  const onObjects = actions.filter((action) => action !== 'ListBucket').map((action) => `s3:${action}`);
  const objects = patterns.map((pattern) => `${arn}/${pattern}`);
  if (onObjects.length > 0) allow(grantee, onObjects, objects);
  if (!actions.includes('ListBucket')) return;
  const conditions = patterns.includes('*') ? undefined : { StringLike: { 's3:prefix': patterns } };
  Grant.addToPrincipal({ grantee, actions: ['s3:ListBucket'], resourceArns: [arn], conditions });
}

/** Grants giving up the unfinished uploads to some keys. S3 can grant listing them only for a whole bucket. */
export function allowAbortingUploads(grantee: IGrantable, keys: Keys): void {
  allowS3(grantee, ['AbortMultipartUpload'], keys);
  allow(grantee, ['s3:ListBucketMultipartUploads'], [`arn:${Aws.PARTITION}:s3:::${keys.bucket}`]);
}

/** Grants one call to the AWS resource that a step names, by its name in this account and region or by its ARN. */
export function allowCall(grantee: IFunction, { service, target }: Call): void {
  const { stack } = grantee;
  if (service === 'http' || service === 'environment') return;
  if (/[*?]/.test(target)) throw new ConfigError(`"${target}" must name one resource, without * or ?.`);
  const arn = (resource: string, name: string, arnFormat = ArnFormat.COLON_RESOURCE_NAME, account?: string) =>
    name.startsWith('arn:')
      ? name
      : stack.formatArn({
          service: service.replace('-component', ''),
          account,
          resource,
          resourceName: name,
          arnFormat,
        });

  if (service === 'bedrock') {
    allowBedrock(grantee, target);
  } else if (service === 'sagemaker' || service === 'sagemaker-component') {
    const resource = service === 'sagemaker' ? 'endpoint' : 'inference-component';
    // A name may have capitals which its ARN has lost.
    const names = new Set([target, target.toLowerCase()]);
    const resources = [...names].map((name) => arn(resource, name, ArnFormat.SLASH_RESOURCE_NAME));
    allow(grantee, ['sagemaker:InvokeEndpoint'], resources);
  } else if (service === 'secretsmanager') {
    // A secret's ARN ends in six random characters, which its name and a partial ARN lack.
    const secret = arn('secret', target);
    allow(grantee, ['secretsmanager:GetSecretValue'], [`${secret}-??????`, ...(secret === target ? [target] : [])]);
  } else {
    const [, account, name = target] = /^(\d{12}):function:(.+)$/.exec(target) ?? [];
    allow(grantee, ['lambda:InvokeFunction'], [arn('function', name, ArnFormat.COLON_RESOURCE_NAME, account)]);
  }
}

/** Grants one Bedrock model or profile. `Converse` has no action of its own. */
function allowBedrock(grantee: IFunction, target: string): void {
  const { type, geography, model } = parseBedrockModel(target);
  const arn = (region: string, account: string, resource: string) =>
    `arn:${Aws.PARTITION}:bedrock:${region}:${account}:${resource}`;
  const isArn = target.startsWith('arn:');
  const own = isArn ? target : arn(Aws.REGION, type === 'foundation-model' ? '' : Aws.ACCOUNT_ID, `${type}/${target}`);
  const actions = ['bedrock:InvokeModel'];
  // Bedrock authorises a call on the model and on a project. A call that names no project uses the account's default.
  allow(grantee, actions, [own, arn(Aws.REGION, Aws.ACCOUNT_ID, 'project/default')]);
  if (!type.endsWith('inference-profile')) return;

  // A call through a profile also needs the model wherever it is sent. Bedrock chooses a geography's regions, and
  // an application profile's ARN does not tell its model, so the condition is what holds these to the profile.
  const home = isArn ? (target.split(':')[3] ?? '') : Aws.REGION;
  const regions = geography === 'global' ? [home, ''] : ['*'];
  Grant.addToPrincipal({
    grantee,
    actions,
    resourceArns: regions.map((region) => arn(region, '', `foundation-model/${model ?? '*'}`)),
    conditions: { StringEquals: { 'bedrock:InferenceProfileArn': own } },
  });
}

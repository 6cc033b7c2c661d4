import { SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Stack } from 'aws-cdk-lib/core';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Pressrun } from '../../infra/pressrun.ts';
import { longestGap } from '../../infra/schedule.ts';
import { addStack } from '../../infra/stack.ts';
import { temporaryFolder } from '../support/project.ts';
import { createApp, ownDatabase, ownVpc } from './synthesise.ts';

afterEach(() => void vi.unstubAllEnvs());

const refusal = (message) => expect.objectContaining({ name: 'ConfigError', message: expect.stringMatching(message) });
const adding = (options) => () => addStack(createApp(temporaryFolder(), options));
const job = (fields) => ({ config: { jobs: { news: { source: { table: 'newsarticle' }, ...fields } } } });
const endpoint = (backend) => job({ steps: [{ use: 'topic', backends: [backend] }] });

describe('synthesis refuses', () => {
  it.each([
    ['a misspelt key', { databaseSecretARN: 'x' }, /databaseSecretARN/],
    ['a key with hyphens', { 'vpc-id': ownVpc.vpcId }, /Did you mean "vpcId"/],
    ['a concurrency of none', { concurrency: '0' }, /concurrency/],
    ['a schedule in other words', { schedule: 'hourly' }, /"hourly" is none of off, rate/],
    ['half a VPC', { vpcId: ownVpc.vpcId }, /both vpcId and subnetIds/],
    ['half a database', { ...ownVpc, databaseHost: 'db.internal' }, /databaseSecretArn/],
    ['a VPC without the group of its database', { ...ownDatabase, databaseSecurityGroupId: undefined }, /GroupId/],
    ['a group without its VPC', { ...ownDatabase, vpcId: undefined, subnetIds: undefined }, /vpcId and subnetIds/],
    [
      'a private host and no VPC',
      { databaseSecretArn: ownDatabase.databaseSecretArn, databaseHost: '10.0.1.5' },
      /VPC/,
    ],
    ['less memory than a function needs', { memoryMb: '256' }, /memoryMb/],
    ["a secret's name for its ARN", { ...ownDatabase, databaseSecretArn: 'news' }, /whole ARN/],
    ["a key's alias", { kmsKeyArns: 'arn:aws:kms:us-east-1:111111111111:alias/news' }, /kmsKeyArns.*not its alias/],
    ['Aurora in one subnet', { ...ownVpc, subnetIds: 'subnet-0a1b2c3d' }, /two zones/],
  ])('%s', (_, context, message) => {
    expect(adding({ context })).toThrow(refusal(message));
  });

  it.each([
    ['a local source', job({ source: { path: ['s3://in/a.csv', 'b.csv'] }, aggregate: { n: 'count' } }), /b\.csv/],
    ['a local dest', job({ source: { path: 's3://in/a.csv' }, dest: { path: 'out/' } }), /local path .*out/],
    [
      'a refresh with no table',
      {
        ...job({ source: { path: 's3://in/a' }, aggregate: { n: 'count' } }),
        context: { refreshSchedule: 'rate(1 day)' },
      },
      /refreshSchedule/,
    ],
    ['a server on this computer', endpoint({ url: 'http://localhost:8080' }), /on this computer/],
    ['a private server', endpoint({ url: 'http://10.0.1.5:8080' }), /executorsInVpc/],
    ['a private name', endpoint({ url: 'http://classifier:8080' }), /executorsInVpc/],
    ['a token in the environment', endpoint({ url: 'https://example.com', token: { env: 'KEY' } }), /KEY.*Secrets/],
    ['every secret at once', endpoint({ url: 'https://example.com', token: { secret: '*' } }), /one resource/],
    [
      'more models than the state has room for',
      job({
        steps: Array.from({ length: 21 }, (_, n) => ({
          use: 'classify',
          into: `c${n}`,
          model: `s3://models/${n}.onnx`,
        })),
      }),
      /21 models/,
    ],
    [
      'a missing model, though an endpoint could stand in',
      job({ steps: [{ use: 'topic', model: 'gone.head', backends: ['in-process', { sagemaker: 'a' }] }] }),
      /gone\.head/,
    ],
  ])('%s', (_, options, message) => {
    expect(adding(options)).toThrow(refusal(message));
  });

  it.each([
    ['', /needs MLFLOW_TRACKING_URI/],
    ['https://mlflow.example.com', /no route to MLflow/],
    ['https://me:hunter2@mlflow.example.com', /^(?!.*hunter2).*holds a credential/],
  ])('a registered model with MLFLOW_TRACKING_URI=%s in the VPC without NAT', (uri, message) => {
    vi.stubEnv('MLFLOW_TRACKING_URI', uri);
    expect(adding(job({ steps: [{ use: 'topic', model: 'models:/topics/1' }] }))).toThrow(refusal(message));
  });

  it.each([
    [SubnetType.PUBLIC, /public subnet/],
    [SubnetType.PRIVATE_ISOLATED, /endpoints for s3, secretsmanager/],
  ])('%s subnets that lead nowhere', (subnetType, message) => {
    const stack = new Stack(createApp(temporaryFolder()));
    const vpc = new Vpc(stack, 'Vpc', { natGateways: 0 });
    expect(() => new Pressrun(stack, 'News', { network: { vpc, subnets: { subnetType } } })).toThrow(refusal(message));
  });
});

it.each([
  ['rate(1 minute)', 1],
  ['rate(6 hours)', 360],
  ['cron(15 * * * ? *)', 60],
  ['cron(0 6,18 ? * * *)', 1440],
  ['cron(0 6 ? * MON-FRI *)', 31 * 1440],
])('takes %s to leave at most %i minutes between starts', (expression, minutes) => {
  expect(longestGap(expression).toMinutes()).toBe(minutes);
});

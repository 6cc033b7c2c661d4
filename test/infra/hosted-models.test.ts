import { SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Stack } from 'aws-cdk-lib/core';
import { expect, it } from 'vitest';
import { Pressrun } from '../../infra/pressrun.ts';
import { temporaryFolder } from '../support/project.ts';
import { isAllowed } from './iam.ts';
import { createApp, synthesiseOnce } from './synthesise.ts';
import { ACCOUNT } from './template.ts';

const own = (service, resource) => `arn:aws:${service}:us-east-1:${ACCOUNT}:${resource}`;
const model = (region, id) => `arn:aws:bedrock:${region}::foundation-model/${id}`;
const application = own('bedrock', 'application-inference-profile/a1b2');

const backends = [
  { bedrock: 'us.amazon.nova-micro-v1:0' },
  { bedrock: 'global.anthropic.claude-haiku' },
  { bedrock: application },
  { sagemaker: 'shared', component: 'Topics', variant: 'blue' },
];
const config = {
  encoder: { bedrock: 'amazon.titan-embed-text-v2:0', dimension: 1024 },
  jobs: { news: { source: { path: 's3://news/in/' }, steps: [{ use: 'topic', backends }, 'embedding'] } },
};
const stack = synthesiseOnce({ config, validate: false });

/** Each resource on which a function may take an action, with the profile that it must go through. */
const grants = (name, action) =>
  stack
    .statementsOf(stack.functions[name].Role)
    .filter(({ Action }) => [Action].flat().includes(action))
    .flatMap(({ Resource, Condition }) =>
      [Resource].flat().map((arn) => [arn, Condition?.StringEquals['bedrock:InferenceProfileArn']]),
    )
    .sort();

it('grants executors each Bedrock model and the default project, and those behind a profile only through it', () => {
  const [us, global] = backends.map(({ bedrock }) => own('bedrock', `inference-profile/${bedrock}`));
  expect(grants('execute', 'bedrock:InvokeModel')).toEqual(
    [
      [model('us-east-1', 'amazon.titan-embed-text-v2:0'), undefined],
      [own('bedrock', 'project/default'), undefined],
      [us, undefined],
      [model('*', 'amazon.nova-micro-v1:0'), us],
      [global, undefined],
      [model('us-east-1', 'anthropic.claude-haiku'), global],
      [model('', 'anthropic.claude-haiku'), global],
      [application, undefined],
      [model('*', '*'), application],
    ].sort(),
  );
});

it('grants executors a SageMaker endpoint and its component', () => {
  expect(grants('execute', 'sagemaker:InvokeEndpoint').map(([arn]) => arn)).toEqual(
    ['endpoint/shared', 'inference-component/Topics', 'inference-component/topics'].map((name) =>
      own('sagemaker', name),
    ),
  );
});

it('grants no other function a model, and leaves cdk-nag nothing to find', () => {
  const calls = (name) => /bedrock|sagemaker/.test(JSON.stringify(stack.statementsOf(stack.functions[name].Role)));
  expect(Object.keys(stack.functions).filter(calls)).toEqual(['execute']);
  expect(stack.findings).toEqual([]);
});

it("lets the functions that end a run read the encoder's probe vectors from its board, and no batch", () => {
  const work = stack.all('S3::Bucket').find(({ id }) => id.includes('Work'));
  for (const name of ['finish', 'admin']) {
    const mayRead = (key) =>
      isAllowed(
        stack.statementsOf(stack.functions[name].Role),
        's3:GetObject',
        `arn:aws:s3:::${work.id.toLowerCase()}/runs/1/${key}`,
      );
    expect(['results/board-probes', 'results/1', 'batches/1'].map(mayRead)).toEqual([true, false, false]);
  }
});

it('names the VPC endpoints that executors need in subnets with no NAT', () => {
  const folder = temporaryFolder();
  const scope = new Stack(createApp(folder, { config }), 'Own');
  const subnetConfiguration = [{ name: 'Isolated', subnetType: SubnetType.PRIVATE_ISOLATED }];
  const vpc = new Vpc(scope, 'Vpc', { subnetConfiguration });
  expect(
    () => new Pressrun(scope, 'Pressrun', { config: `${folder}/pressrun.yaml`, network: { vpc, executors: true } }),
  ).toThrow('endpoints for s3, bedrock-runtime, sagemaker.runtime, and set');
});

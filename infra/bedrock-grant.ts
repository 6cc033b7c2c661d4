import { Grant } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { Aws } from 'aws-cdk-lib/core';
import { parseBedrockModel } from '../functions/backends/endpoints/identity.ts';

/** Grants one Bedrock model or profile. `Converse` has no action of its own. */
export function allowBedrock(grantee: IFunction, target: string): void {
  const { type, geography, model } = parseBedrockModel(target);
  const arn = (region: string, account: string, resource: string) =>
    `arn:${Aws.PARTITION}:bedrock:${region}:${account}:${resource}`;
  const isArn = target.startsWith('arn:');
  const own = isArn ? target : arn(Aws.REGION, type === 'foundation-model' ? '' : Aws.ACCOUNT_ID, `${type}/${target}`);
  const actions = ['bedrock:InvokeModel'];
  Grant.addToPrincipal({ grantee, actions, resourceArns: [own] });
  if (!type.endsWith('inference-profile')) return;

  // A call through a profile also needs the model wherever it is sent. Bedrock chooses a geography's regions, and
  // an application profile's ARN does not tell its model, so the condition is what holds these to the profile.
  const regions = geography === 'global' ? [isArn ? (target.split(':')[3] ?? '') : Aws.REGION, ''] : ['*'];
  Grant.addToPrincipal({
    grantee,
    actions,
    resourceArns: regions.map((region) => arn(region, '', `foundation-model/${model ?? '*'}`)),
    conditions: { StringEquals: { 'bedrock:InferenceProfileArn': own } },
  });
}

// The stack that `cdk deploy` makes without any code of the user's: one `Pressrun` construct, whose props come from the
// app's context (`-c key=value`, or cdk.json).

import { SecurityGroup, Subnet, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Annotations, type App, Fn, Stack } from 'aws-cdk-lib/core';
import { z } from 'zod';
import { ConfigError } from '../functions/errors.ts';
import { Pressrun } from './pressrun.ts';
import type { DatabaseProps, NetworkProps, PressrunProps } from './props.ts';
import { listSetting, parseSettings, settingsSchema } from './settings.ts';

/** Adds the stack that `cdk deploy` makes, as the app's context describes it. */
export function addStack(app: App): Stack {
  const context = readContext(app);
  const stack = new Stack(app, context.stackName, { description: 'pressrun: topics, sentiment and embeddings' });
  new Pressrun(stack, 'Pressrun', propsFrom(context, stack));
  return stack;
}

const id = (kind: string) =>
  z.string().regex(new RegExp(`^${kind}-[0-9a-f]+$`), `expected an id like ${kind}-0a1b2c3d`);
const SECRET_ARN = /^arn:[\w-]+:secretsmanager:[\w-]+:\d{12}:secret:.+-\w{6}$/;

const contextSchema = z.strictObject({
  ...settingsSchema.shape,
  stackName: z.string().default('Pressrun'),
  vpcId: id('vpc').optional(),
  subnetIds: listSetting.pipe(z.array(id('subnet')).min(1)).optional(),
  executorsInVpc: z.union([z.boolean(), z.stringbool()]).optional(),
  databaseSecretArn: z.string().regex(SECRET_ARN, 'expected the whole ARN, with its six last characters').optional(),
  databaseSecurityGroupId: id('sg').optional(),
  databaseHost: z.string().min(1).optional(),
  databasePort: z.coerce.number().int().min(1).max(65_535).optional(),
  databaseName: z.string().min(1).optional(),
});

type Context = z.infer<typeof contextSchema>;

/** Reads the app's context. A misspelt key is refused: ignoring one could deploy a second database. */
function readContext(app: App): Context {
  // CDK's own keys all have punctuation. So has one of ours that is spelt as `vpc-id`.
  const known = Object.keys(contextSchema.shape).map((key) => key.toLowerCase());
  const isOurs = (key: string) => /^\w+$/.test(key) || known.includes(key.replaceAll('-', '').toLowerCase());
  const ours = Object.entries(app.node.getAllContext()).filter(([key]) => isOurs(key));
  return parseSettings(contextSchema, Object.fromEntries(ours));
}

/** The construct's props. Resources are named by id and never looked up, so that synthesis needs no account. */
function propsFrom(context: Context, stack: Stack): PressrunProps {
  return { ...context, network: networkFrom(context, stack), database: databaseFrom(context, stack) };
}

function networkFrom({ vpcId, subnetIds, executorsInVpc }: Context, stack: Stack): NetworkProps | undefined {
  if (!vpcId && !subnetIds && !executorsInVpc) return undefined;
  if (!vpcId || !subnetIds) throw new ConfigError('To use a VPC of your own, give both vpcId and subnetIds.');
  const subnets = subnetIds.map((subnetId) => {
    const subnet = Subnet.fromSubnetId(stack, subnetId, subnetId);
    Annotations.of(subnet).acknowledgeWarning('@aws-cdk/aws-ec2:noSubnetRouteTableId', 'No route is added.');
    return subnet;
  });
  const vpc = Vpc.fromVpcAttributes(stack, 'Vpc', { vpcId, availabilityZones: [Fn.select(0, Fn.getAzs())] });
  return { vpc, subnets: { subnets }, executors: executorsInVpc };
}

function databaseFrom(context: Context, stack: Stack): DatabaseProps | undefined {
  if (!Object.keys(context).some((key) => key.startsWith('database'))) return undefined;
  const { databaseSecretArn, databaseSecurityGroupId, vpcId } = context;
  if (!databaseSecretArn || !databaseSecurityGroupId !== !vpcId) {
    throw new ConfigError(
      'To use a database of your own, give databaseSecretArn alone if it is on the internet, ' +
        'or with databaseSecurityGroupId, vpcId and subnetIds if it is in a VPC.',
    );
  }
  return {
    secret: Secret.fromSecretCompleteArn(stack, 'DatabaseSecret', databaseSecretArn),
    securityGroup: databaseSecurityGroupId
      ? SecurityGroup.fromSecurityGroupId(stack, 'DatabaseSecurityGroup', databaseSecurityGroupId)
      : undefined,
    host: context.databaseHost,
    port: context.databasePort,
    name: context.databaseName,
  };
}

// The stack's Lambda functions. Each has a role of its own, so that executors, which run users' code, can be kept from
// the database's secret. access.ts gives the roles their permissions.

import { Effect, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, type FunctionProps, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { EXCHANGE_FOLDER } from '../functions/admin/exchange.ts';
import { METRICS_NAMESPACE } from '../functions/machine/metric-names.ts';
import type { FunctionEnvironment } from '../functions/run/invocation.ts';
import { acknowledge } from './acknowledge.ts';
import { type Bundle, MANIFEST_FILE } from './assets.ts';
import type { Needs } from './needs.ts';
import type { Network } from './network.ts';
import { type Buckets, WORK_FOLDER } from './storage.ts';

const MAX_SECONDS = 900;
/** An executor keeps to its job's `timeoutSeconds` by itself. This is for fetching the batch and storing the result. */
const GRACE_SECONDS = 5;

interface FunctionsProps {
  code(bundle: Bundle): Code;
  needs: Needs;
  storage: Buckets;
  network: Network | undefined;
  executorsInVpc: boolean;
  memoryMb: number;
  executorMemoryMb: number;
}

/** The state machine's five functions and the admin function, as yet with no permission but to log. */
export class Functions extends Construct {
  readonly check: LambdaFunction;
  readonly partition: LambdaFunction;
  readonly execute: LambdaFunction;
  readonly reduce: LambdaFunction;
  readonly finish: LambdaFunction;
  readonly admin: LambdaFunction;

  constructor(scope: Construct, id: string, props: FunctionsProps) {
    super(scope, id);
    const { code, needs, storage, network } = props;
    const stores: FunctionEnvironment = {
      PRESSRUN_MANIFEST: MANIFEST_FILE,
      PRESSRUN_WORK_STORE: storage.work.s3UrlForObject(WORK_FOLDER),
      PRESSRUN_HISTORY_STORE: storage.history.s3UrlForObject(),
    };
    const environment = {
      ...stores,
      POWERTOOLS_METRICS_NAMESPACE: METRICS_NAMESPACE,
      POWERTOOLS_SERVICE_NAME: Stack.of(this).stackName,
    };

    const control = {
      ...network?.place('control', needs.registry ? [needs.registry] : []),
      memorySize: props.memoryMb,
      timeout: Duration.seconds(MAX_SECONDS),
      environment,
    } satisfies Partial<FunctionProps>;
    const task = (id: string) =>
      createFunction(this, id, {
        ...control,
        code: code('control'),
        handler: `index.${id.toLowerCase()}`,
      });
    this.check = task('Check');
    this.partition = task('Partition');
    this.reduce = task('Reduce');
    this.finish = task('Finish');

    this.admin = createFunction(this, 'Admin', {
      ...control,
      code: code('admin'),
      handler: 'index.handler',
      environment: { ...environment, PRESSRUN_EXCHANGE_STORE: storage.work.s3UrlForObject(EXCHANGE_FOLDER) },
    });

    this.execute = createFunction(this, 'Execute', {
      ...(props.executorsInVpc ? network?.place('executors', needs.servers) : {}),
      code: code('execute'),
      handler: 'index.handler',
      memorySize: props.executorMemoryMb,
      timeout: Duration.seconds(Math.min(MAX_SECONDS, needs.batchSeconds + GRACE_SECONDS)),
      environment: { ...environment, ORT_DISABLE_TELEMETRY: '1' },
    });
  }
}

/**
 * A function as large as the stack's largest, which nothing calls. An account that caps memory refuses it, and
 * whatever depends on it is then never made. The real functions cannot go first, as they name the database.
 */
export function createMemoryCheck(scope: Construct, memorySize: number): LambdaFunction {
  return createFunction(scope, 'MemoryQuota', {
    description: 'Never called. If this cannot be made, lower the memoryMb and executorMemoryMb of the stack.',
    code: Code.fromInline('exports.handler = async () => {};'),
    handler: 'index.handler',
    memorySize,
  });
}

/**
 * Every function has these, in a VPC or not. When a deploy takes a function out of a VPC, CloudFormation updates its
 * role first. Without these, Lambda could not then delete its network interfaces, nor CloudFormation its security group.
 */
const DETACH_ACTIONS = ['ec2:DescribeNetworkInterfaces', 'ec2:DeleteNetworkInterface'];
const ATTACH_ACTIONS = [
  'ec2:CreateNetworkInterface',
  'ec2:DescribeSubnets',
  'ec2:AssignPrivateIpAddresses',
  'ec2:UnassignPrivateIpAddresses',
];

/** A log group that keeps events for a month, and a role that may write to it and do nothing else. */
export function loggingRole(scope: Construct): { role: Role; logGroup: LogGroup } {
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: RetentionDays.ONE_MONTH,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  logGroup.grantWrite(role);
  return { role, logGroup };
}

/** A function with a role and a log group of its own. None reserves concurrency, which a new account cannot spare. */
function createFunction(parent: Construct, id: string, props: Omit<FunctionProps, 'runtime'>): LambdaFunction {
  const scope = new Construct(parent, id);
  const { role, logGroup } = loggingRole(scope);
  allowNetworkInterfaces(role, props.vpc ? [...ATTACH_ACTIONS, ...DETACH_ACTIONS] : DETACH_ACTIONS);
  acknowledge(scope, {
    IAM5: 'Keys are made at run time, under the prefixes named. Lambda manages network interfaces only with "*".',
    L1: 'The bundles are held to Node 24, a long-term support release.',
  });
  return new LambdaFunction(scope, 'Function', {
    ...props,
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.X86_64,
    role,
    logGroup,
  });
}

/** Lambda attaches a function to a VPC with the function's role. The denial keeps the function's code from doing so. */
function allowNetworkInterfaces(role: Role, actions: string[]): void {
  const statement = { actions, resources: ['*'] };
  const fromCode = { Null: { 'lambda:SourceFunctionArn': 'false' } };
  role.addToPolicy(new PolicyStatement(statement));
  role.addToPolicy(new PolicyStatement({ ...statement, effect: Effect.DENY, conditions: fromCode }));
}

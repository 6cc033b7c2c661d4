import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { isAlarming } from './cloudwatch.ts';
import { isAllowed } from './iam.ts';
import { reachesGroup, reachesService, servicesOf } from './reach.ts';
import { synthesiseOnce } from './synthesise.ts';

const stack = synthesiseOnce();
const { execute, ...control } = stack.functions;
const [cluster] = stack.all('RDS::DBCluster');
const bucket = (name) => stack.all('S3::Bucket').find(({ id }) => id.includes(name));
const filesOf = (lambda) =>
  readdirSync(stack.assetOf(lambda), { recursive: true })
    .map((path) => ({ path, stats: statSync(join(stack.assetOf(lambda), path)) }))
    .filter(({ stats }) => stats.isFile());
const megabytes = (lambda) => filesOf(lambda).reduce((sum, { stats }) => sum + stats.size, 0) / 1e6;

it('synthesises without a warning from CDK or cdk-nag', () => {
  expect(stack.findings).toEqual([]);
});

describe('the network', () => {
  it('has no NAT and no gateway to the internet', () => {
    expect([...stack.all('EC2::NatGateway'), ...stack.all('EC2::InternetGateway')]).toEqual([]);
  });

  it.each(Object.keys(stack.functions))('gives %s a route to each service that it may call', (name) => {
    const lambda = stack.functions[name];
    const services = servicesOf(stack, lambda);
    expect(services).toContain('s3');
    expect(services.filter((service) => !reachesService(stack, lambda, service))).toEqual([]);
  });

  it('lets every function but the executor reach the database', () => {
    const reaches = (lambda) => reachesGroup(stack, lambda, cluster.VpcSecurityGroupIds[0], 5432);
    expect(Object.values(control).map(reaches)).toEqual([true, true, true, true, true]);
    expect(reaches(execute)).toBe(false);
  });
});

describe('the database', () => {
  it('pauses when idle, is encrypted, and leaves its password to RDS', () => {
    expect(cluster).toMatchObject({
      ServerlessV2ScalingConfiguration: { MinCapacity: 0, SecondsUntilAutoPause: 300 },
      StorageEncrypted: true,
      ManageMasterUserPassword: true,
    });
    expect(stack.text).not.toMatch(/"MasterUserPassword|resolve:|POSTGRES_PASSWORD|DATABASE_URL/);
  });

  it('is kept when the stack is destroyed, with all that it stands on and nothing that costs by the hour', () => {
    const kept = stack.resources.filter(({ DeletionPolicy }) => DeletionPolicy?.startsWith('Retain'));
    const ids = stack.resources.map(({ id }) => id);
    const needed = kept.flatMap(({ id, DependsOn, Metadata, ...properties }) =>
      ids.filter((other) => JSON.stringify(properties).includes(`"${other}"`)),
    );
    expect(kept).toContain(cluster);
    expect(kept.map(({ id }) => id)).toEqual(expect.arrayContaining([...new Set(needed), bucket('History').id]));
    expect(kept.map(({ Type }) => Type)).not.toContain('AWS::EC2::VPCEndpoint');
  });

  it('waits, with all that is kept, for a function as large as any, which a capped account refuses', () => {
    const largest = Math.max(...Object.values(stack.functions).map(({ MemorySize }) => MemorySize));
    const probe = stack.all('Lambda::Function').find(({ id }) => id.includes('MemoryQuota'));
    expect(probe.MemorySize).toBe(largest);
    const kept = stack.resources.filter(({ DeletionPolicy }) => DeletionPolicy?.startsWith('Retain'));
    expect(kept.filter(({ DependsOn = [] }) => !DependsOn.includes(probe.id))).toEqual([]);
  });

  it('is migrated once its instance and the routes exist, and before the schedule starts', () => {
    const migration = stack.resources.find(({ Type }) => Type === 'Custom::PressrunMigration');
    const before = ['RDS::DBInstance', 'EC2::VPCEndpoint', 'EC2::SecurityGroupIngress'].flatMap(stack.all);
    expect(migration.DependsOn).toEqual(expect.arrayContaining(before.map(({ id }) => id)));
    expect(stack.all('Scheduler::Schedule')[0].DependsOn).toContain(migration.id);
  });
});

describe('the roles', () => {
  it('are one for each function, with no wildcard action, and "*" only for network interfaces', () => {
    const roles = Object.values(stack.functions).map(({ Role }) => Role);
    expect(new Set(roles).size).toBe(6);
    for (const role of roles) {
      expect(stack.resources.find(({ id }) => id === role).ManagedPolicyArns).toBeUndefined();
      for (const { Action, Resource } of stack.statementsOf(role)) {
        expect(String(Action)).not.toContain('*');
        if ([Resource].flat().includes('*')) expect(String(Action)).toMatch(/^(ec2:\w+,?)+$/);
      }
    }
  });

  it('let an executor write results, and touch no batch, request, history or secret', () => {
    const may = (action, resource) => isAllowed(stack.statementsOf(execute.Role), action, resource);
    const work = `arn:aws:s3:::${bucket('Work').id.toLowerCase()}`;
    expect(may('s3:PutObject', `${work}/runs/a/results/1`)).toBe(true);
    expect(may('s3:PutObject', `${work}/runs/a/batches/1`)).toBe(false);
    expect(may('s3:GetObject', `${work}/admin/replies/a.json`)).toBe(false);
    expect(may('s3:GetObject', `arn:aws:s3:::${bucket('History').id.toLowerCase()}/runs/a`)).toBe(false);
    expect(servicesOf(stack, execute)).toEqual(['s3']);
    expect(JSON.stringify(execute.Environment)).not.toMatch(/POSTGRES|SECRET/);
  });

  it('let the state machine call its five functions and manage its own child executions', () => {
    const [machine] = stack.all('StepFunctions::StateMachine');
    const may = (action, resource) => isAllowed(stack.statementsOf(machine.RoleArn), action, resource);
    const arn = stack.outputs.PressrunStateMachine;
    const child = `${arn.replace('stateMachine', 'execution')}/Batches:1`;
    for (const lambda of Object.values(machine.DefinitionSubstitutions)) {
      expect(may('lambda:InvokeFunction', lambda)).toBe(true);
    }
    expect(may('lambda:InvokeFunction', stack.outputs.PressrunAdminFunction)).toBe(false);
    expect(may('states:StartExecution', arn)).toBe(true);
    for (const verb of ['Describe', 'Stop', 'Redrive']) expect(may(`states:${verb}Execution`, child)).toBe(true);
  });
});

describe('the functions', () => {
  it('fit the quotas of a new account, and keep their logs for a month', () => {
    for (const lambda of Object.values(stack.functions)) {
      expect(lambda.MemorySize).toBeLessThanOrEqual(3008);
      expect(lambda.ReservedConcurrentExecutions).toBeUndefined();
      expect(stack.resources.find(({ id }) => id === lambda.LoggingConfig.LogGroup).RetentionInDays).toBe(30);
    }
    expect(JSON.parse(readFileSync(join(stack.assetOf(execute), 'manifest.json'), 'utf8')).concurrency).toBeLessThan(
      10,
    );
  });

  it('are under 5 MB, and the executor under 130 MB with the Linux x64 runtime alone', () => {
    for (const lambda of Object.values(control)) expect(megabytes(lambda)).toBeLessThan(5);
    expect(megabytes(execute)).toBeLessThan(130);
    const binaries = filesOf(execute).filter(({ path }) => /\.(node|so|dll|dylib)\b/.test(path));
    expect(binaries.map(({ path }) => path.split(/[\\/]/).slice(-3).join('/'))).toEqual([
      'linux/x64/libonnxruntime.so.1',
      'linux/x64/onnxruntime_binding.node',
    ]);
  });
});

it('deploys the one definition, and starts it hourly with every job and a dead-letter queue', () => {
  const [machine] = stack.all('StepFunctions::StateMachine');
  expect(machine.DefinitionString).toBe(readFileSync(packagePath('state-machines/enrich.asl.json'), 'utf8'));
  const placeholders = [...machine.DefinitionString.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name);
  expect(Object.keys(machine.DefinitionSubstitutions).sort()).toEqual(placeholders.sort());
  expect(stack.all('Scheduler::Schedule')).toMatchObject([
    {
      ScheduleExpression: 'rate(1 hour)',
      Target: { Input: '{"scheduled":true}', DeadLetterConfig: { Arn: expect.any(String) } },
    },
  ]);
});

it('keeps work objects until a redrive can no longer need them, and history for longer', () => {
  const days = (name) => bucket(name).LifecycleConfiguration.Rules.find(({ Prefix }) => !Prefix).ExpirationInDays;
  expect(days('Work')).toBeGreaterThanOrEqual(1 + 14);
  expect(days('History')).toBeGreaterThan(days('Work'));
});

it('has every database, bucket and network of 0.1 under its id and as it was, so that none is replaced', () => {
  const released = JSON.parse(readFileSync(packagePath('test/upgrade/0.1/stateful-resources.json'), 'utf8'));
  expect(Object.keys(released)).toContain(cluster.id);
  expect(JSON.parse(stack.text).Resources).toMatchObject(released);
});

describe('the alarms', () => {
  const alarms = stack.all('CloudWatch::Alarm');

  it('each have an entry in the runbook, and no entry lacks its alarm', () => {
    const runbook = readFileSync(packagePath('docs/runbook.md'), 'utf8');
    const entries = [...runbook.matchAll(/^### (\w+)$/gm)].map(([, name]) => name);
    expect(alarms.map(({ AlarmDescription }) => /See "(\w+)"/.exec(AlarmDescription)[1]).sort()).toEqual(
      entries.sort(),
    );
  });

  it('go to a topic that lets CloudWatch publish', () => {
    for (const { AlarmActions } of alarms) expect(AlarmActions).toEqual([stack.outputs.PressrunAlarmTopic]);
    expect(stack.all('SNS::TopicPolicy')[0].PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({ Effect: 'Allow', Principal: { Service: 'cloudwatch.amazonaws.com' } }),
    );
  });

  const waiting = 'ApproximateNumberOfMessagesVisible';
  const cases = [
    ['NoSuccessfulRun', true, { RunsSucceeded: '1 1 - - -' }],
    ['NoSuccessfulRun', true, { RunsSucceeded: '1 1 0 - 0' }],
    ['NoSuccessfulRun', true, {}],
    ['NoSuccessfulRun', false, { RunsSucceeded: '1 1 1 - -' }],
    ['NoSuccessfulRun', false, { RunsSucceeded: '0 0 - - 1' }],
    ['NoSuccessfulRun', false, { RunsSucceeded: '1 - - - -', RunsPassedOver: '1 1 1 1' }],
    ['RunFailed', true, { ExecutionsFailed: '1 -' }],
    ['RunFailed', true, { ExecutionsFailed: '0 0', ExecutionsTimedOut: '1' }],
    ['RunFailed', false, { ExecutionsFailed: '1 - -' }],
    ['RowsFailed', true, { RowsFailed: '- 3 -' }],
    ['RowsFailed', false, { RowsFailed: '0 3 - -' }],
    ['FallbackUsed', true, { RowsOnFallback: '9 0' }],
    ['FallbackUsed', false, { RowsOnFallback: '9 - 0' }],
    ['StartFailed', true, { [waiting]: '0 1 -' }],
    ['StartFailed', false, { [waiting]: '1 0 -' }],
    ['StartFailed', false, {}],
    ['BacklogGrowing', true, { PendingRows: '100 200 300 400', RowsProcessed: '50 - 50 -' }],
    ['BacklogGrowing', true, { PendingRows: '100 - 200 300 400' }],
    ['BacklogGrowing', false, { PendingRows: '100 200 300 400', RowsProcessed: '100 200 300 400' }],
    ['BacklogGrowing', false, { PendingRows: '900 800 700 600', RowsProcessed: '100 100 100 100' }],
    ['BacklogGrowing', false, { PendingRows: '100 200 300 400 -' }],
    ['BacklogGrowing', false, {}],
  ];
  const alarmNamed = (name) => alarms.find(({ id }) => id.includes(name));

  it.each(cases)('have %s on (%s) after the periods %j', (name, expected, published) => {
    expect(isAlarming(alarmNamed(name), published)).toBe(expected);
  });

  it('are all among those cases, and take the interval of the schedule for their period', () => {
    expect(new Set(cases.map(([name]) => alarmNamed(name)))).toEqual(new Set(alarms));
    const periods = alarms.flatMap(({ Metrics = [] }) => Metrics.flatMap(({ MetricStat }) => MetricStat?.Period ?? []));
    expect(new Set(periods)).toEqual(new Set([3600]));
  });

  it('would be late for silence without FILL', () => {
    const bare = { ...alarmNamed('NoSuccessfulRun'), Metrics: undefined, MetricName: 'RunsSucceeded' };
    expect(['1 - - - -', '- - - - -'].map((RunsSucceeded) => isAlarming(bare, { RunsSucceeded }))).toEqual([
      false,
      true,
    ]);
  });
});

import { expect, it } from 'vitest';
import { isAllowed } from './iam.ts';
import { ownDatabase, synthesiseOnce } from './synthesise.ts';
import { ACCOUNT } from './template.ts';

const { databaseSecretArn } = ownDatabase;
const keyArn = (id) => `arn:aws:kms:us-east-1:${ACCOUNT}:key/${id}`;
const kmsKeyArns = `${keyArn('1a2b')}, ${keyArn('mrk-3c4d')}`;
const stack = synthesiseOnce({
  context: { databaseSecretArn, kmsKeyArns, memoryMb: '512', schedule: 'off', refreshSchedule: 'cron(0 3 * * ? *)' },
  config: {
    jobs: {
      news: { source: { table: 'news' }, steps: ['language'] },
      count: { source: { path: 's3://in/a.csv' }, aggregate: { rows: 'count' } },
    },
  },
});
const { execute, ...control } = stack.functions;

it('synthesises without a warning from CDK or cdk-nag', () => {
  expect(stack.findings).toEqual([]);
});

it('needs only its secret: there is no VPC or cluster, and the secret says where the database is', () => {
  expect(stack.text).not.toMatch(/AWS::(EC2|RDS)::|"VpcConfig|POSTGRES_/);
  const mayRead = ({ Role }) => isAllowed(stack.statementsOf(Role), 'secretsmanager:GetSecretValue', databaseSecretArn);
  expect([...Object.values(control), execute].map(mayRead)).toEqual([true, true, true, true, true, false]);
  expect(stack.resources.filter(({ Type }) => Type === 'Custom::PressrunMigration')).toHaveLength(1);
});

it('leaves a function that was in a VPC the right to delete its network interfaces, but not to make any', () => {
  for (const { Role, id } of Object.values(stack.functions)) {
    const may = (verb, context?) => isAllowed(stack.statementsOf(Role), `ec2:${verb}NetworkInterface`, '*', context);
    expect([may('Delete'), may('Create'), may('Delete', { 'lambda:SourceFunctionArn': id })]).toEqual([
      true,
      false,
      false,
    ]);
  }
});

it.each([
  ['Decrypt', '1a2b', 'secretsmanager.us-east-1.amazonaws.com', true],
  ['Decrypt', 'mrk-3c4d', 's3.eu-west-1.amazonaws.com', true],
  ['GenerateDataKey', '1a2b', 's3.us-east-1.amazonaws.com', true],
  ['GenerateDataKey', '1a2b', 'secretsmanager.us-east-1.amazonaws.com', false],
  ['Decrypt', '1a2b', undefined, false],
  ['Decrypt', 'unlisted', 's3.us-east-1.amazonaws.com', false],
])('whether a function may %s with the key %s through %s is %s', (action, id, service, expected) => {
  for (const { Role } of Object.values(stack.functions)) {
    expect(isAllowed(stack.statementsOf(Role), `kms:${action}`, keyArn(id), { 'kms:ViaService': service })).toBe(
      expected,
    );
  }
});

it('has no function above memoryMb', () => {
  expect(Math.max(...stack.all('Lambda::Function').map(({ MemorySize = 128 }) => MemorySize))).toBe(512);
});

it('refreshes the table jobs on a schedule of their own, and expects no other run', () => {
  const [schedule, ...others] = stack.all('Scheduler::Schedule');
  expect([schedule.ScheduleExpression, others]).toEqual(['cron(0 3 * * ? *)', []]);
  expect(JSON.parse(schedule.Target.Input)).toEqual({ job: ['news'], refresh: true, scheduled: true });
  expect(stack.text).toContain('StartFailed');
  expect(stack.text).not.toContain('NoSuccessfulRun');
});

import type { MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import { Annotations, CfnOutput, Stack } from 'aws-cdk-lib/core';
import type { Construct } from 'constructs';
import { EXCHANGE_FOLDER } from '../functions/admin/exchange.ts';
import type { StackOutputs } from '../functions/admin/stack-outputs.ts';
import { ConfigError } from '../functions/errors.ts';
import type { MetricName } from '../functions/machine/metric-names.ts';
import { grantJobs, grantKeys, grantModels, grantStorage } from './access.ts';
import { planAssets, withAssets } from './assets.ts';
import { StackDatabase } from './database.ts';
import { DeployHook } from './deploy-hook.ts';
import { createMemoryCheck, Functions } from './functions.ts';
import { Machine } from './machine.ts';
import { checkModelsFit } from './model-limits.ts';
import { Alarms, createDashboard, metric } from './monitoring.ts';
import { needsOf } from './needs.ts';
import { Network } from './network.ts';
import type { PressrunProps } from './props.ts';
import { checkRoutes } from './routes.ts';
import { createSchedule, longestGap } from './schedule.ts';
import { parseSettings, settingsSchema } from './settings.ts';
import { Buckets } from './storage.ts';

const occupied = new WeakSet<Stack>();

/** Fills the `Pressrun` construct with the parts that its jobs need. */
export function assemble(scope: Construct, props: PressrunProps) {
  // Outputs and metrics go by the stack's name, as `--stack` does.
  if (occupied.has(Stack.of(scope))) throw new ConfigError('A stack holds one Pressrun, with any number of jobs.');
  occupied.add(Stack.of(scope));

  const settings = parseSettings(settingsSchema, props);
  const plan = planAssets(settings);
  const needs = needsOf(plan.manifest, process.env);
  checkRoutes(needs, props);

  const storage = new Buckets(scope, 'Storage');
  const { memoryMb, executorMemoryMb = memoryMb } = settings;
  checkModelsFit(scope, plan, executorMemoryMb);
  const aurora = needs.database && !props.database;
  const network = aurora || props.network ? new Network(scope, 'Network', props.network) : undefined;
  const place = props.database ? { own: props.database, network } : network && { network };
  const database = needs.database && place ? new StackDatabase(scope, 'Database', place) : undefined;
  if (aurora) {
    // A failed first deploy leaves retained resources behind, so they wait until Lambda has accepted the memory size.
    const memoryCheck = createMemoryCheck(scope, Math.max(memoryMb, executorMemoryMb));
    for (const retained of [storage.history, network, database]) retained?.node.addDependency(memoryCheck);
  }

  const functions = withAssets(
    scope,
    plan,
    (code) =>
      new Functions(scope, 'Functions', {
        code,
        needs,
        storage,
        network,
        executorsInVpc: props.network?.executors ?? false,
        memoryMb,
        executorMemoryMb,
      }),
  );
  const { check, partition, execute, reduce, finish, admin } = functions;
  for (const client of [check, partition, reduce, finish, admin]) database?.connect(client);
  grantStorage(functions, storage);
  grantJobs(functions, needs);
  grantModels(functions, needs, settings);
  grantKeys(functions, settings.kmsKeyArns);

  const hook = (network ?? database) && new DeployHook(scope, 'DeployHook', admin);
  hook?.node.addDependency(...[network, network?.vpc, database].filter((part) => part !== undefined));
  const machine = new Machine(scope, 'Machine', functions);
  const { stateMachine } = machine;
  const schedule = createSchedule(scope, stateMachine, settings, plan.manifest.jobs);
  schedule?.node.addDependency(machine, ...(hook ? [hook] : []));
  if (props.database && settings.schedule.startsWith('rate')) {
    Annotations.of(scope).addInfo(
      'A new rate schedule starts a run at once, on all the pending rows of your database. To look first, deploy with schedule=off.',
    );
  }

  const alarms = new Alarms(scope, 'Alarms', {
    stateMachine,
    interval: settings.schedule === 'off' ? undefined : longestGap(settings.schedule),
    deadLetters: schedule?.deadLetters,
    email: settings.alarmEmail,
  });
  createDashboard(scope, { alarms: alarms.all, stateMachine, functions, cluster: database?.cluster });

  const outputs: StackOutputs & Record<string, string> = {
    PressrunStateMachine: stateMachine.stateMachineArn,
    PressrunAdminFunction: admin.functionArn,
    PressrunExchangeStore: storage.work.s3UrlForObject(EXCHANGE_FOLDER),
    PressrunHistoryStore: storage.history.s3UrlForObject(),
    PressrunAlarmTopic: alarms.topic.topicArn,
  };
  for (const [key, value] of Object.entries(outputs)) new CfnOutput(scope, key, { key, value });

  return {
    stateMachine,
    executor: execute,
    alarmTopic: alarms.topic,
    cluster: database?.cluster,
    metric: (name: MetricName, options?: MetricOptions) => metric(scope, name, options),
  };
}

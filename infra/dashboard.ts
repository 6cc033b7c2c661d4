import {
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  type IAlarm,
  type IMetric,
  Stats,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { IDatabaseCluster } from 'aws-cdk-lib/aws-rds';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Duration } from 'aws-cdk-lib/core';
import type { Construct } from 'constructs';
import type { MetricName } from '../functions/machine/telemetry.ts';
import type { Functions } from './functions.ts';
import { metric } from './metric.ts';

interface DashboardProps {
  alarms: IAlarm[];
  stateMachine: IStateMachine;
  functions: Functions;
  cluster: IDatabaseCluster | undefined;
}

/** One page: the alarms, then what came of rows and runs, then the machinery. */
export function createDashboard(scope: Construct, { alarms, stateMachine, functions, cluster }: DashboardProps): void {
  const graph = (title: string, left: IMetric[]) => new GraphWidget({ title, left, width: 8 });
  const own = (...names: MetricName[]) => names.map((name) => metric(scope, name));
  const { execute, partition, reduce } = functions;
  const longest = Object.entries({ partition, execute, reduce }).map(([label, task]) =>
    task.metricDuration({ label, statistic: Stats.MAXIMUM }),
  );
  new Dashboard(scope, 'Dashboard', {
    defaultInterval: Duration.days(1),
    widgets: [
      [new AlarmStatusWidget({ title: 'Alarms', alarms, width: 24 })],
      [
        graph('Rows', own('RowsProcessed', 'RowsSkipped', 'RowsFailed', 'RowsOnFallback')),
        graph('Backlog', own('PendingRows')),
        graph('Runs', [
          ...own('RunsSucceeded', 'RunsFailed', 'RunsPassedOver'),
          stateMachine.metricTimedOut(),
          stateMachine.metricAborted(),
        ]),
      ],
      [
        graph('Executors', [execute.metricInvocations(), execute.metricErrors(), execute.metricThrottles()]),
        graph('Longest invocation', longest),
        ...(cluster ? [graph('Aurora capacity', [cluster.metric('ServerlessDatabaseCapacity')])] : []),
      ],
    ],
  });
}

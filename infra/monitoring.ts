// The alarms, the dashboard, and the metrics that both read. The functions emit those metrics as log lines, so they need
// no permission or network route for CloudWatch.
import {
  Alarm,
  type AlarmProps,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IAlarm,
  type IMetric,
  MathExpression,
  Metric,
  type MetricOptions,
  Stats,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IDatabaseCluster } from 'aws-cdk-lib/aws-rds';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import type { Queue } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Annotations, Aws, Duration, Stack } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { METRICS_NAMESPACE, type MetricName } from '../functions/machine/metric-names.ts';
import type { Functions } from './functions.ts';

const INTERVALS = 3;
/** The longest time that a CloudWatch alarm can look back over. */
const MAX_WINDOW = Duration.days(7);

interface AlarmsProps {
  stateMachine: IStateMachine;
  /** Between two scheduled runs for pending rows, if there are any. */
  interval: Duration | undefined;
  deadLetters: Queue | undefined;
  email: string | undefined;
}

/** A sum that counts a missing data point as 0. CloudWatch would otherwise use older points, and react late. */
function total(usingMetrics: Record<string, IMetric>, period: Duration): MathExpression {
  const terms = Object.keys(usingMetrics).map((name) => `FILL(${name}, 0)`);
  return new MathExpression({ expression: terms.join(' + '), usingMetrics, period });
}

/** The alarms and their topic. Each alarm's id is a heading of docs/runbook.md. */
export class Alarms extends Construct {
  readonly topic: Topic;
  readonly all: Alarm[] = [];

  constructor(scope: Construct, id: string, props: AlarmsProps) {
    super(scope, id);
    const { stateMachine, interval = Duration.hours(1), deadLetters, email } = props;
    this.topic = this.createTopic();
    if (email) this.topic.addSubscription(new EmailSubscription(email));

    // With a period as long as the schedule's, a fault that every run meets keeps its alarm on and sends one message.
    const period = Duration.minutes(Math.min(interval.toMinutes(), 1440));
    const recently = { evaluationPeriods: 2, datapointsToAlarm: 1 };
    const failures = total({ failed: stateMachine.metricFailed(), timedOut: stateMachine.metricTimedOut() }, period);
    this.add('RunFailed', 'An execution failed or timed out.', failures, recently);
    const [incomplete, fallback] = [metric(this, 'RowsFailed'), metric(this, 'RowsOnFallback')];
    this.add('RowsFailed', 'A run left rows incomplete.', total({ incomplete }, period), recently);
    this.add('FallbackUsed', 'A fallback backend stood in.', total({ fallback }, period), recently);
    if (deadLetters) {
      const undelivered = deadLetters.metricApproximateNumberOfMessagesVisible();
      this.add('StartFailed', 'The schedule could not start an execution.', undelivered);
    }

    if (interval.toSeconds() * INTERVALS > MAX_WINDOW.toSeconds()) {
      const message = 'Three intervals of this schedule are over seven days, which CloudWatch cannot watch.';
      Annotations.of(this).addWarningV2('pressrun:rareSchedule', `${message} No alarm tells of a missed run.`);
      return;
    }
    const growth = new MathExpression({
      // A growing backlog counts only if it is also over twice what the runs complete. Less is an ordinary busy spell.
      expression: 'IF(DIFF(pending) > 0 AND pending > 2 * (FILL(processed, 0) + FILL(skipped, 0)), 1, 0)',
      usingMetrics: {
        pending: metric(this, 'PendingRows'),
        processed: metric(this, 'RowsProcessed'),
        skipped: metric(this, 'RowsSkipped'),
      },
      period: interval,
    });
    this.add('BacklogGrowing', 'Rows arrive faster than runs complete them.', growth, { evaluationPeriods: INTERVALS });
    if (!props.interval) return;
    const signsOfLife = { succeeded: metric(this, 'RunsSucceeded'), passedOver: metric(this, 'RunsPassedOver') };
    this.add(
      'NoSuccessfulRun',
      'No run has succeeded or been at work for three intervals.',
      total(signsOfLife, interval),
      {
        comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
        evaluationPeriods: INTERVALS,
        treatMissingData: TreatMissingData.BREACHING,
      },
    );
  }

  /** Unless told otherwise, the alarm goes off when its metric is 1 or more. */
  private add(id: string, meaning: string, metric: IMetric, props: Partial<AlarmProps> = {}): void {
    const alarm = new Alarm(this, id, {
      metric,
      alarmDescription: `${meaning} See "${id}" in pressrun's docs/runbook.md.`,
      threshold: 1,
      evaluationPeriods: 1,
      comparisonOperator: ComparisonOperator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
      treatMissingData: TreatMissingData.NOT_BREACHING,
      ...props,
    });
    alarm.addAlarmAction(new SnsAction(this.topic));
    this.all.push(alarm);
  }

  /** Not encrypted: CloudWatch cannot use the key that AWS manages, and an alarm holds none of the user's data. */
  private createTopic(): Topic {
    const topic = new Topic(this, 'Topic', { enforceSSL: true });
    // Requiring TLS replaces the topic's default policy, which is what let CloudWatch publish.
    topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal('cloudwatch.amazonaws.com')],
        actions: ['sns:Publish'],
        resources: [topic.topicArn],
        conditions: { StringEquals: { 'aws:SourceAccount': Aws.ACCOUNT_ID } },
      }),
    );
    return topic;
  }
}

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

/** A metric that the functions emit. Powertools gives each one dimension, `service`, which is the stack's name. */
export function metric(scope: Construct, name: MetricName, options?: MetricOptions): Metric {
  return new Metric({
    namespace: METRICS_NAMESPACE,
    metricName: name,
    dimensionsMap: { service: Stack.of(scope).stackName },
    // The backlog is a level, and all else is a count.
    statistic: name === 'PendingRows' ? Stats.MAXIMUM : Stats.SUM,
    ...options,
  });
}

import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { ScheduleExpression, Schedule as SchedulerSchedule, ScheduleTargetInput } from 'aws-cdk-lib/aws-scheduler';
import { StepFunctionsStartExecution } from 'aws-cdk-lib/aws-scheduler-targets';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Aws, Duration } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { ConfigError } from '../functions/errors.ts';
import { acknowledge } from './acknowledge.ts';

const MINUTES = { minute: 1, hour: 60, day: 1440 };

/** The longest time that a schedule leaves between two starts. For `cron` it is rounded up to an hour, day or month. */
export function longestGap(expression: string): Duration {
  const rate = /^rate\(([1-9]\d*) (minute|hour|day)s?\)$/.exec(expression);
  const unit = Object.entries(MINUTES).find(([name]) => name === rate?.[2]);
  if (rate && unit) return Duration.minutes(Number(rate[1]) * unit[1]);

  const [, hours, ...days] = /^cron\(\S+ (\S+) (\S+) (\S+) (\S+) \S+\)$/.exec(expression) ?? [];
  if (hours === undefined || (days[0] === '?') === (days[2] === '?')) {
    throw new ConfigError(
      `The schedule "${expression}" is none of off, rate(30 minutes) or cron(0 6 * * ? *). ` +
        'A cron expression has six fields, with ? for either the day of the month or the day of the week.',
    );
  }
  if (days.some((field) => field !== '*' && field !== '?')) return Duration.days(31);
  return hours === '*' ? Duration.hours(1) : Duration.days(1);
}

/** Starts every job at set times. A start that Step Functions refuses goes to the dead-letter queue. */
export class Schedule extends Construct {
  readonly interval: Duration;
  readonly deadLetters: Queue;

  constructor(scope: Construct, id: string, expression: string, stateMachine: IStateMachine) {
    super(scope, id);
    this.interval = longestGap(expression);
    this.deadLetters = new Queue(this, 'DeadLetters', {
      encryption: QueueEncryption.SQS_MANAGED,
      enforceSSL: true,
      retentionPeriod: Duration.days(14),
    });
    acknowledge(this.deadLetters, { SQS3: "This is the schedule's dead-letter queue." });
    const role = new Role(this, 'Role', {
      assumedBy: new ServicePrincipal('scheduler.amazonaws.com', {
        conditions: { StringEquals: { 'aws:SourceAccount': Aws.ACCOUNT_ID } },
      }),
    });
    const start = new SchedulerSchedule(this, 'Start', {
      schedule: ScheduleExpression.expression(expression),
      target: new StepFunctionsStartExecution(stateMachine, {
        role,
        input: ScheduleTargetInput.fromObject({}),
        deadLetterQueue: this.deadLetters,
        // The default of 24 hours would end an outage with a day's starts at once.
        maxEventAge: Duration.minutes(Math.min(this.interval.toMinutes(), 15)),
        retryAttempts: 5,
      }),
    });
    // A rate schedule fires as soon as it exists, so the role's policy must exist before it.
    start.node.addDependency(role);
  }
}

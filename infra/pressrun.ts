import { createRequire } from 'node:module';
import type { Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IDatabaseCluster } from 'aws-cdk-lib/aws-rds';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import type { MetricName } from '../functions/machine/metric-names.ts';
import { packagePath } from '../installation/paths.ts';
import type { PressrunProps } from './props.ts';

/** The pipeline for the jobs of one `pressrun.yaml`: state machine, functions, database, schedule and alarms. */
export class Pressrun extends Construct {
  readonly stateMachine: IStateMachine;
  /** The function that runs the steps. Grant it whatever a step of your own calls. */
  readonly executor: LambdaFunction;
  readonly alarmTopic: ITopic;
  /** The Aurora cluster, if pressrun made one. */
  readonly cluster: IDatabaseCluster | undefined;
  /** One of the pipeline's own metrics, for alarms and dashboards of yours. */
  readonly metric: (name: MetricName, options?: MetricOptions) => Metric;

  constructor(scope: Construct, id: string, props: PressrunProps = {}) {
    super(scope, id);
    // CDK takes a second to load, which a program that imports pressrun only for `runJob` should not pay.
    const { assemble }: typeof import('./assemble.ts') = createRequire(import.meta.url)(
      packagePath('dist/infra/assemble.js'),
    );
    const parts = assemble(this, props);
    this.stateMachine = parts.stateMachine;
    this.executor = parts.executor;
    this.alarmTopic = parts.alarmTopic;
    this.cluster = parts.cluster;
    this.metric = parts.metric;
  }
}

import { Metric, type MetricOptions, Stats } from 'aws-cdk-lib/aws-cloudwatch';
import { Stack } from 'aws-cdk-lib/core';
import type { Construct } from 'constructs';
import { METRICS_NAMESPACE, type MetricName } from '../functions/machine/telemetry.ts';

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

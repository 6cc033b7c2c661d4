import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import type { MetricName } from './metric-names.ts';

/** Logs name runs, batches and reasons, and never carry a row's text. */
export const logger = new Logger();

/** Publishes counts through the function's log. Where no namespace is set, as on a laptop, nobody collects them. */
export function publishMetrics(counts: Partial<Record<MetricName, number>>): void {
  if (!process.env.POWERTOOLS_METRICS_NAMESPACE) return;
  const metrics = new Metrics();
  for (const [name, count] of Object.entries(counts)) metrics.addMetric(name, MetricUnit.Count, count);
  metrics.publishStoredMetrics();
}

// The stack and its public types import these names, and must not pull in the logger with them.
export const METRICS_NAMESPACE = 'Pressrun';

/** What the functions publish, and so all that an alarm or a dashboard can show of their own. */
export type MetricName =
  | 'PendingRows'
  | 'RowsProcessed'
  | 'RowsSkipped'
  | 'RowsFailed'
  | 'RowsOnFallback'
  | 'RunsSucceeded'
  | 'RunsFailed'
  | 'RunsPassedOver';

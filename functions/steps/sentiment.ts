import { labelStep } from './label-step.ts';

/** Gives each row a sentiment, with the probability of that label. */
export const sentimentStep = labelStep({
  name: 'sentiment',
  columns: { label: 'sentiment', score: 'sentiment_score' },
  shippedHead: 'sentiment',
  labels: ['positive', 'neutral', 'negative'],
  variable: 'SENTIMENT_SERVING_URL',
});

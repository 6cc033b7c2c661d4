import { labelStep } from './label-step.ts';

/** Gives each row one of eight news topics. */
export const topicStep = labelStep({
  name: 'topic',
  columns: { label: 'topic' },
  shippedHead: 'topic',
  labels: ['Business', 'Entertainment', 'Health', 'Politics', 'Science', 'Sports', 'Technology', 'World'],
  variable: 'CLASSIFICATION_SERVING_URL',
});

import { classifyStep } from './classify.ts';
import { cleanStep } from './clean.ts';
import { embeddingStep } from './embedding.ts';
import { entitiesStep } from './entities.ts';
import { filterStep } from './filter.ts';
import { lambdaStep } from './lambda.ts';
import { languageStep } from './language.ts';
import { moduleStep } from './module.ts';
import { sentimentStep } from './sentiment.ts';
import { splitStep } from './split.ts';
import type { Step } from './step.ts';
import { topicStep } from './topic.ts';

/** Every kind of step, by its `use`. A `use` that is a path stands for `module`. */
export const steps: Record<string, Step> = {
  classify: classifyStep,
  clean: cleanStep,
  embedding: embeddingStep,
  entities: entitiesStep,
  filter: filterStep,
  lambda: lambdaStep,
  language: languageStep,
  module: moduleStep,
  sentiment: sentimentStep,
  split: splitStep,
  topic: topicStep,
};

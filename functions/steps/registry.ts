import { cleanStep } from './clean.ts';
import { filterStep } from './filter.ts';
import { lambdaStep } from './lambda.ts';
import { languageStep } from './language.ts';
import { moduleStep } from './module.ts';
import { splitStep } from './split.ts';
import type { Step } from './step.ts';

/** Every kind of step, by its `use`. A `use` that is a path stands for `module`. */
export const steps: Record<string, Step> = {
  clean: cleanStep,
  filter: filterStep,
  lambda: lambdaStep,
  language: languageStep,
  module: moduleStep,
  split: splitStep,
};

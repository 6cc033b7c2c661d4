import type { Step } from './step.ts';

/** Every kind of step, by its `use`. A `use` that is a path stands for `module`. */
export const steps: Record<string, Step> = {};

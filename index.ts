export { type RunJobOptions, type RunJobResult, runJob } from './cli/run-job.ts';
export type { UserStep } from './functions/steps/user-step.ts';
export { Pressrun } from './infra/pressrun.ts';
export type { PressrunProps } from './infra/props.ts';

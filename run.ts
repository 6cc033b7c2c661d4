export type { UserStep } from './functions/steps/user-step.ts';
export type {
  ArticleFilters,
  SearchHit,
  SearchOptions,
  StatsGroup,
  StatsGrouping,
  StatsOptions,
} from './runtime/query-types.ts';
export { type RunJobOptions, type RunJobResult, runJob } from './runtime/run-job.ts';
export { search, stats } from './runtime/search-and-stats.ts';

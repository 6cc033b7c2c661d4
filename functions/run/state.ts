import { z } from 'zod';
import { stagesSchema } from '../history/records.ts';
import { MAX_WAVE_BATCHES } from '../job/job.ts';
import { pinsSchema } from '../job/pins.ts';
import { countsSchema } from '../job/tally.ts';

/** The most jobs in one configuration, which bounds the state. */
export const MAX_JOBS = 50;

/** What an execution may be started with. `{}` runs every job. */
export const executionInputSchema = z.strictObject({
  job: z.union([z.string(), z.array(z.string()).min(1).max(MAX_JOBS)]).optional(),
  limit: z.int().min(1).optional(),
  concurrency: z.int().min(1).max(MAX_WAVE_BATCHES).optional(),
  /** Redo stale rows instead of filling pending ones. */
  refresh: z.boolean().optional(),
  /** Pass over a job that another run is still at. */
  scheduled: z.boolean().optional(),
});

const failureSchema = z.object({ name: z.string(), message: z.string() });

const runSchema = z.object({
  id: z.string(),
  job: z.string(),
  /** The execution's ARN. */
  execution: z.string(),
  /** Milliseconds since the epoch. */
  startedAt: z.number(),
  refresh: z.boolean(),
  /** The most rows to take. */
  limit: z.int().nullable(),
  concurrency: z.int(),
  pending: z.int().nullable(),
  pins: pinsSchema,
  /** The encoder's id when the run began, or empty. A deploy can change the executors' in the middle of a run. */
  encoder: z.string(),
  /** The newest wave, from 1, and its batches until they are written. */
  wave: z.int(),
  batches: z.array(z.int()),
  /** Whether the next wave may be claimed before that one is written. */
  overlap: z.boolean().optional(),
  /** The batches of the wave before it, while both are in flight. */
  behind: z.array(z.int()).optional(),
  /** Why the run fails once the wave that the executors have is written. */
  halt: failureSchema.optional(),
  cursor: z.unknown(),
  /** Whether any row has been given some of its values, though not all. */
  partlyFilled: z.boolean().optional(),
  counts: countsSchema,
  stages: stagesSchema,
  /** When the last stage ended, in milliseconds since the epoch. */
  markedAt: z.number(),
  warnings: z.array(z.string()),
});

/**
 * What travels between the states. It never holds a row's text. An execution keeps its definition through a deploy,
 * so the tasks must go on taking and returning the states of every released one.
 */
export const stateSchema = z.object({
  execution: z.object({ arn: z.string(), startedAt: z.string() }),
  /** The execution input as it was given. Check refuses a wrong one. */
  input: z.unknown(),
  /** Whether the definition can run a task beside the Map. That of pressrun 0.1 cannot. */
  parallel: z.boolean().optional(),
  /** Whether the run's newest wave is `ready` for the Map to take. */
  wave: z.enum(['none', 'ready', 'taken']).optional(),
  /** How long the Map waits before it takes that wave. */
  waitSeconds: z.int().optional(),
  /** The next task, or `Map` if there is none until the Map has results. */
  next: z.enum(['Check', 'Partition', 'Map', 'Reduce', 'Finish', 'Succeed', 'Fail']),
  /** How many events the execution's history has, at the most. */
  events: z.int(),
  /** The runs that have ended, and for a job that was passed over, the other run, as `running`. */
  runs: z.array(z.object({ runId: z.string(), job: z.string(), status: z.string() })),
  run: runSchema.optional(),
  /** The run that is still at the job which this execution passes over. */
  liveRun: z.string().optional(),
  /** The Map's results, until Reduce has written their wave. */
  results: z.array(z.object({ batch: z.int(), error: z.string().optional() })).optional(),
  /** What a Catch caught, or why a task gave the run up. */
  caught: z.object({ Error: z.string(), Cause: z.string().optional() }).optional(),
  /** The first failure of the execution, for the Fail state. */
  failure: failureSchema.optional(),
});

export type ExecutionInput = z.infer<typeof executionInputSchema>;
export type Run = z.infer<typeof runSchema>;
export type State = z.infer<typeof stateSchema>;

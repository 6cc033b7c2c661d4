import { z } from 'zod';

/** What a step declares before any run, so that the rest of pressrun can plan around it without loading it. */
export const stepFactsSchema = z.object({
  /** The columns that it needs. Absent if unknown, and it then gets them all. */
  reads: z.array(z.string()).optional(),
  /** The columns that it adds or changes. Absent if unknown. */
  writes: z.array(z.string()).optional(),
  /** Written columns that a table need not have. */
  optional: z.array(z.string()).optional(),
  /** A label column and any score column, which is stored together with it and may be null. */
  label: z
    .object({
      column: z.string(),
      score: z.string().optional(),
      /** Every label that it can store, where the plan knows them. */
      values: z.array(z.string()).optional(),
    })
    .optional(),
  /** The columns that take lists of names. */
  names: z.array(z.string()).optional(),
  /** The column that takes the encoder's vectors. */
  vector: z.string().optional(),
  /** True if it turns a row into parts. In a table job, later steps then write to the chunk table. */
  splits: z.boolean().optional(),
  /** How many characters of the text can matter to it. Absent if all can. */
  textLimit: z.int().optional(),
  /** Present for a step that runs models. */
  models: z
    .object({
      usesEncoder: z.boolean(),
      /** The model file to pin at the start of each run. */
      pin: z.string().optional(),
      /** What its credits add to the pinned model's id, for the options that change the values. */
      pinSuffix: z.string().optional(),
      /** True if the pinned model ships with pressrun, and so runs on the multilingual encoder or else the default one. */
      shipped: z.boolean().optional(),
      /** True if that shipped model is the multilingual one. */
      multilingual: z.boolean().optional(),
      /** The `model` of every credit that it can give, but for the pinned one's. */
      ids: z.array(z.string()),
    })
    .optional(),
  /** What a deployed executor calls on this step's behalf, and the variables in which it looks for credentials. */
  calls: z
    .array(
      z.object({
        service: z.enum([
          'http',
          'sagemaker',
          'sagemaker-component',
          'bedrock',
          'secretsmanager',
          'lambda',
          'environment',
        ]),
        target: z.string(),
      }),
    )
    .optional(),
  /** True if it takes a long time over each row, as a language model does. */
  slow: z.boolean().optional(),
  /** A hash of the user's code that it runs. */
  code: z.string().optional(),
});

export const plannedStepSchema = stepFactsSchema.extend({
  /** The step's key in the registry. */
  use: z.string(),
  /** What to call it in messages. */
  name: z.string(),
  options: z.record(z.string(), z.unknown()),
  /** Changes when its options or code do. */
  version: z.string(),
  /** What planning found doubtful about its model. */
  warnings: z.array(z.string()).optional(),
});

export type StepFacts = z.infer<typeof stepFactsSchema>;
export type Call = NonNullable<StepFacts['calls']>[number];
export type PlannedStep = z.infer<typeof plannedStepSchema>;

/** The warnings of some steps, each once. */
export const stepWarnings = (steps: PlannedStep[]) => [...new Set(steps.flatMap(({ warnings }) => warnings ?? []))];

import { Token } from 'aws-cdk-lib/core';
import { z } from 'zod';
import { ConfigError } from '../functions/errors.ts';
import { MAX_WAVE_BATCHES } from '../functions/job/job.ts';
import { withS3Scheme } from '../functions/store/s3-url.ts';
import { parseOrExplain } from '../functions/validation.ts';

const megabytes = z.coerce.number().int().min(512).max(10_240);

/** A list, or its items separated by commas, as `-c key=value` must give them. */
export const listSetting = z.union([
  z.string().transform((text) => text.split(',').map((part) => part.trim())),
  z.array(z.string()),
]);

/** IAM matches a key by its own ARN only, so a grant on an alias or a bare id would allow nothing. */
const keyArn = z
  .string()
  .refine(
    (arn) => Token.isUnresolved(arn) || /^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/.test(arn),
    "expected a key's ARN, like arn:aws:kms:REGION:ACCOUNT:key/ID, and not its alias or id",
  );

/** The props that are plain values, which context can give as text. */
export const settingsSchema = z.object({
  config: z.string().min(1).optional(),
  schedule: z.string().default('rate(1 hour)'),
  refreshSchedule: z.string().default('off'),
  // A new account may run only ten functions at once, and the control functions need their turn.
  concurrency: z.coerce.number().int().min(1).max(MAX_WAVE_BATCHES).default(8),
  // Lambda gives one whole vCPU at this size, and Node has no use for a second.
  memoryMb: megabytes.default(1769),
  executorMemoryMb: megabytes.optional(),
  alarmEmail: z.email().optional(),
  mlflowArtifacts: z.string().overwrite(withS3Scheme).startsWith('s3://').optional(),
  mlflowSecret: z.string().min(1).optional(),
  kmsKeyArns: listSetting.pipe(z.array(keyArn)).default([]),
});

export type Settings = z.infer<typeof settingsSchema>;

/** Parses settings, or refuses them in a sentence that names the first wrong one. */
export function parseSettings<T>(schema: z.ZodType<T>, values: unknown): T {
  return parseOrExplain(schema, values, (problem) => new ConfigError(`The stack's settings: ${problem}`));
}

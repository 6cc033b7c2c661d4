import { z } from 'zod';
import { readOptionsSchema } from './read/options.ts';

const oneOrMore = z.union([z.string().min(1), z.array(z.string().min(1)).min(1)]);

export const fileSourceSchema = readOptionsSchema.extend({
  path: oneOrMore.describe('A file, folder or glob, local or s3://, or a list of them'),
  text: oneOrMore.optional().describe('The text column or columns'),
});

export const fileDestSchema = z.strictObject({
  path: z.string().min(1).describe('The output folder, local or s3://'),
  format: z.enum(['jsonl', 'csv', 'parquet']).default('jsonl'),
  mode: z.enum(['errorifexists', 'overwrite']).default('errorifexists'),
  partitions: z.int().min(1).max(10_000).optional().describe('How many part files to write'),
});

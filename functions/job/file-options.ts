import { z } from 'zod';
import { readOptionsSchema } from './read-options.ts';

/** A file job's text when `source.text` is not given: those of these columns that a row has. */
export const DEFAULT_TEXT = ['title', 'headline', 'content', 'body', 'text', 'maintext'];

/** The column that names a row of a file job. A row without one is given its position in the source. */
export const FILE_KEY = 'id';

const oneOrMore = (one: z.ZodString) => z.union([one, z.array(one).min(1)]);

// Any other URL would pass for the name of a local folder, and output meant for a bucket would stay on this computer.
const location = z
  .string()
  .min(1)
  .refine((path) => /^s3[an]?:\/\//.test(path) || !/^[a-z][a-z\d+]+:\/\//i.test(path), {
    error: 'expected a local path, or a URL that starts with s3://',
  });

export const fileSourceSchema = readOptionsSchema.extend({
  path: oneOrMore(location).describe('A file, folder or glob, local or s3://, or a list of them'),
  text: oneOrMore(z.string().min(1))
    .optional()
    .describe(`The text column or columns; by default any of ${DEFAULT_TEXT.join(', ')}`),
});

export const fileDestSchema = z.strictObject({
  path: location.describe('The output folder, local or s3://'),
  format: z.enum(['jsonl', 'csv', 'parquet']).default('jsonl').describe('The format of the part files'),
  compression: z.enum(['none', 'gzip']).default('none').describe('Whether the part files are gzipped'),
  mode: z
    .enum(['errorifexists', 'overwrite'])
    .default('errorifexists')
    .describe('What to do if the folder has files in it'),
  escapeFormulas: z
    .boolean()
    .optional()
    .describe("False leaves CSV cells as they are; by default one that a spreadsheet would run gets a ' in front"),
  partitions: z.int().min(1).max(10_000).optional().describe('How many part files to write'),
});

export type FileDest = z.infer<typeof fileDestSchema>;

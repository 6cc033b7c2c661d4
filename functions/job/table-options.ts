import { z } from 'zod';

// Postgres cuts a longer name short without an error, and the short name may belong to something else.
const identifier = z
  .string()
  .min(1)
  .refine((name) => Buffer.byteLength(name) <= 63, 'a Postgres name has at most 63 bytes');

export const tableSourceSchema = z.strictObject({
  table: identifier.describe('The table, named exactly and without its schema'),
  schema: identifier.optional().describe("The table's schema, if the search path does not find it"),
  key: identifier.default('id').describe('A unique integer, bigint, uuid or text column'),
  text: z
    .union([identifier, z.array(identifier).min(1)])
    .default(['title', 'content'])
    .describe('The text column or columns'),
  columns: z.record(z.string(), identifier).default({}).describe("The table's own names, as in topic: category"),
  where: z.string().min(1).optional().describe('An SQL condition that a row must meet'),
  searchWhere: z
    .string()
    .min(1)
    .optional()
    .describe('The condition for search, stats and the page, in place of where: "true" shows every row'),
  blankIsMissing: z
    .boolean()
    .optional()
    .describe('Fill empty strings and lists as well as NULLs, as Django tables need'),
  newestFirst: z.boolean().optional().describe('Take the latest articles first, by their date or else by their key'),
  touch: z.boolean().optional().describe("Set the table's updated_at on every row that a run fills (default: true)"),
  claimSeconds: z.int().min(1).optional().describe('How long a run that vanishes keeps its rows from other runs'),
});

export const tableDestSchema = z.strictObject({
  table: identifier.describe("The table for the results, or for a split's parts, in the source's schema"),
});

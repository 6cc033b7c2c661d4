import { z } from 'zod';
import { conditionsSchema, meetsAll } from './filter-conditions.ts';
import { defineStep, textOf } from './step.ts';

const CONDITIONS = conditionsSchema.keyof().options;

/** Keeps the rows in which a column, or the text, meets some conditions. */
export const filterStep = defineStep({
  options: conditionsSchema
    .extend({
      column: z.string().min(1).optional().describe("The column to test, in place of the job's text"),
      ignoreCase: z.boolean().optional().describe('Whether case is ignored: by default, only by mentions'),
      not: z.boolean().default(false).describe('Drops the rows that meet the conditions, and keeps the others'),
    })
    .refine((options) => CONDITIONS.some((name) => options[name] !== undefined), {
      error: `a filter needs a condition: ${CONDITIONS.join(', ')}`,
    }),

  plan: (options, { text }) => ({ options, reads: options.column ? [options.column] : text, writes: [] }),

  open({ column, ignoreCase, not, ...conditions }, { text }) {
    const meets = meetsAll(conditions, ignoreCase);
    return (items) => items.filter(({ row }) => meets(column ? row[column] : textOf(row, text)) !== not);
  },
});

import { z } from 'zod';
import { modelInput } from '../backends/model-input.ts';
import type { Row } from '../job/batch.ts';
import { wordsOf } from '../job/row.ts';
import { textOf } from './step.ts';

const column = z.string().min(1);

/** The `text` option of a model step. */
export const textOption = z
  .union([column, z.array(column).min(1)])
  .optional()
  .describe("The column or columns that the model reads, in place of the job's text");

/** The columns that a model step reads, and the same again if they are not the job's own. */
export function textColumns(stated: z.infer<typeof textOption>, jobText: string[]) {
  const columns = [stated ?? jobText].flat();
  return { columns, own: JSON.stringify(columns) === JSON.stringify(jobText) ? undefined : columns };
}

/**
 * What NewsAPI and Reddit put in place of a text that was taken down: `[Removed]`, `[deleted by user]`,
 * `[ Removed by Reddit on account of violating the [content policy](…). ]`. Markdown may escape the brackets.
 */
const PLACEHOLDER =
  /^\s*(\\?\[ ?(removed|deleted)( by (the )?(user|author|moderators?|reddit( (on account of|in response to) .{1,150})?))? ?\\?\]\s*){1,3}$/i;

/** The text that a row gives a model, or why it has none. A placeholder counts as a blank. */
export function modelText(row: Row, columns: string[], separator?: string): { text: string } | { skip: string } {
  const real = columns.filter((name) => !PLACEHOLDER.test(wordsOf(row[name])));
  const text = modelInput(textOf(row, real, separator));
  if (text !== '') return { text };
  return { skip: real.length < columns.length ? 'its text is a placeholder such as "[Removed]"' : 'no text' };
}

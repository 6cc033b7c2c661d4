import { z } from 'zod';
import { defineStep } from './step.ts';

/** Turns the HTML in the text columns into plain text. */
export const cleanStep = defineStep({
  options: z.strictObject({}),

  // It declares no writes because it adds no column, and a table keeps its own text: later steps see the clean one.
  plan: (options, { text }) => ({ options, reads: text, writes: [] }),

  async open(_, { text }) {
    const { htmlToText } = await import('./html-to-text.ts');
    return (items) =>
      items.map((item) => {
        const row = { ...item.row };
        for (const column of text) {
          const value = row[column];
          if (typeof value === 'string') row[column] = htmlToText(value);
        }
        return { ...item, row };
      });
  },
});

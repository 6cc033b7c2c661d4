import { z } from 'zod';
import { defineStep, textOf } from './step.ts';

const code = z
  .string()
  .regex(/^[a-z]{2}$/, { error: 'expected an ISO 639-1 code of two small letters, such as en', abort: true })
  // A country's code, such as jp or cn, would silently drop every row.
  .refine((given) => new Intl.DisplayNames('en', { type: 'language', fallback: 'none' }).of(given), {
    error: ({ input }) => `no language has the ISO 639-1 code "${input}": Japanese, for one, is ja and not jp`,
  });

/** Detects the language of each row's text, and can keep only some languages. */
export const languageStep = defineStep({
  options: z.strictObject({
    into: z.string().min(1).default('language').describe('The column that takes the ISO 639-1 code'),
    keep: z
      .union([code, z.array(code).min(1)])
      .optional()
      .describe('The languages whose rows go on'),
  }),

  plan: (options, { text }) => ({
    options,
    reads: text,
    writes: [options.into],
    optional: options.keep ? [options.into] : [],
  }),

  async open({ into, keep }, { text }) {
    const { detectLanguage, languageName } = await import('../inference/detect-language.ts');
    const kept = keep && new Set<string | null>([keep].flat());
    return (items, batch) =>
      items.flatMap((item) => {
        const language = detectLanguage(textOf(item.row, text));
        if (!kept || kept.has(language)) return { ...item, row: { ...item.row, [into]: language } };
        const found = language === null ? 'its language cannot be told' : `it is in ${languageName(language)}`;
        batch.markIncomplete(item, 'skipped', `dropped by step language, as ${found}`);
        return [];
      });
  },
});

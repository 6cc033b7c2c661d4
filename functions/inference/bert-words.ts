import { z } from 'zod';

/** The `normalizer` of a BERT `tokenizer.json`. */
export const bertNormalizerSchema = z.object({
  type: z.literal('BertNormalizer'),
  clean_text: z.boolean(),
  handle_chinese_chars: z.boolean(),
  strip_accents: z.boolean().nullish(),
  lowercase: z.boolean(),
});

const INVISIBLE = /(?![\t\n\r])[\p{Cc}\p{Cf}\p{Co}\p{Cs}\ufffd]/gu;
const ACCENT = /\p{Mn}/gu;
const IDEOGRAPH =
  /[\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\u{20000}-\u{2a6df}\u{2a700}-\u{2b81f}\u{2b920}-\u{2ceaf}\u{2f800}-\u{2fa1f}]/gu;
const PUNCTUATION = String.raw`\p{P}$+<=>^\x60|~`;
const WORD = new RegExp(String.raw`[${PUNCTUATION}]|[^\p{White_Space}${PUNCTUATION}]+`, 'gu');

/** Normalises a text as BERT does, and yields its words and punctuation marks. */
export function* bertWords(text: string, options: z.infer<typeof bertNormalizerSchema>): Generator<string> {
  let normal = text;
  if (options.clean_text) normal = normal.replace(INVISIBLE, '');
  if (options.handle_chinese_chars) normal = normal.replace(IDEOGRAPH, ' $& ');
  if (options.strip_accents ?? options.lowercase) {
    // Loose accents go first, as decomposing sorts each run of them in quadratic time.
    normal = normal.replace(ACCENT, '').normalize('NFD').replace(ACCENT, '');
  }
  // BERT lowers each letter by itself, where JavaScript would give a word's last sigma its final form.
  if (options.lowercase) normal = normal.replaceAll('Σ', 'σ').toLowerCase();
  for (const [word] of normal.matchAll(WORD)) yield word;
}

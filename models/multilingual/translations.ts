// A language model wrote these short news passages, each in English and in three other languages. They show in which
// directions a translation moves a text's features, so that a head can learn to ignore those.
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { modelInput } from '../../functions/backends/model-input.ts';
import { packagePath } from '../../installation/paths.ts';

/** Every other key is a language's code. */
const passageSchema = z.object({ topic: z.string(), tone: z.int(), en: z.string() }).catchall(z.string());

export interface Translation {
  /** The number of the passage. Cross-validation keeps a passage's translations together. */
  passage: number;
  english: string;
  translated: string;
}

export function readTranslations(): Translation[] {
  const lines = readFileSync(packagePath('models/multilingual/model-written-translations.jsonl'), 'utf8');
  return lines
    .trim()
    .split('\n')
    .flatMap((line, passage) => {
      const { topic: _topic, tone: _tone, en, ...others } = passageSchema.parse(JSON.parse(line));
      return Object.values(others).map((text) => ({ passage, english: modelInput(en), translated: modelInput(text) }));
    });
}

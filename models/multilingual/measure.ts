// The figures of docs/languages.md. None of these texts is trained on.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { modelInput } from '../../functions/backends/model-input.ts';
import type { Encoder } from '../../functions/inference/encoder.ts';
import { applyHead, type Head } from '../../functions/inference/head.ts';
import { ifUnreadable, languageGuard } from '../../functions/inference/unreadable.ts';
import { textOf } from '../../functions/steps/step.ts';
import type { Story } from '../heads/data.ts';
import { evaluate, groupBy } from '../training/evaluation.ts';
import { cachedFeatures } from './cached-features.ts';
import { READABLE } from './readable.ts';

type Heads = Record<'topic' | 'sentiment', Head>;

const articleSchema = z.object({ title: z.string(), content: z.string(), topic: z.string(), sentiment: z.string() });
const sentenceSchema = z.object({ language: z.string(), content: z.string(), label: z.string() });
const passageSchema = z.object({ language: z.string(), content: z.string(), english: z.string() });

/** Prints how the heads do on English articles, on passages beside their translations, and in each language. */
export async function printModelCard(dataFolder: string, heads: Heads, heldOut: Story[], encoder: Encoder) {
  function read<Row>(file: string, schema: z.ZodType<Row>): Row[] {
    const lines = readFileSync(join(dataFolder, `${file}.jsonl`), 'utf8')
      .trim()
      .split('\n');
    return lines.map((line) => schema.parse(JSON.parse(line)));
  }
  const articles = read('news/articles-eval', articleSchema).map((row) => ({
    ...row,
    text: textOf(row, ['title', 'content']),
  }));
  const sentences = read('languages/sib-eval', sentenceSchema);
  const allPassages = read('languages/wmt21-parallel', passageSchema);
  const passages = allPassages.filter(({ language }) => READABLE.languages.includes(language));

  const texts = [
    ...[...heldOut, ...articles].map(({ text }) => text),
    ...sentences.map(({ content }) => content),
    ...passages.flatMap(({ content, english }) => [content, english]),
  ];
  const featuresFor = await cachedFeatures(texts.map(modelInput), encoder);
  const predict = (task: keyof Heads, text: string) => applyHead(heads[task], text, featuresFor(modelInput(text)));
  const guard = await languageGuard(READABLE);
  function isDeclined({ content }: { content: string }): boolean {
    try {
      guard(modelInput(content));
      return false;
    } catch (error) {
      ifUnreadable(error);
      return true;
    }
  }

  for (const [name, stories] of Object.entries({ 'Held-out sites': heldOut, 'Test articles': articles })) {
    printTable(name, ['topic', 'sentiment'] as const, (task) => {
      const outcomes = stories.map((story) => ({ actual: story[task] ?? '', ...predict(task, story.text) }));
      const { rows, accuracy, macroF1, opposite, calibrationError } = evaluate(outcomes);
      return { rows, accuracy, macroF1, opposite, calibrationError };
    });
  }

  const pairs = groupBy(allPassages, ({ language }) => language).set('all that are read', passages);
  printTable('Passages beside their English translations', [...pairs.keys()], (language) => {
    const rows = pairs.get(language) ?? [];
    const declined = shareOf(rows, isDeclined);
    if (!rows.every((row) => passages.includes(row))) return { declined };
    const agreement = (task: keyof Heads) =>
      evaluate(rows.map((row) => ({ actual: predict(task, row.english).label, ...predict(task, row.content) })));
    const { accuracy: sameSentiment, opposite } = agreement('sentiment');
    return { declined, sameTopic: agreement('topic').accuracy, sameSentiment, opposite };
  });

  // A label such as "Politics or World" accepts either. The accuracy is the heads' own, as if nothing were declined.
  const languages = groupBy(sentences, ({ language }) => language);
  printTable('Sentences that people labelled', [...languages.keys()], (language) => {
    const rows = languages.get(language) ?? [];
    const accuracy = shareOf(rows, ({ label, content }) =>
      label.split(' or ').includes(predict('topic', content).label),
    );
    return { accuracy, declined: shareOf(rows, isDeclined) };
  });
}

const shareOf = <Row>(rows: Row[], test: (row: Row) => boolean) => rows.filter(test).length / rows.length;

function printTable<Key extends string>(
  title: string,
  keys: readonly Key[],
  figuresOf: (key: Key) => Record<string, number | null | undefined>,
): void {
  const rounded = (key: Key) =>
    Object.entries(figuresOf(key)).map(([name, value]) => [name, value && Number(value.toFixed(3))]);
  console.log(title);
  console.table(Object.fromEntries(keys.map((key) => [key, Object.fromEntries(rounded(key))])));
}

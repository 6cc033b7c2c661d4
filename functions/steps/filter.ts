import { z } from 'zod';
import { messageOf } from '../errors.ts';
import { wordsOf } from '../job/row.ts';
import { defineStep, textOf } from './step.ts';

const scalar = z.union([z.string(), z.number(), z.boolean()]);
const phrase = z.union([z.string().regex(/\S/, 'expected some text'), z.number()]);
const phrases = z.union([phrase, z.array(phrase).min(1)]);
const bound = z.union([z.number(), z.iso.date(), z.iso.datetime({ offset: true, local: true })], {
  error: 'expected a number or an ISO date, such as 2026-01-31',
});

const pattern = z.string().superRefine((source, context) => {
  try {
    new RegExp(source);
  } catch (error) {
    context.addIssue(messageOf(error));
  }
});

const conditionsSchema = z.strictObject({
  equals: scalar.optional().describe('The value is this one'),
  in: z.array(scalar).min(1).optional().describe('The value is one of these'),
  contains: phrases.optional().describe('The value contains this text, or one of these'),
  mentions: phrases.optional().describe('The value has this whole word or phrase, or one of these'),
  matches: pattern.optional().describe('The value matches this JavaScript regular expression'),
  min: bound.optional().describe('The value is at least this number or date'),
  max: bound.optional().describe('The value is at most this number or date'),
  minWords: z.int().min(0).optional().describe('The value has at least this many words'),
  maxWords: z.int().min(0).optional().describe('The value has at most this many words'),
  empty: z.boolean().optional().describe('The value is missing or blank'),
});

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

type Conditions = z.infer<typeof conditionsSchema>;
type Test = (text: string) => boolean;

/** A test of all the conditions given. Values are compared as text, so CSV's "3" and Parquet's 3 fare alike. */
function meetsAll(conditions: Conditions, ignoreCase?: boolean): (value: unknown) => boolean {
  const { equals, contains, mentions, matches, min, max, minWords, maxWords, empty } = conditions;
  const flags = ignoreCase ? 'i' : '';
  const tests: Test[] = [];
  if (equals !== undefined) tests.push(isOneOf([equals], ignoreCase));
  if (conditions.in) tests.push(isOneOf(conditions.in, ignoreCase));
  if (contains !== undefined) tests.push(finds(new RegExp(anyOf(contains), flags)));
  if (mentions !== undefined) tests.push(mentionsAny(mentions, ignoreCase === false ? '' : 'i'));
  if (matches !== undefined) tests.push(finds(new RegExp(matches, flags)));
  if (min !== undefined) tests.push((text) => compare(text, min) >= 0);
  if (max !== undefined) tests.push((text) => compare(text, max) <= 0);
  if (minWords !== undefined) tests.push((text) => countWords(text) >= minWords);
  if (maxWords !== undefined) tests.push((text) => countWords(text) <= maxWords);
  if (empty !== undefined) tests.push((text) => /\S/.test(text) !== empty);
  return (value) => {
    const text = wordsOf(value);
    return tests.every((test) => test(text));
  };
}

const finds = (expression: RegExp) => (text: string) => expression.test(text);
const countWords = (text: string) => text.match(/\S+/g)?.length ?? 0;
const numberIn = (text: string) => (/\S/.test(text) ? Number(text) : Number.NaN);

function isOneOf(values: z.infer<typeof scalar>[], ignoreCase?: boolean): Test {
  const fold = (text: string) => (ignoreCase ? text.toLowerCase() : text);
  const wanted = new Set(values.map((value) => (typeof value === 'string' ? fold(value) : value)));
  const flag = (text: string) => (/^(true|false)$/i.test(text) ? text.length === 'true'.length : Number.NaN);
  // A Parquet date arrives as the timestamp of its midnight.
  const day = (text: string) => text.replace(/^(\d{4}-\d\d-\d\d)T00:00:00\.000Z$/, '$1');
  return (text) =>
    wanted.has(fold(text)) || wanted.has(day(text)) || wanted.has(numberIn(text)) || wanted.has(flag(text));
}

function anyOf(texts: z.infer<typeof phrases>): string {
  return [texts]
    .flat()
    .map((text) => String(text).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
    .join('|');
}

function mentionsAny(words: z.infer<typeof phrases>, flags: string): Test {
  const source = anyOf([words].flat().map((word) => String(word).trim())).replace(/\s+/g, '\\s+');
  // \b knows only ASCII. The exact test is several times slower, so it runs only where the plain one finds something.
  const anywhere = new RegExp(source, flags);
  const whole = new RegExp(`(?<![\\p{L}\\p{M}\\p{N}])(?:${source})(?![\\p{L}\\p{M}\\p{N}])`, `${flags}u`);
  return (text) => anywhere.test(text) && whole.test(text);
}

/** Negative if the value is under the bound, positive if it is over, else zero. A blank value gives NaN, which meets no bound. */
function compare(text: string, limit: number | string): number {
  const difference = typeof limit === 'number' ? numberIn(text) - limit : compareTimes(text, limit);
  // A value such as 24,90 or 01/02/2026 fails its row. Dropping the row silently would look like a real result.
  if (Number.isNaN(difference) && /\S/.test(text)) {
    const kind = typeof limit === 'number' ? 'a number such as 1234.5' : 'an ISO date such as 2026-01-31';
    throw new Error(`"${text.slice(0, 40)}" is not ${kind}`);
  }
  return difference;
}

/** A bound without a time stands for its whole day. */
function compareTimes(text: string, limit: string): number {
  return instantIn(limit.includes('T') ? text : text.slice(0, limit.length)) - instantIn(limit);
}

/** A time without a zone is taken as UTC, so that a laptop and Lambda agree. */
function instantIn(text: string): number {
  const [, day, time = '00:00', zone = 'Z'] = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-][\d:]+)?)?$/.exec(text) ?? [];
  const underMillisecond = Number(`0.${/\.\d{3}(\d+)/.exec(time)?.[1] ?? 0}`);
  return day ? Date.parse(`${day}T${time}${zone}`) + underMillisecond : Number.NaN;
}

import { z } from 'zod';
import { Refusal } from './server.ts';

const text = z.string().regex(/\S/);

/** A row of a data frame, whose only column may have any name. */
const row = z.union([
  text,
  z.tuple([text]).transform(([only]) => only),
  z
    .record(z.string(), text)
    .transform((record) => Object.values(record))
    .pipe(z.tuple([text]))
    .transform(([only]) => only),
]);
const rows = z.array(row);

const invocationSchema = z.union([
  z.object({ instances: rows }).transform(({ instances }) => instances),
  z.object({ inputs: rows }).transform(({ inputs }) => inputs),
  z.object({ dataframe_records: rows }).transform((body) => body.dataframe_records),
  z.object({ dataframe_split: z.object({ data: rows }) }).transform((body) => body.dataframe_split.data),
]);

function parse<T>(schema: z.ZodType<T>, body: unknown, form: string): T {
  const parsed = schema.safeParse(body);
  if (parsed.success) return parsed.data;
  throw new Refusal(400, `The body must be ${form}, and no text may be blank.`);
}

function atMost(limit: number, texts: string[]): string[] {
  if (texts.length > limit) throw new Refusal(413, `A request may have ${limit} texts, and this has ${texts.length}.`);
  return texts;
}

/** The texts of an MLflow request. */
export const textsToLabel = (body: unknown) =>
  atMost(1000, parse(invocationSchema, body, '{"instances": [text, …]} or a dataframe_split of one text column'));

export const textsToEmbed = (body: unknown) =>
  atMost(100, parse(z.object({ texts: z.array(text) }), body, '{"texts": [text, …]}').texts);

export const textToEmbed = (body: unknown) => parse(z.object({ text }), body, '{"text": text}').text;

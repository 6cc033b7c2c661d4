// Markup and other languages get labels like any text, and wrong ones. A sample shows whether the job needs another step.
import sql, { empty, type Sql } from 'sql-template-tag';
import type { Job } from '../../job/job.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import type { PlannedStep } from '../../job/planned-step.ts';
import { markupOf } from '../../steps/prose.ts';
import type { Database } from '../connection.ts';
import { isRejection } from '../failures.ts';
import type { Column } from '../table/catalog.ts';
import { type Relation, relationSql } from '../table/catalog.ts';
import { cell, inScope, source } from '../table/expressions.ts';
import { isIndexed } from '../table/key.ts';
import { type Goal, isWanted } from '../table/outputs.ts';
import type { Table } from '../table/table.ts';
import { glimpse } from '../table/text.ts';

const ROWS_FROM_EACH_END = 50;
const SAMPLE_LENGTH = 2000;
/** Less of a sample than this is a stray row, or the detector's mistake. */
const NOTABLE_SHARE = 0.05;
/** Two of these make a text English, which saves loading the detector for most tables. */
const ENGLISH_WORDS = /\b(the|and|with|that|from|this|have|says|said|after|their|which|were)\b/gi;
const MIN_LETTERS = 12;

/** The texts of some rows that meet a condition, column by column: the first and the last, where an index finds them. */
export async function sampleTexts(
  db: Database,
  relation: Relation,
  columns: Column[],
  key?: Column,
  { from, where } = { from: sql`${relationSql(relation)} t`, where: sql`true` },
  length = SAMPLE_LENGTH,
) {
  const { list, read } = glimpse(relation, columns, length);
  const some = (order: Sql) => sql`(
    SELECT ${key ? cell(key) : sql`t.ctid`} AS key, ${list} FROM ${from} WHERE ${where} ${order} LIMIT ${ROWS_FROM_EACH_END})`;
  const sample =
    key && isIndexed(relation, key) ? sql`${some(sql`ORDER BY 1`)} UNION ${some(sql`ORDER BY 1 DESC`)}` : some(empty);
  try {
    return (await db.attempt(() => db.query(sample))).map((row) => read(row).map((text) => text ?? ''));
  } catch (error) {
    // A row that cannot be read is for its batch to report.
    if (isRejection(error)) return [];
    throw error;
  }
}

const isNotable = (count: number, rows: unknown[]) => count > 0 && count >= NOTABLE_SHARE * rows.length;

/** The markup that a notable part of a sample has, if any. */
export function markupIn(rows: string[][]) {
  const kinds = rows.flatMap((texts) => texts.map(markupOf).find(Boolean) ?? []);
  return isNotable(kinds.length, rows)
    ? `${kinds.length} of ${rows.length} sampled rows have ${[...new Set(kinds)].join(' or ')}`
    : undefined;
}

/** The same for languages other than English. */
export async function foreignLanguagesIn(rows: string[][]) {
  const doubtful = rows
    .map((texts) => texts.join(' ').replace(/<[^<>]*(>|$)|https?:\S+/g, ' '))
    .filter(
      (text) => (text.match(/\p{L}/gu)?.length ?? 0) >= MIN_LETTERS && (text.match(ENGLISH_WORDS)?.length ?? 0) < 2,
    );
  if (!isNotable(doubtful.length, rows)) return undefined;
  const { surelyNotEnglish } = await import('../../inference/detect-language.ts');
  const languages = doubtful.flatMap((text) => surelyNotEnglish(text) ?? []);
  if (!isNotable(languages.length, rows)) return undefined;
  return `${languages.length} of ${rows.length} sampled rows are not in English (${[...new Set(languages)].slice(0, 5).join(', ')})`;
}

const LANGUAGE_REMEDY =
  'the default models read only English: set "encoder: multilingual" in pressrun.yaml, or put the step { use: language, keep: [en] } before them to skip such rows';

/** The shipped tagger stays English under any encoder. */
const ENTITIES_REMEDY =
  'the shipped model of step entities reads only English: give that step a "model" that reads them, or put the step { use: language, keep: [en] } before it to skip such rows';

/** The steps of a job that get rows of any language, although their models read only English. */
export function englishOnlySteps({ steps }: Pick<Job, 'steps'>, encoder?: EncoderEntry): PlannedStep[] {
  const isEnglishEncoder = encoder?.id.startsWith('all-MiniLM-L6-v2');
  const filter = steps.findIndex(({ use, options }) => use === 'language' && options.keep !== undefined);
  return (filter < 0 ? steps : steps.slice(0, filter)).filter(({ models }) =>
    models?.shipped ? !models.multilingual : models?.usesEncoder && isEnglishEncoder,
  );
}

/** What to do about the other languages in a sample, if it has any, for a job with these `englishOnlySteps`. */
export async function languageAdvice(rows: string[][], steps: PlannedStep[]): Promise<string | undefined> {
  if (steps.length === 0) return undefined;
  const foreign = await foreignLanguagesIn(rows);
  const remedy = steps.every(({ use }) => use === 'entities') ? ENTITIES_REMEDY : LANGUAGE_REMEDY;
  return foreign && `${foreign}, and ${remedy}.`;
}

/** What the job's models would misread in the rows that a run is after, or in any rows if there is no `goal`. */
export async function textAdvice(table: Table, goal: Goal | undefined, encoder: EncoderEntry | undefined) {
  const { steps, text } = table.job;
  const first = steps.findIndex(({ models }) => models);
  if (first < 0) return [];
  const before = steps.slice(0, first);
  // A step that rewrites the text may clean it or translate it.
  if (before.some(({ writes }) => writes?.some((name) => text.includes(name)))) return [];
  const cleans = before.some(({ use }) => use === 'clean');
  const forEnglish = englishOnlySteps(table.job, encoder);
  if (cleans && forEnglish.length === 0) return [];

  const columns = table.text.map(({ column }) => column);
  const rows = await sampleTexts(table.db, table.relation, columns, table.key, {
    from: source(table),
    where: goal ? isWanted(table, goal) : inScope(table),
  });
  const markup = cleans ? undefined : markupIn(rows);
  return [
    markup &&
      `${markup} in their text, which models take for words: put the step clean first in job "${table.job.name}".`,
    await languageAdvice(rows, forEnglish),
  ].filter((advice) => advice !== undefined);
}

// A shipped model declines a script that it cannot read, and a `language` step before it drops other languages. A value
// that was written without those checks may be nonsense, although its text and its model are unchanged. So provenance
// records which checks a value passed, and one that passed others counts as stale. A refresh then keeps or empties it.
//
// SQL cannot tell a text's language, so it only rules out the texts that would plainly pass. That saves redoing a whole
// English table, and a text that is doubted wrongly is redone just once.
import sql, { join, type Sql } from 'sql-template-tag';
import type { PlannedStep } from '../../job/planned-step.ts';
import { cell, fingerprint } from './expressions.ts';
import type { Table } from './table.ts';

const SAMPLE_LENGTH = 1500;
const ENGLISH_WORD = '\\m(the|and|of|to|with|that|from|for|has|have|says|said|after|his|their|which|were)\\M';
/** English prose has one of those words in about 35 characters. */
const CHARACTERS_PER_ENGLISH_WORD = 70;
/** All but Latin letters, punctuation, symbols and emoji. */
const OTHER_SCRIPT = '[\\u0370-\\u1cff\\u2d00-\\ud7ff\\uf900-\\ufdff\\ufe70-\\ufefc]';
const CHARACTERS_PER_OTHER_LETTER = 12;

/** Whether a step runs a shipped model, or stores vectors of the default encoder, which reads English. */
const dependsOnLanguage = ({ models }: PlannedStep) =>
  models?.shipped === true || models?.ids.some((id) => id.startsWith('all-MiniLM-L6-v2')) === true;

/** The `keep` of each `language` step before a step whose values depend on the language. */
export function languagesKeptFor({ job }: Table, step: PlannedStep): unknown[][] {
  if (!dependsOnLanguage(step)) return [];
  return job.steps
    .slice(0, job.steps.indexOf(step))
    .flatMap(({ use, options }) => (use === 'language' && options.keep !== undefined ? [[options.keep].flat()] : []));
}

/** What provenance records of the checks that these steps' values pass today. Undefined if there are none. */
export function languageCheck(table: Table, steps: PlannedStep[]): string | undefined {
  const kept = steps.flatMap((step) => languagesKeptFor(table, step));
  if (kept.length > 0) return fingerprint(kept);
  return steps.some(({ models }) => models?.shipped) ? '' : undefined;
}

/** Whether an entry of provenance is of a value that might not pass today's checks. Undefined if there are none. */
export function mayFailLanguageCheck(table: Table, steps: PlannedStep[], entry: Sql): Sql | undefined {
  const check = languageCheck(table, steps);
  if (check === undefined) return undefined;
  const starts = table.text.map(({ column }) => sql`left(${cell(column)}::text, ${SAMPLE_LENGTH}::integer)`);
  const sample = sql`(concat_ws(' ', ${join(starts)}) COLLATE "C")`;
  const isFrequent = (pattern: string, characters: number) =>
    sql`(length(regexp_replace(lower(${sample}), ${pattern}::text, '\\& ', 'g')) - length(${sample})) * ${characters}::integer >= length(${sample})`;
  const otherScript = table.relation.encoding === 'UTF8' ? OTHER_SCRIPT : '[^\\x01-\\x7f]';
  const isOtherScript = sql`(${sample} ~ ${otherScript}::text AND ${isFrequent(otherScript, CHARACTERS_PER_OTHER_LETTER)})`;

  // CASE, so that the text is read only for a value that has not passed the checks.
  if (check === '') return sql`CASE WHEN ${entry} ->> 'checked' IS NULL THEN ${isOtherScript} ELSE false END`;
  const keepsEnglish = steps.flatMap((step) => languagesKeptFor(table, step)).every((kept) => kept.includes('en'));
  const isEnglish = sql`${isFrequent(ENGLISH_WORD, CHARACTERS_PER_ENGLISH_WORD)} AND NOT ${isOtherScript}`;
  const isDoubtful = keepsEnglish ? sql`NOT (${isEnglish})` : sql`true`;
  return sql`CASE WHEN ${entry} ->> 'checked' IS DISTINCT FROM ${check}::text THEN ${isDoubtful} ELSE false END`;
}

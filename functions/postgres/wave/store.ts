// Decides what may be written of the steps' results, and what has become of each row afterwards.
//
// The application may have edited, filled or locked a row since it was read, and its triggers may undo our write. So
// the rows are locked and compared first, and a row counts as processed only by what the table holds in the end.

import sql, { join } from 'sql-template-tag';
import type { IncompleteRow, Item, Row, Tag } from '../../job/batch.ts';
import type { Run } from '../../run/state.ts';
import { givingWay, isLockTimeout } from '../give-way.ts';
import { type Entry, modelIds, recordProvenance } from '../ledger/provenance.ts';
import { cell, entryName, inputHash, inputStamp, keyIsIn, keysOf, source } from '../table/expressions.ts';
import { isEnforced } from '../table/key.ts';
import { languageCheck } from '../table/language-check.ts';
import {
  hasOwnText,
  isOpen,
  outputsOf,
  PARTS,
  partsCredit,
  partsEntry,
  stepCredit,
  takesLists,
} from '../table/outputs.ts';
import type { Field, Table } from '../table/table.ts';
import { emptyStaleValues, lockClause } from '../withdraw.ts';
import { hasParts, hasValues, type Write, type Written, writeRows } from './write.ts';

/** What the steps made of a row, and what the row held when it was read. */
export interface Answer extends Tag {
  items: Item[];
  problem: IncompleteRow | undefined;
}

/** How a row fared, and the values that reached the table. A `suspect` or `refused` row loses an attempt. */
export interface RowResult {
  key: string;
  values: Row;
  kind: 'processed' | 'skipped' | 'deferred' | 'postponed' | 'failed' | 'suspect' | 'refused';
  reason: string;
  /** Whether it lost values that were stale. */
  emptied?: boolean;
}

/** Writes what may be written of some answers: only open outputs, and only where the text is still what was read. */
export async function storeAnswers(table: Table, run: Run, answers: Answer[]): Promise<RowResult[]> {
  const { results, blocked } = await givingWay(table, answers, (some) => lockAndWrite(table, run, some));
  const plans = results.filter((result) => 'answer' in result);
  await recordCredits(table, run, plans);
  return [
    ...results.map((result) => ('answer' in result ? { ...judge(table, result), emptied: result.emptied } : result)),
    ...blocked.map((answer) => postponed(answer, 'its write would have waited for a lock that someone else holds')),
  ];
}

/** For each answer, the plan that was carried out, or why there was none. */
async function lockAndWrite(table: Table, run: Run, answers: Answer[]): Promise<(Plan | RowResult)[]> {
  const current = await lockRows(table, run, answers);
  const results: RowResult[] = [];
  const plans: Plan[] = [];
  for (const answer of answers) {
    const row = current.get(answer.key);
    if (row && 'kind' in row) results.push({ key: answer.key, values: {}, ...row });
    else if (row && !row.edited) plans.push(planWrite(table, answer, row.open));
    else results.push(postponed(answer, row ? 'edited during the run' : 'locked or deleted by someone else'));
  }
  // No new value will replace what was made of a skipped row's earlier text, so that has to go now.
  const skipped = plans.filter((plan) => willBeSkipped(table, plan));
  const emptied = await emptyStaleValues(table, skipped, run);
  const writes = plans.filter((plan) => hasValues(plan) || hasParts(plan));
  const outcomes = await writeRows(table, writes);
  return [
    ...results,
    ...plans.map((plan) => ({ ...plan, written: outcomes.get(plan.key), emptied: emptied.has(plan.key) })),
  ];
}

function willBeSkipped({ targets }: Table, { answer, open, values }: Plan): boolean {
  if (answer.problem) return answer.problem.kind === 'skipped';
  return targets.some(({ name, step }) => !step.models && open.includes(name) && !(name in values));
}

interface Plan extends Write {
  answer: Answer;
  open: string[];
  written?: Written;
  emptied?: boolean;
}

const isValue = (value: unknown) => value != null && (typeof value !== 'number' || Number.isFinite(value));

const isBlank = (value: unknown) =>
  typeof value === 'string' ? value.trim() === '' : Array.isArray(value) && value.length === 0;

function planWrite({ job, targets, chunks }: Table, answer: Answer, open: string[]): Plan {
  const plan: Plan = { key: answer.key, values: {}, answer, open };
  if (answer.items.length > 1 && !chunks) return plan;
  // Parts carry the values that their row had before the split.
  const row = answer.items[0]?.row ?? {};
  for (const target of targets) {
    const { name, score } = target;
    const staysMissing = job.source.blankIsMissing && !takesLists(target) && isBlank(row[name]);
    if (!open.includes(name) || !isValue(row[name]) || staysMissing) continue;
    plan.values[name] = row[name];
    if (score) plan.values[score.name] = row[score.name];
  }
  // Parts that a model could not read still have what the other models gave them, such as their vectors.
  const hasModelValues = answer.items.some(({ credits = {} }) => chunks?.targets.some(({ name }) => name in credits));
  const isSettled = !answer.problem || (answer.problem.kind === 'skipped' && hasModelValues);
  if (open.includes(PARTS) && isSettled) plan.parts = answer.items.map((item) => item.row);
  return plan;
}

const postponed = ({ key }: Answer, reason: string): RowResult => ({ key, values: {}, kind: 'postponed', reason });

const leftEmpty = ({ column }: Field) => `a trigger or a rule of the table left "${column.name}" without its value`;

function judge({ targets, chunks }: Table, { key, values, parts, answer, open, written }: Plan): RowResult {
  const refused = (reason: string): RowResult => ({ key, values: {}, kind: 'refused', reason });
  if (open.length === 0) return postponed(answer, 'filled by someone else during the run');
  if (answer.items.length > 1 && !chunks)
    return refused('a step returned several rows for it, which only split may do');
  if (written && 'refusal' in written)
    return { ...refused(written.refusal), kind: written.untried ? 'deferred' : 'refused' };
  const undone = targets.find(({ name }, index) => name in values && !written?.hashes[index]);
  if (undone) return refused(leftEmpty(undone));
  if (parts && typeof written?.hashes[targets.length] !== 'string')
    return refused('a trigger or a rule of the chunk table dropped its parts');
  // The row is no longer pending, so there is nothing to try again.
  const altered = targets.find(({ name }, index) => wasAltered(values[name], written?.labels?.[index]));
  if (altered)
    return {
      ...refused(`a trigger or a rule of the table put another value in "${altered.column.name}"`),
      kind: 'failed',
    };
  const lost = targets.find(({ score }, index) => score && isValue(values[score.name]) && written?.scoreless?.[index]);
  if (lost?.score) return { ...refused(leftEmpty(lost.score)), kind: 'failed' };
  const { problem } = answer;
  if (problem)
    return { key, values, kind: problem.kind === 'failed' ? 'suspect' : problem.kind, reason: problem.reason };

  const empty = targets.find(({ name }) => open.includes(name) && !(name in values));
  if (!empty) return { key, values, kind: 'processed', reason: '' };
  // A model step says why when it has no value, so this column was filled when the row was read.
  if (empty.step.models) return { ...postponed(answer, 'edited during the run'), values };
  return { key, values, kind: 'skipped', reason: `step ${empty.step.name} gave no value for "${empty.column.name}"` };
}

/** A trigger that only tidies a label's case or spaces has kept it. */
function wasAltered(ours: unknown, stored: string | null | undefined): boolean {
  return (
    typeof ours === 'string' && typeof stored === 'string' && ours.trim().toLowerCase() !== stored.trim().toLowerCase()
  );
}

async function recordCredits(table: Table, run: Run, plans: Plan[]): Promise<void> {
  const idOf = modelIds(table);
  const parts = table.chunks && {
    entry: partsEntry(table.chunks),
    credit: partsCredit(table.chunks, run.pins),
    checked: languageCheck(table, table.chunks.steps),
  };
  const targets = table.targets.map(({ name, column, step }) => ({
    name,
    entry: entryName(column),
    credit: stepCredit(step),
    checked: languageCheck(table, [step]),
    ownText: hasOwnText(table, step),
  }));
  const rows: { key: string; entries: Record<string, Entry> }[] = [];
  for (const plan of plans) {
    const { key, values, answer, written } = plan;
    if (!written || 'refusal' in written) continue;
    const entries: Record<string, Entry> = {};
    for (const [index, { name, entry, credit, checked, ownText }] of targets.entries()) {
      const value = written.hashes[index];
      if (!value || !(name in values) || wasAltered(values[name], written.labels?.[index])) continue;
      const model = await idOf(answer.items[0]?.credits?.[name] ?? credit);
      const text = ownText ? answer.inputHash : answer.textHash;
      entries[entry] = { model, text, value, checked, ...written.sketches[index] };
    }
    if (parts && plan.parts)
      entries[parts.entry] = {
        model: await idOf(parts.credit),
        text: answer.textHash,
        value: '',
        checked: parts.checked,
      };
    rows.push({ key, entries });
  }
  await recordProvenance(table, rows);
}

/** A locked row with the outputs that may be written, or why the row can never be written. */
type LockedRow = { edited: boolean; open: string[] } | { kind: 'failed' | 'refused'; reason: string };

/** Locks the rows that nobody else has locked. One that is locked or gone is left out. */
async function lockRows(table: Table, run: Run, wanted: Tag[]): Promise<Map<string, LockedRow>> {
  const outputs = outputsOf(table);
  const rows = await table.db.query<{ key: string; stamp: string | null; open: boolean[] }>(sql`
    SELECT ${cell(table.key)}::text AS key, ${inputStamp(table)} AS stamp,
      ARRAY[${join(outputs.map((output) => isOpen(table, output, run)))}] AS open
    FROM ${source(table)} WHERE ${keyIsIn(table, wanted)}
    ${await lockClause(table, wanted)}`);
  const openNames = (open: boolean[]) => outputs.filter((_, index) => open[index]).map(({ name }) => name);
  const stamps = new Map(rows.map(({ key, stamp }) => [key, stamp]));
  const touched = wanted.filter(({ key, stamp }) => stamps.has(key) && (!stamp || stamp !== stamps.get(key)));
  const edited = await editedKeys(table, touched);
  const locked = new Map<string, LockedRow>(
    rows.map(({ key, open }) => [key, { edited: edited.has(key), open: openNames(open) }]),
  );

  const absent = wanted.filter(({ key }) => !locked.has(key));
  const mayBeBarred = absent.length > 0 && table.relation.rowSecurity && !table.side;
  for (const key of mayBeBarred ? await barredByPolicy(table, absent) : []) {
    locked.set(key, { kind: 'refused', reason: 'a row security policy does not let this user update it' });
  }
  for (const { key } of isEnforced(table.relation, table.key) ? [] : await sharedKeys(table, wanted)) {
    locked.set(key, {
      kind: 'failed',
      reason: `another row has the same "${table.key.name}", so neither can be written`,
    });
  }
  return locked;
}

/** The locked rows whose text is no longer what was read. */
async function editedKeys(table: Table, tags: Tag[]): Promise<Set<string>> {
  if (tags.length === 0) return new Set();
  const rows = await table.db.query<{ key: string; hash: string }>(sql`
    SELECT ${cell(table.key)}::text AS key, ${inputHash(table)} AS hash FROM ${source(table)} WHERE ${keyIsIn(table, tags)}`);
  const hashes = new Map(rows.map(({ key, hash }) => [key, hash]));
  return new Set(keysOf(tags.filter((tag) => hashes.get(tag.key) !== tag.inputHash)));
}

/** A policy for UPDATE hides a row from a statement that locks, and someone else's lock is an error to this one. */
async function barredByPolicy(table: Table, rows: { key: string }[]): Promise<string[]> {
  const keys = sql`SELECT ${cell(table.key)}::text AS key FROM ${source(table)} WHERE ${keyIsIn(table, rows)}`;
  const barred = sql`${keys} EXCEPT SELECT key FROM (${keys} FOR KEY SHARE OF t NOWAIT) updatable`;
  try {
    return (await table.db.attempt(() => table.db.query<{ key: string }>(barred))).map(({ key }) => key);
  } catch (error) {
    if (isLockTimeout(error)) return [];
    throw error;
  }
}

function sharedKeys(table: Table, rows: { key: string }[]) {
  return table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key FROM ${source(table)} WHERE ${keyIsIn(table, rows)} GROUP BY 1 HAVING count(*) > 1`);
}

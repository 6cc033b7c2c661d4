import type { IncompleteRow, Item, Row, Tag } from '../../job/batch.ts';
import type { Run } from '../../run/state.ts';
import { type Entry, modelIds, recordProvenance } from '../ledger/provenance.ts';
import { hasOwnText, PARTS, partsCredit, partsEntry, stepCredit } from '../table/outputs.ts';
import type { Field, Table } from '../table/table.ts';
import { lockRows } from './lock-rows.ts';
import { hasParts, hasValues, type Write, type Written, writeRows } from './write-rows.ts';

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
}

/** Writes what may be written of some answers: only open outputs, and only where the text is still what was read. */
export async function storeAnswers(table: Table, run: Run, answers: Answer[]): Promise<RowResult[]> {
  const current = await lockRows(table, run, answers);
  const results: RowResult[] = [];
  const plans: Plan[] = [];
  for (const answer of answers) {
    const row = current.get(answer.key);
    if (row && 'kind' in row) results.push({ key: answer.key, values: {}, ...row });
    else if (row && !row.edited) plans.push(planWrite(table, answer, row.open));
    else results.push(postponed(answer, row ? 'edited during the run' : 'locked or deleted by someone else'));
  }
  const writes = plans.filter((plan) => hasValues(plan) || hasParts(plan));
  const outcomes = await writeRows(table, writes);
  await credit(table, run, plans, outcomes);
  return results.concat(plans.map((plan) => judge(table, plan, outcomes.get(plan.key))));
}

interface Plan extends Write {
  answer: Answer;
  open: string[];
}

const isValue = (value: unknown) => value != null && (typeof value !== 'number' || Number.isFinite(value));

const isBlank = (value: unknown) =>
  typeof value === 'string' ? value.trim() === '' : Array.isArray(value) && value.length === 0;

function planWrite({ job, targets, chunks }: Table, answer: Answer, open: string[]): Plan {
  const plan: Plan = { key: answer.key, values: {}, answer, open };
  if (answer.items.length > 1 && !chunks) return plan;
  // Parts carry the values that their row had before the split.
  const row = answer.items[0]?.row ?? {};
  for (const { name, score } of targets) {
    if (!open.includes(name) || !isValue(row[name]) || (job.source.blankIsMissing && isBlank(row[name]))) continue;
    plan.values[name] = row[name];
    if (score) plan.values[score.name] = row[score.name];
  }
  if (open.includes(PARTS) && !answer.problem) plan.parts = answer.items.map((item) => item.row);
  return plan;
}

const postponed = ({ key }: Answer, reason: string): RowResult => ({ key, values: {}, kind: 'postponed', reason });

const leftEmpty = ({ column }: Field) => `a trigger or a rule of the table left "${column.name}" without its value`;

function judge(
  { targets, chunks }: Table,
  { key, values, parts, answer, open }: Plan,
  written: Written | undefined,
): RowResult {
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

async function credit(table: Table, run: Run, plans: Plan[], outcomes: Map<string, Written>): Promise<void> {
  const idOf = modelIds(table);
  const parts = table.chunks && {
    entry: partsEntry(table.chunks),
    credit: partsCredit(table.chunks, run.pins),
  };
  const rows: { key: string; entries: Record<string, Entry> }[] = [];
  for (const plan of plans) {
    const { key, values, answer } = plan;
    const written = outcomes.get(key);
    if (!written || 'refusal' in written) continue;
    const entries: Record<string, Entry> = {};
    for (const [index, { name, column, step }] of table.targets.entries()) {
      const value = written.hashes[index];
      if (!value || !(name in values) || wasAltered(values[name], written.labels?.[index])) continue;
      const model = await idOf(answer.items[0]?.credits?.[name] ?? stepCredit(step));
      entries[column.name] = { model, text: hasOwnText(table, step) ? answer.inputHash : answer.textHash, value };
    }
    if (parts && plan.parts)
      entries[parts.entry] = { model: await idOf(parts.credit), text: answer.textHash, value: '' };
    rows.push({ key, entries });
  }
  await recordProvenance(table, rows);
}

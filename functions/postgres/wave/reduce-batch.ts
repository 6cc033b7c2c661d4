import sql, { join } from 'sql-template-tag';
import { type Aggregates, countSetback, MAX_EXAMPLES } from '../../history/tally.ts';
import type { BatchResult } from '../../job/batch.ts';
import { exampleOf, reportOf, startTally } from '../../machine/batch-tally.ts';
import { isCrash } from '../../machine/ends.ts';
import type { Run } from '../../machine/state.ts';
import { aggregate } from '../../steps/aggregate.ts';
import { type Claim, claimsOf, releaseBatch, requeue } from '../ledger/claims.ts';
import { liftHolds, placeHolds } from '../ledger/holds.ts';
import { once } from '../ledger/runs.ts';
import { cell, keyIsIn, source, textStart } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';
import { type Answer, type Landing, landRows } from './land-rows.ts';
import { BATCH_TASK, type BatchReceipt, batchReceiptSchema, type Delivery } from './receipt.ts';

/** After a crash, rows are tried again in batches this many times smaller, until the bad one is alone. */
const SHRINK = 8;

/** Writes one batch's result and settles its claims, in one transaction. Rows that another run has taken are left to it. */
export function reduceBatch(table: Table, run: Run, { batch, retry, result, error }: Delivery): Promise<BatchReceipt> {
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => {
    const claims = new Map((await claimsOf(table, run.id, batch)).map((claim) => [claim.key, claim]));
    const { answers, unanswered } = sortOut(claims, result);
    const landings = answers.length > 0 ? await landRows(table, run, answers) : [];
    const written = landings.map(({ values }) => values);
    const tally = startTally(table.job, result, written);
    if (result) tally.aggregates = aggregatesOf(table, result, answers, landings);

    const again: Claim[] = [];
    for (const { key, kind, reason } of landings) {
      const attempts = (claims.get(key)?.attempts ?? 0) + 1;
      if (kind === 'processed') tally.processed += 1;
      else if (kind === 'suspect' || kind === 'refused') again.push({ key, attempts, batchSize: claims.size, reason });
      else countSetback(tally, kind, reason, key);
    }
    const trouble = troubleOf(result, error);
    for (const claim of unanswered) {
      if (!trouble) again.push({ ...claim, batchSize: claims.size });
      else if (!trouble.crash) countSetback(tally, 'deferred', trouble.reason, claim.key);
      else {
        const attempts = claim.attempts + Number(unanswered.length === 1);
        again.push({ ...claim, attempts, batchSize: Math.ceil(unanswered.length / SHRINK), reason: trouble.reason });
      }
    }

    const ofKind = (wanted: Landing['kind']) => landings.filter(({ kind }) => kind === wanted);
    const processed = ofKind('processed');
    await liftHolds(table, processed);
    await placeHolds(table, 'skipped', ofKind('skipped'));
    await requeue(table, again);
    await releaseBatch(table, run.id, batch);
    if (run.counts.processed < MAX_EXAMPLES) tally.examples = await examples(table, processed.slice(0, MAX_EXAMPLES));
    return {
      tally,
      report: reportOf({ batch, rows: claims.size, retry }, result, error),
      processed: processed[0]?.key,
      blamed: again.filter(({ key, attempts }) => attempts !== claims.get(key)?.attempts).length,
      refused: ofKind('refused').length > 0,
      fault: result?.fault,
    };
  });
}

/** Pairs a result with the claims. A claim that is in neither list was for a row that was no longer wanted. */
function sortOut(claims: Map<string, Claim>, result: BatchResult | undefined) {
  if (!result) return { answers: [], unanswered: [...claims.values()] };
  const setbacks = new Map(result.setbacks.map((setback) => [setback.origin, setback]));
  const rows = (result.tags ?? []).map((tag, origin): Answer => ({ ...tag, items: [], setback: setbacks.get(origin) }));
  for (const item of result.items) rows[item.origin]?.items.push(item);
  return {
    answers: rows.slice(0, result.finished).filter(({ key }) => claims.has(key)),
    unanswered: rows.slice(result.finished).flatMap(({ key }) => claims.get(key) ?? []),
  };
}

/** The executor's figures, unless they count a row that has not landed and will be counted when it does. */
function aggregatesOf({ job }: Table, result: BatchResult, answers: Answer[], landings: Landing[]): Aggregates {
  const settled = landings.filter(({ kind }) => kind === 'processed' || kind === 'skipped');
  if (settled.length === result.finished) return result.aggregates;
  const keys = new Set(settled.map(({ key }) => key));
  const rows = answers.filter(({ key }) => keys.has(key)).flatMap(({ items }) => items.map(({ row }) => row));
  return aggregate(job.aggregate, rows);
}

/** Why rows have no answer, and whether one of them may be the cause. Undefined if the executor only ran short of time. */
function troubleOf(result: BatchResult | undefined, error: string | undefined) {
  if (result?.fault) return { crash: false, reason: result.fault.message };
  if (result) return result.finished > 0 ? undefined : { crash: true, reason: 'its executor ran out of time' };
  if (error !== undefined && isCrash(error)) return { crash: true, reason: `its executor crashed or hung (${error})` };
  return { crash: false, reason: `its batch came back without a result (${error ?? 'missing from the work store'})` };
}

async function examples(table: Table, landings: Landing[]) {
  const starts = table.text.map(({ column }) => sql`nullif(${textStart(column, 200)}, '')`);
  const rows = await table.db.query<{ key: string; text: string | null }>(sql`
    SELECT ${cell(table.key)}::text AS key, coalesce(${join(starts)}) AS text
    FROM ${source(table)} WHERE ${keyIsIn(table, landings)}`);
  const texts = new Map(rows.map(({ key, text }) => [key, text]));
  return landings.map(({ key, values }) => exampleOf(table.job, key, values, texts.get(key) ?? ''));
}

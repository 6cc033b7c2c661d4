import sql, { join } from 'sql-template-tag';
import { z } from 'zod';
import { batchReportSchema } from '../../history/records.ts';
import { type Aggregates, countSetback, MAX_EXAMPLES, tallySchema } from '../../history/tally.ts';
import type { BatchResult, Item } from '../../job/batch.ts';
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
import { readTag } from './read-batch.ts';

/** After a crash, rows are tried again in batches this many times smaller, until the bad one is alone. */
const SHRINK = 8;

export const BATCH_TASK = 'batch ';

export const batchReceiptSchema = z.object({
  tally: tallySchema,
  report: batchReportSchema,
  /** How many rows came through all the steps without an error of their own, and how many lost an attempt. */
  sound: z.int(),
  blamed: z.int(),
  fault: z.object({ name: z.string(), message: z.string() }).optional(),
});

export type BatchReceipt = z.infer<typeof batchReceiptSchema>;

export interface Delivery {
  batch: number;
  retry: boolean;
  result: BatchResult | undefined;
  /** The Map's error for the batch, if any. */
  error: string | undefined;
}

/** Writes one batch's result and settles its claims, in one transaction. Rows that another run has taken are left to it. */
export function reduceBatch(table: Table, run: Run, { batch, retry, result, error }: Delivery): Promise<BatchReceipt> {
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => {
    const claims = new Map((await claimsOf(table, run.id, batch)).map((claim) => [claim.key, claim]));
    const { answers, unanswered } = sortOut(claims, result);
    const landings = answers.length > 0 ? await landRows(table, run, answers) : [];

    const tally = startTally(
      table.job,
      result,
      landings.map(({ values }) => values),
    );
    if (result) tally.aggregates = aggregatesOf(table, result, answers, landings);
    const again: Claim[] = [];
    for (const landing of landings) {
      const { key } = landing;
      const attempts = (claims.get(key)?.attempts ?? 0) + 1;
      if (landing.kind === 'processed') tally.processed += 1;
      else if (landing.kind === 'failed') again.push({ key, attempts, batchSize: claims.size, reason: landing.reason });
      else countSetback(tally, landing.kind, landing.reason, key);
    }
    const stillSound = new Set(answers.filter(({ items }) => items.length > 0).map(({ key }) => key));
    for (const { key } of again) stillSound.delete(key);

    const trouble = troubleOf(result, error);
    for (const claim of unanswered) {
      if (!trouble) again.push({ ...claim, batchSize: claims.size });
      else if (!trouble.crash) countSetback(tally, 'deferred', trouble.reason, claim.key);
      else {
        const attempts = claim.attempts + Number(unanswered.length === 1);
        again.push({ ...claim, attempts, batchSize: Math.ceil(unanswered.length / SHRINK), reason: trouble.reason });
      }
    }

    const done = landings.filter(({ kind }) => kind === 'processed');
    await liftHolds(
      table,
      done.map(({ key }) => key),
    );
    await placeHolds(
      table,
      landings.flatMap((row) => (row.kind === 'skipped' ? { key: row.key, kind: row.kind, reason: row.reason } : [])),
    );
    await requeue(table, again);
    await releaseBatch(table, run.id, batch);
    if (run.counts.processed < MAX_EXAMPLES) tally.examples = await examples(table, done.slice(0, MAX_EXAMPLES));
    return {
      tally,
      report: reportOf({ batch, rows: claims.size, retry }, result, error),
      sound: stillSound.size,
      blamed: again.filter(({ key, attempts }) => attempts !== claims.get(key)?.attempts).length,
      fault: result?.fault,
    };
  });
}

/** Pairs a result with the claims. A claim that is in neither list was for a row that was no longer wanted. */
function sortOut(
  claims: Map<string, Claim>,
  result: BatchResult | undefined,
): { answers: Answer[]; unanswered: Claim[] } {
  if (!result) return { answers: [], unanswered: [...claims.values()] };
  const setbacks = new Map(result.setbacks.map((setback) => [setback.origin, setback]));
  const rows = (result.tags ?? []).map((tag, origin) => ({
    ...readTag(tag),
    items: [] as Item[],
    setback: setbacks.get(origin),
  }));
  for (const item of result.items) rows[item.origin]?.items.push(item);
  return {
    answers: rows.slice(0, result.finished).filter(({ key }) => claims.has(key)),
    unanswered: rows.slice(result.finished).flatMap(({ key }) => claims.get(key) ?? []),
  };
}

/** The executor's figures, unless they count a row that has not landed and will be counted when it does. */
function aggregatesOf({ job }: Table, result: BatchResult, answers: Answer[], landings: Landing[]): Aggregates {
  const settled = new Set(
    landings.filter(({ kind }) => kind === 'processed' || kind === 'skipped').map(({ key }) => key),
  );
  if (settled.size === result.finished) return result.aggregates;
  const rows = answers.filter(({ key }) => settled.has(key)).flatMap(({ items }) => items.map(({ row }) => row));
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
  const texts = await table.db.query<{ key: string; text: string | null }>(sql`
    SELECT ${cell(table.key)}::text AS key, coalesce(${join(table.text.map(({ column }) => sql`nullif(${textStart(column, 200)}, '')`))}) AS text
    FROM ${source(table)} WHERE ${keyIsIn(
      table,
      landings.map(({ key }) => key),
    )}`);
  return landings.map(({ key, values }) =>
    exampleOf(table.job, key, values, texts.find((row) => row.key === key)?.text ?? ''),
  );
}

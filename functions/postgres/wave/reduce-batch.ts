import sql from 'sql-template-tag';
import { aggregate } from '../../job/aggregate.ts';
import type { BatchResult } from '../../job/batch.ts';
import { type Aggregates, countIncomplete, MAX_EXAMPLES } from '../../job/tally.ts';
import { exampleOf, reportOf, startTally } from '../../run/batch-tally.ts';
import { blameForBatch, sizeAfterCrash } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { type Claim, claimsOf, releaseBatch, requeue } from '../ledger/claims.ts';
import { liftQuarantine, quarantineRows } from '../ledger/quarantine.ts';
import { once } from '../ledger/runs.ts';
import { cell, keyIsIn, keysOf, source } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';
import { glimpse } from '../table/text.ts';
import { BATCH_TASK, type BatchReceipt, batchReceiptSchema, type Delivery } from './receipt.ts';
import { type Answer, type RowResult, storeAnswers } from './store-answers.ts';

const NO_LONGER_WANTED = 'deleted, filled or changed by someone else before it was read';

/** Writes one batch's result and settles its claims, in one transaction. Rows that another run has taken are left to it. */
export function reduceBatch(table: Table, run: Run, { batch, retry, result, error }: Delivery): Promise<BatchReceipt> {
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => {
    const claims = new Map((await claimsOf(table, run.id, batch)).map((claim) => [claim.key, claim]));
    const { answers, unanswered, unwanted } = sortOut(claims, result);
    const results = answers.length > 0 ? await storeAnswers(table, run, answers) : [];
    const written = results.map(({ values }) => values);
    const tally = startTally(table.job, result, written);
    if (result) tally.aggregates = aggregatesOf(table, result, answers, results);

    const again: Claim[] = [];
    for (const { key, kind, reason } of results) {
      const attempts = (claims.get(key)?.attempts ?? 0) + 1;
      if (kind === 'processed') tally.processed += 1;
      else if (kind === 'suspect' || kind === 'refused') again.push({ key, attempts, batchSize: claims.size, reason });
      else countIncomplete(tally, kind, reason, key);
    }
    for (const key of unwanted) countIncomplete(tally, 'postponed', NO_LONGER_WANTED, key);
    const failure = blameForBatch(result, error);
    for (const claim of unanswered) {
      if (!failure) again.push({ ...claim, batchSize: claims.size });
      else if (failure.blame === 'service') countIncomplete(tally, 'deferred', failure.reason, claim.key);
      else {
        const attempts = claim.attempts + Number(unanswered.length === 1);
        again.push({ ...claim, attempts, batchSize: sizeAfterCrash(unanswered.length), reason: failure.reason });
      }
    }

    const ofKind = (wanted: RowResult['kind']) => results.filter(({ kind }) => kind === wanted);
    const processed = ofKind('processed');
    await liftQuarantine(table, processed);
    await quarantineRows(table, 'skipped', ofKind('skipped'));
    await requeue(table, again);
    await releaseBatch(table, run.id, batch);
    if (run.counts.processed < MAX_EXAMPLES) tally.examples = await examples(table, processed.slice(0, MAX_EXAMPLES));
    return {
      tally,
      report: reportOf({ batch, rows: claims.size, retry }, result, error),
      processed: processed[0]?.key,
      partlyFilled: results.some(({ kind, values }) => kind !== 'processed' && Object.keys(values).length > 0),
      blamed: again.filter(({ key, attempts }) => attempts !== claims.get(key)?.attempts).length,
      refused: ofKind('refused').length > 0,
      fault: result?.fault,
    };
  });
}

/** Pairs a result with the claims. An `unwanted` row was left out of the batch, as it no longer needed the work. */
function sortOut(claims: Map<string, Claim>, result: BatchResult | undefined) {
  if (!result) return { answers: [], unanswered: [...claims.values()], unwanted: [] };
  const incomplete = new Map(result.incomplete.map((problem) => [problem.origin, problem]));
  const rows = (result.tags ?? []).map(
    (tag, origin): Answer => ({ ...tag, items: [], problem: incomplete.get(origin) }),
  );
  for (const item of result.items) rows[item.origin]?.items.push(item);
  const read = new Set(keysOf(rows));
  return {
    unwanted: [...claims.keys()].filter((key) => !read.has(key)),
    answers: rows.slice(0, result.finished).filter(({ key }) => claims.has(key)),
    unanswered: rows.slice(result.finished).flatMap(({ key }) => claims.get(key) ?? []),
  };
}

/** The executor's figures, unless they count a row that has not been stored and will be counted when it does. */
function aggregatesOf({ job }: Table, result: BatchResult, answers: Answer[], results: RowResult[]): Aggregates {
  const settled = results.filter(({ kind }) => kind === 'processed' || kind === 'skipped');
  if (settled.length === result.finished) return result.aggregates;
  const keys = new Set(settled.map(({ key }) => key));
  const rows = answers.filter(({ key }) => keys.has(key)).flatMap(({ items }) => items.map(({ row }) => row));
  return aggregate(job.aggregate, rows);
}

async function examples(table: Table, results: RowResult[]) {
  const { list, read } = glimpse(
    table.relation,
    table.text.map(({ column }) => column),
    200,
  );
  const rows = await table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key, ${list} FROM ${source(table)} WHERE ${keyIsIn(table, results)}`);
  const texts = new Map(rows.map((row) => [row.key, read(row).find(Boolean)]));
  return results.map(({ key, values }) => exampleOf(table.job, key, values, texts.get(key) ?? ''));
}

// A table's Reduce: writes a wave's results, and then settles the rows that failed.
//
// Each batch is one transaction, which stores the values, releases the claims and commits a receipt. A Reduce that is
// repeated, or that continues after running short of time, passes over the batches that have a receipt.
import { pMapIterable } from 'p-map';
import sql from 'sql-template-tag';
import { aggregate } from '../../job/aggregate.ts';
import type { BatchResult } from '../../job/batch.ts';
import { countIncomplete, type Figures, MAX_EXAMPLES } from '../../job/tally.ts';
import { exampleOf, reportOf, startTally } from '../../run/batch-tally.ts';
import { blameForBatch, MAX_ATTEMPTS, sizeAfterCrash } from '../../run/blame.ts';
import type { BatchErrors, Connector } from '../../run/connector.ts';
import type { Invocation } from '../../run/invocation.ts';
import type { Run } from '../../run/state.ts';
import { storedRunState } from '../../store/run-state.ts';
import { workObjects } from '../../store/work-objects.ts';
import { type Database, isEmbedded, withDatabase } from '../connection.ts';
import { type Claim, claimsOf, releaseBatch, requeue } from '../ledger/claims.ts';
import { liftQuarantine, quarantineRows } from '../ledger/quarantine.ts';
import { once, receipts } from '../ledger/runs.ts';
import { keepProbes } from '../ledger/vector-columns.ts';
import { cell, keyIsIn, keysOf, source } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';
import { glimpse } from '../table/text.ts';
import {
  BATCH_TASK,
  type BatchOutcome,
  type BatchReceipt,
  batchReceiptSchema,
  type Cursor,
  outcomeOf,
  readCursor,
} from './cursor.ts';
import { judgeCanary, settleWave } from './retries.ts';
import { type Answer, type RowResult, storeAnswers } from './store.ts';

export async function reduceTable(
  table: Table,
  run: Run,
  errors: BatchErrors,
  invocation: Invocation,
): ReturnType<Connector['reduce']> {
  const before = readCursor(run.cursor);
  const objects = workObjects(invocation.work, run.id);
  const { encoder } = invocation.manifest;
  if (encoder?.remote) await keepProbes(table, storedRunState(invocation.work, run.id), encoder.id);
  const done = await reduceWave(table, run, before, errors, invocation);
  if (!done) return { cursor: before, outcome: 'unfinished' };
  const { cursor, tally } = await settleWave(table, run, before, done);
  await Promise.all([objects.deleteBatches(run.batches), objects.deleteResults(run.batches)]);

  const outcome = outcomeOf(done, [tally]);
  const reason = outcome.tally.reasons.find(({ kind }) => kind === 'deferred')?.reason;
  const message = `The run gave up, as every row fails and none is to blame: ${reason}`;
  // After so many fruitless waves in a row, the rest of the table would fare no better.
  const hopeless = cursor.fruitless >= MAX_ATTEMPTS ? { name: 'ServiceError', message } : undefined;
  const halt = done.find(({ fault }) => fault)?.fault ?? hopeless;
  return { cursor, outcome, halt, partlyFilled: done.some(({ partlyFilled }) => partlyFilled) };
}

/** Connections that write at once. One is limited by a single core of the server, and idles while we encode. */
const MAX_WRITERS = 4;
/** Fewer batches than this do not pay for another connection. */
const BATCHES_PER_WRITER = 4;

/** Reduces the batches of a wave that have no receipt yet. Returns all its receipts, or undefined if time ran out. */
async function reduceWave(table: Table, run: Run, cursor: Cursor, errors: BatchErrors, invocation: Invocation) {
  const earlier = await receipts(table.db, run.id, run.wave, BATCH_TASK, batchReceiptSchema);
  const done = new Map(earlier.map(({ answer }): [number, BatchReceipt] => [answer.report.batch, answer]));
  const objects = workObjects(invocation.work, run.id);
  const fetchOutcome = async (batch: number): Promise<BatchOutcome> => {
    return { batch, retry: cursor.retry, result: await objects.getResult(batch), error: errors.get(batch) };
  };
  const left = () => run.batches.filter((batch) => !done.has(batch) && batch !== cursor.witness?.batch);
  // Results are fetched ahead while the database works. Writers share one iterator, and one that stops ends it for all.
  const outcomes = () => pMapIterable(left(), fetchOutcome, { concurrency: 2 * MAX_WRITERS })[Symbol.asyncIterator]();

  async function writer(db: Database, queue: AsyncIterator<BatchOutcome>): Promise<void> {
    for await (const outcome of { [Symbol.asyncIterator]: () => queue }) {
      done.set(outcome.batch, await reduceBatch({ ...table, db }, run, outcome));
      if (invocation.shortOfTime()) return;
    }
  }

  const writers = Math.min(MAX_WRITERS, Math.floor(left().length / BATCHES_PER_WRITER));
  // All connections to the embedded database share one session.
  if (writers > 1 && !(await isEmbedded(table.db))) {
    // The extra writers only save time. If they stop, as when the server has no connection to spare, one writes the rest below.
    const queue = outcomes();
    const others = Array.from({ length: writers - 1 }, () => withDatabase(invocation.env, (db) => writer(db, queue)));
    await Promise.allSettled([writer(table.db, queue), ...others]);
  }
  if (done.size === earlier.length || !invocation.shortOfTime()) await writer(table.db, outcomes());
  if (left().length > 0) return undefined;

  if (cursor.witness) {
    const refused = [...done.values()].some((receipt) => receipt.refused);
    done.set(cursor.witness.batch, await judgeCanary(table, run, await fetchOutcome(cursor.witness.batch), refused));
  }
  return run.batches.flatMap((batch) => done.get(batch) ?? []);
}

const NO_LONGER_WANTED = 'deleted, filled or changed by someone else before it was read';

/** Writes one batch's result and settles its claims, in one transaction. Rows that another run has taken are left to it. */
function reduceBatch(table: Table, run: Run, { batch, retry, result, error }: BatchOutcome): Promise<BatchReceipt> {
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => {
    const claims = new Map((await claimsOf(table, run.id, batch)).map((claim) => [claim.key, claim]));
    const { answers, unanswered, unwanted } = sortOut(claims, result);
    const results = answers.length > 0 ? await storeAnswers(table, run, answers) : [];
    const written = results.map(({ values }) => values);
    const tally = startTally(table.job, result, written);
    if (result) Object.assign(tally, aggregatesOf(table, result, answers, results));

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
    // A run computes only what was missing, so a row that has just lost other values is left for the next to try.
    const skipped = ofKind('skipped').filter(({ emptied }) => run.refresh || !emptied);
    // With a side table the source's rows are not locked, and one may have been edited a moment ago.
    const hashes = new Map(table.side && answers.map(({ key, inputHash }) => [key, inputHash]));
    await quarantineRows(
      table,
      run,
      'skipped',
      skipped.map((row) => ({ ...row, inputHash: hashes.get(row.key) })),
    );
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

/** The executor's aggregates, or new ones if those count a row that was not stored and will be counted when it is. */
function aggregatesOf({ job }: Table, result: BatchResult, answers: Answer[], results: RowResult[]): Figures {
  const settled = results.filter(({ kind }) => kind === 'processed' || kind === 'skipped');
  if (settled.length === result.finished) return { aggregates: result.aggregates, sums: result.sums };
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

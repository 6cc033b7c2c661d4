// Rows that fail wait in their claims for a retry wave. That wave also carries a canary: a row that the job has
// processed before, in a batch of its own whose result is not kept. Afterwards `run/blame.ts` decides whether the rows
// or a service were at fault. The rows are then quarantined, kept for another try, or released with no attempt lost.

import sql from 'sql-template-tag';
import { z } from 'zod';
import type { Row } from '../../job/batch.ts';
import { MAX_WAVE_BATCHES } from '../../job/job.ts';
import { pick } from '../../job/row.ts';
import { countIncomplete, countIncompleteRows, emptyTally } from '../../job/tally.ts';
import { reportOf } from '../../run/batch-tally.ts';
import { blameForSuspects, canaryOutcome, MAX_ATTEMPTS } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { undone, withoutWaiting } from '../give-way.ts';
import { claimsOf, countPending, releaseKeys, renewClaims, WAITING } from '../ledger/claims.ts';
import { quarantineRows } from '../ledger/quarantine.ts';
import { once, receipts } from '../ledger/runs.ts';
import { asKey, cell, inputHash, inScope, keyIsIn, source } from '../table/expressions.ts';
import { hasTextKey, UNUSABLE_KEY } from '../table/key.ts';
import { isPending, isStale, outputsOf } from '../table/outputs.ts';
import { type Table, targetFields } from '../table/table.ts';
import { withdrawValues } from '../withdraw.ts';
import { deal, waveBatches } from './batching.ts';
import { bisect } from './bisect.ts';
import {
  BATCH_TASK,
  type BatchOutcome,
  type BatchReceipt,
  batchReceiptSchema,
  type Cursor,
  type PlannedWave,
  SETTLE_TASK,
  settlementSchema,
} from './cursor.ts';
import { writeRows } from './write.ts';

/** How many rows are tried alone to learn whether the rows or the executors are at fault. */
const SAMPLE_ROWS = 8;

/** The next wave of the rows that wait for another try, with a canary if any is a suspect. Undefined if none waits. */
export async function waitingRows(table: Table, run: Run, cursor: Cursor): Promise<PlannedWave | undefined> {
  const waiting = await claimsOf(table, run.id, WAITING);
  if (waiting.length === 0) return undefined;
  const suspects = waiting.filter(({ reason }) => reason !== null);
  const canary = suspects.length > 0 ? await findCanary(table, run, cursor) : undefined;
  // Spread out, so that a stretch of bad rows does not pass for broken executors.
  const stride = Math.ceil(suspects.length / SAMPLE_ROWS);
  const rows =
    cursor.probe && suspects.length > 0
      ? suspects.filter((_, index) => index % stride === 0).map(({ key }) => ({ key, bytes: 0, size: 1 }))
      : waiting.map(({ key, batchSize }) => ({ key, bytes: 0, size: batchSize ?? 1 }));
  const maxBatches = Math.min(waveBatches(run.concurrency), MAX_WAVE_BATCHES - 1);
  return { batches: deal(rows, maxBatches), canary, changes: { retry: true } };
}

/** Quarantines the rows that have lost their last attempt, or releases all suspects if they are not to blame. */
export function settleWave(table: Table, run: Run, cursor: Cursor, batches: BatchReceipt[]) {
  return once(table.db, run, SETTLE_TASK, settlementSchema, async () => {
    const waiting = await claimsOf(table, run.id, WAITING);
    const suspects = waiting.flatMap(({ key, attempts, reason }) => (reason === null ? [] : { key, attempts, reason }));
    const { broken, ...standing } = judgeWave(batches, cursor, suspects.length);

    const settled = suspects.filter(({ attempts }) => broken || attempts >= MAX_ATTEMPTS);
    const edited = broken ? new Set<string>() : await quarantineUnlessEdited(table, run, settled);
    // No refresh comes back to a quarantined row, so it must not keep what was made of an earlier text.
    if (!broken)
      await withdrawValues(
        table,
        settled.filter(({ key }) => !edited.has(key)),
      );
    const tally = emptyTally();
    for (const { key, reason } of settled) {
      if (edited.has(key)) countIncomplete(tally, 'postponed', 'edited or deleted during its last attempt', key);
      else countIncomplete(tally, broken ? 'deferred' : 'failed', reason, key);
    }
    await releaseKeys(table, settled);

    const rows = run.wave === 1 && hasTextKey(table) ? (await countPending(table, run)).unusable : 0;
    if (rows > 0) countIncompleteRows(tally, { kind: 'failed', reason: UNUSABLE_KEY, rows, keys: [] });

    // The next wave was claimed before this one's Map had ended, and rows may wait several waves for another try.
    await renewClaims(table, run.id);

    const processed = batches.findLast((batch) => batch.processed !== undefined)?.processed ?? cursor.processed;
    return { cursor: { ...cursor, ...standing, processed }, tally };
  });
}

const INPUTS_TASK = 'inputs ';
const inputsSchema = z.array(z.tuple([z.string(), z.string()]));

/**
 * Records the input hash of each row in a batch that may be its last. An executor that crashes returns no hashes, and
 * a row must be quarantined only for the text that was tried.
 */
export function recordInputs(table: Table, run: Run, batch: number) {
  return once(table.db, run, INPUTS_TASK + batch, inputsSchema, async () => {
    const inputs: z.infer<typeof inputsSchema> = [];
    await bisect(await claimsOf(table, run.id, batch), async (some) => {
      const rows = await table.db.attempt(() =>
        table.db.query<{ key: string; hash: string }>(sql`
          SELECT ${cell(table.key)}::text AS key, ${inputHash(table)} AS hash
          FROM ${source(table)} WHERE ${keyIsIn(table, some)}`),
      );
      for (const { key, hash } of rows) inputs.push([key, hash]);
    });
    return inputs;
  });
}

/** Returns the keys of the rows that no longer hold the text that failed. */
async function quarantineUnlessEdited(table: Table, run: Run, failed: { key: string; reason: string }[]) {
  const edited = new Set<string>();
  if (failed.length === 0) return edited;
  // The next wave may have been read already, and a row that it could not read has lost its attempts too.
  const recorded = [
    ...(await receipts(table.db, run.id, run.wave, INPUTS_TASK, inputsSchema)),
    ...(await receipts(table.db, run.id, run.wave + 1, INPUTS_TASK, inputsSchema)),
  ];
  const tried = new Map(recorded.flatMap(({ answer }) => answer));
  const rows = failed.map((row) => ({ ...row, inputHash: tried.get(row.key) }));
  // A row that is too damaged to hash is not quarantined, and fails again in the next run.
  await bisect(rows, async (some) => {
    const quarantined = await table.db.attempt(() => quarantineRows(table, run, 'failed', some));
    for (const { key } of some) if (!quarantined.has(key)) edited.add(key);
  });
  return edited;
}

interface WaveVerdict extends Pick<Cursor, 'probe' | 'fruitless'> {
  /** The steps, the executors or the table fail whatever the row, so the suspects are let go with their attempts. */
  broken: boolean;
}

/** Only a retry wave can be found broken: until rows have been tried beside a canary, nothing is known of them. */
function judgeWave(batches: BatchReceipt[], { retry, fruitless }: Cursor, suspects: number): WaveVerdict {
  const canary = batches.find((batch) => batch.witness)?.witness;
  const processed = batches.some(({ tally }) => tally.processed > 0);
  const blamed = batches.reduce((sum, batch) => sum + batch.blamed, 0);
  const answered = batches.some(({ report }) => report.work);

  const broken = retry && blameForSuspects({ suspects: blamed, othersPassed: processed, canary }) !== 'row';
  const neverStarted = !answered && suspects === 0;
  const good = processed || canary === 'passed' || (answered && suspects === 0);
  return { broken, probe: !answered, fruitless: broken || neverStarted ? fruitless + 1 : good ? 0 : fruitless };
}

/** How many finished rows are looked at for a canary. */
const CANDIDATES = 1000;

/** A row that this run has processed, or else a finished one whose values are not stale. */
async function findCanary(table: Table, run: Run, { processed }: Cursor): Promise<string | undefined> {
  if (processed !== null) return processed;
  const entries = outputsOf(table).map(({ entry }) => entry);
  const [row] = await table.db.query<{ key: string }>(sql`
    SELECT ${cell(table.key)}::text AS key FROM ${source(table)}
    WHERE ${cell(table.key)} = ANY (ARRAY(
        SELECT ${asKey(table, sql`p.key`)} FROM pressrun.provenance p
        WHERE p.table_id = ${table.tableId} AND p.entries ?| ${entries} LIMIT ${CANDIDATES}))
      AND ${inScope(table)} AND NOT ${isPending(table)} AND NOT ${isStale(table, run.pins)}
    LIMIT 1`);
  return row?.key;
}

/** Records how the canary fared. If the table has `refused` other rows, it must accept this one's values too. */
export function judgeCanary(table: Table, run: Run, { batch, result, error }: BatchOutcome, refused: boolean) {
  async function outcome(): Promise<BatchReceipt['witness']> {
    const tag = result?.tags?.[0];
    const inSteps = canaryOutcome(result, tag ? 1 : 0);
    if (inSteps !== 'passed' || !refused || !tag) return inSteps;
    const rows = result.items.map(({ row }) => row);
    return (await isAccepted(table, tag.key, rows)) ? 'passed' : 'failed';
  }
  return once(table.db, run, BATCH_TASK + batch, batchReceiptSchema, async () => ({
    tally: emptyTally(),
    report: reportOf({ batch, rows: 1, retry: true }, result, error),
    blamed: 0,
    refused: false,
    witness: await outcome(),
    fault: result?.fault,
  }));
}

async function isAccepted(table: Table, key: string, rows: Row[]): Promise<boolean> {
  const { db, targets, chunks } = table;
  const values = pick(
    rows[0] ?? {},
    targetFields(targets).map(({ name }) => name),
  );
  const write = { key, values, parts: chunks && rows };
  const outcomes = await undone(db, () => withoutWaiting(db, () => writeRows(table, [write])));
  // A canary that someone else has locked shows nothing, and then no row may be blamed.
  const outcome = outcomes?.get(key);
  return outcome !== undefined && 'hashes' in outcome && outcome.hashes.every((hash) => hash !== null);
}

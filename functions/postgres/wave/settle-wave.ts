import { countIncomplete, countIncompleteRows, emptyTally } from '../../job/tally.ts';
import { MAX_ATTEMPTS } from '../../run/blame.ts';
import type { Run } from '../../run/state.ts';
import { claimsOf, countPending, releaseKeys, renewClaims, WAITING } from '../ledger/claims.ts';
import { quarantineRows } from '../ledger/quarantine.ts';
import { once } from '../ledger/runs.ts';
import { hasTextKey, UNUSABLE_KEY } from '../table/key.ts';
import type { Table } from '../table/table.ts';
import type { Cursor } from './cursor.ts';
import { inHalves } from './halving.ts';
import { judgeWave } from './judge-wave.ts';
import { type BatchReceipt, SETTLE_TASK, settlementSchema } from './receipt.ts';

/** Sets aside the rows that have lost their last attempt, or lets all suspects go if they are not to blame. */
export function settleWave(table: Table, run: Run, cursor: Cursor, batches: BatchReceipt[]) {
  return once(table.db, run, SETTLE_TASK, settlementSchema, async () => {
    const waiting = await claimsOf(table, run.id, WAITING);
    const suspects = waiting.flatMap(({ key, attempts, reason }) => (reason === null ? [] : { key, attempts, reason }));
    const { broken, ...standing } = judgeWave(batches, cursor, suspects.length);

    const settled = suspects.filter(({ attempts }) => broken || attempts >= MAX_ATTEMPTS);
    const tally = emptyTally();
    for (const { key, reason } of settled) countIncomplete(tally, broken ? 'deferred' : 'failed', reason, key);
    // A row that is too damaged to hash gets no hold, and fails again in the next run.
    if (!broken) await inHalves(settled, (some) => table.db.attempt(() => quarantineRows(table, 'failed', some)));
    await releaseKeys(table, settled);

    const rows = run.wave === 1 && hasTextKey(table) ? (await countPending(table, run)).unusable : 0;
    if (rows > 0) countIncompleteRows(tally, { kind: 'failed', reason: UNUSABLE_KEY, rows, keys: [] });

    // The next wave was claimed before this one's Map had ended, and rows may wait several waves for another try.
    await renewClaims(table, run.id);

    const processed = batches.findLast((batch) => batch.processed !== undefined)?.processed ?? cursor.processed;
    return { cursor: { ...cursor, ...standing, processed }, tally };
  });
}

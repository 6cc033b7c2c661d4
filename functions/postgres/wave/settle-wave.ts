import { z } from 'zod';
import { countSetback, emptyTally, tallySchema } from '../../history/tally.ts';
import type { Run } from '../../machine/state.ts';
import { claimsOf, releaseKeys, WAITING } from '../ledger/claims.ts';
import { placeHolds } from '../ledger/holds.ts';
import { once } from '../ledger/runs.ts';
import type { Table } from '../table/table.ts';
import { type Cursor, cursorSchema } from './cursor.ts';
import type { BatchReceipt } from './reduce-batch.ts';

const MAX_ATTEMPTS = 3;

export const SETTLE_TASK = 'settle';
export const settlementSchema = z.object({ cursor: cursorSchema, tally: tallySchema });

/**
 * Decides who is to blame for a wave's errors. A row that has lost its third attempt is set aside. But where several
 * rows have each failed alone and none has come through, the steps or the executors are broken: the rows are let go,
 * and keep their attempts.
 */
export function settleWave(table: Table, run: Run, cursor: Cursor, batches: BatchReceipt[]) {
  return once(table.db, run, SETTLE_TASK, settlementSchema, async () => {
    const proven = cursor.proven || batches.some(({ sound }) => sound > 0);
    const broken = !proven && batches.reduce((sum, { blamed }) => sum + blamed, 0) > 1;
    const silent = batches.some(({ report }) => report.work) ? 0 : cursor.silent + 1;

    const waiting = await claimsOf(table, run.id, WAITING);
    const settled = waiting
      .filter(({ attempts, reason }) => (broken ? reason !== null : attempts >= MAX_ATTEMPTS))
      .map(({ key, reason }) => ({ key, kind: 'failed' as const, reason: reason ?? '' }));
    const tally = emptyTally();
    for (const { key, reason } of settled) countSetback(tally, broken ? 'deferred' : 'failed', reason, key);
    if (!broken) await placeHolds(table, settled);
    await releaseKeys(
      table,
      settled.map(({ key }) => key),
    );

    // While one row is being narrowed down, silence is to be expected and says nothing of the executors.
    const narrowing = !broken && waiting.length > 0;
    return { cursor: { ...cursor, proven, silent: narrowing && silent > 0 ? cursor.silent : silent }, tally };
  });
}

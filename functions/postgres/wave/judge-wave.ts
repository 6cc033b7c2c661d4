import { blameForSuspects } from '../../run/blame.ts';
import type { Cursor } from './cursor.ts';
import type { BatchReceipt } from './receipt.ts';

export interface WaveVerdict extends Pick<Cursor, 'probe' | 'fruitless'> {
  /** The steps, the executors or the table fail whatever the row, so the suspects are let go with their attempts. */
  broken: boolean;
}

/**
 * Judges whether a wave's errors are its rows' own. Only a wave of second tries can be found broken, and only if it
 * processed nothing. Its canary decides; without one, several rows failing alone count against the service.
 *
 * `probe` asks that only a few suspects be tried next, as every batch crashed and all of them may again.
 * `fruitless` counts the waves since the last good one that were broken or that the executors never got.
 */
export function judgeWave(batches: BatchReceipt[], { retry, fruitless }: Cursor, suspects: number): WaveVerdict {
  const canary = batches.find((batch) => batch.witness)?.witness;
  const processed = batches.some(({ tally }) => tally.processed > 0);
  const blamed = batches.reduce((sum, batch) => sum + batch.blamed, 0);
  const answered = batches.some(({ report }) => report.work);

  const broken = retry && blameForSuspects({ suspects: blamed, othersPassed: processed, canary }) !== 'row';
  const undelivered = !answered && suspects === 0;
  const good = processed || canary === 'passed' || (answered && suspects === 0);
  return { broken, probe: !answered, fruitless: broken || undelivered ? fruitless + 1 : good ? 0 : fruitless };
}

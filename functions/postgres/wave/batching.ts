import { MAX_WAVE_BATCHES, type TableJob } from '../../job/job.ts';
import type { Candidate } from '../ledger/claims.ts';
import { BATCHES_PER_EXECUTOR } from '../ledger/runs.ts';

/** About ten seconds of an executor's time with the models, against which a batch's fixed costs are small. */
export const DEFAULT_BATCH_SIZE = 250;
/** Fewer rows than this do not pay for starting an executor. */
const MIN_SHARE = 16;
const MAX_BATCH_BYTES = 16 * 2 ** 20;
/** Partition holds a wave's keys in memory. */
const MAX_WAVE_ROWS = 250_000;

export const batchSizeOf = (job: TableJob) => job.batchSize ?? DEFAULT_BATCH_SIZE;

/** The most batches in a wave, and the most rows. */
export const waveBatches = (concurrency: number) => Math.min(MAX_WAVE_BATCHES, concurrency * BATCHES_PER_EXECUTOR);
export const waveRows = (batchSize: number, concurrency: number) =>
  Math.min(MAX_WAVE_ROWS, waveBatches(concurrency) * batchSize);

/** How many characters of each text column the steps can use. Undefined if any step can use them all. */
export function textLimitOf({ steps }: TableJob): number | undefined {
  const limits = steps.map(({ textLimit }) => textLimit ?? Number.POSITIVE_INFINITY);
  return limits.every(Number.isFinite) ? Math.max(...limits) : undefined;
}

/** The batch size that gives every executor the same work, so that none waits for the others at the end of a wave. */
export function evenSize(rows: number, batchSize: number, concurrency: number): number {
  const rounds = Math.ceil(rows / batchSize / concurrency);
  return Math.min(batchSize, Math.max(MIN_SHARE, Math.ceil(rows / rounds / concurrency)));
}

/** Deals rows into batches in order. A row's `size` is the largest batch that it may be in. */
export function deal(rows: (Candidate & { size: number })[], maxBatches: number): string[][] {
  const batches: string[][] = [];
  let [room, bytes] = [0, 0];
  for (const row of rows) {
    let batch = batches.at(-1);
    if (!batch || batch.length >= Math.min(room, row.size) || bytes + row.bytes > MAX_BATCH_BYTES) {
      if (batches.length === maxBatches) break;
      batch = [];
      batches.push(batch);
      [room, bytes] = [row.size, 0];
    }
    batch.push(row.key);
    room = Math.min(room, row.size);
    bytes += row.bytes;
  }
  return batches;
}

/** About 60 tokens. Longer rows gain little from sharing a pass, and a batch of them alone would outlast the others. */
const SHORT_ROW_BYTES = 256;
/** A row changes places only within a stretch of this many, so that a batch still reads and writes few of the table's pages. */
const STRETCH_ROWS = 4000;
/** Regrouped batches take unequal times. With this many for each executor, the quick ones at the end even that out. */
const MIN_BATCHES_PER_EXECUTOR = 4;

/**
 * Has a wave's short rows change places, so that the longest come first and each batch gets rows of a similar length.
 * The encoder runs texts together only if they have the same number of tokens, and so needs a third fewer passes for
 * headlines. The other rows stay spread over the batches as they were dealt, and every batch keeps its size.
 */
export function regroupByLength(batches: string[][], rows: Candidate[], concurrency: number): string[][] {
  if (batches.length < MIN_BATCHES_PER_EXECUTOR * concurrency) return batches;
  const lengths = new Map(rows.filter(({ bytes }) => bytes <= SHORT_ROW_BYTES).map(({ key, bytes }) => [key, bytes]));
  const isShort = (key: string) => lengths.has(key);
  const longestFirst = (a: string, b: string) => (lengths.get(b) ?? 0) - (lengths.get(a) ?? 0);

  const keys = batches.flat();
  const sorted: string[] = [];
  for (let start = 0; start < keys.length; start += STRETCH_ROWS) {
    const stretch = keys.slice(start, start + STRETCH_ROWS);
    sorted.push(...stretch.filter(isShort).sort(longestFirst));
  }
  const next = sorted.values();
  return batches.map((batch) => batch.map((key) => (isShort(key) ? (next.next().value ?? key) : key)));
}

import pMap from 'p-map';
import { StoreError } from '../../errors.ts';
import type { Store } from '../../store/store.ts';
import { FLAG, lockFolder } from './folder-lock.ts';
import { hasOwnName } from './occupants.ts';
import { filesOf, type OutputReceipt, receiptName, receiptsAmong, SUCCESS, stagingFolder } from './output-names.ts';

/** S3 copies each part within itself, and the SDK keeps 50 connections. */
const MOVES_AT_ONCE = 48;

export interface Commit {
  path: string;
  receipt: OutputReceipt;
  /** Whether the output gets `_SUCCESS`. */
  complete: boolean;
  /** The files that are in place already, as version 0.1 moved them without a receipt. */
  moved?: string[];
  /** Throws if the folder, by the names in it, may not be replaced. No other run changes them meanwhile. */
  check(names: string[]): void;
  shortOfTime(): boolean;
}

/**
 * Makes a run's staged files the folder's output. Writing the receipt decides it: until then nothing has changed, and
 * from then on the folder itself says what is left to do, so that anyone can finish it.
 */
export async function commit(folder: Store, wish: Commit): Promise<'done' | 'unfinished'> {
  const { path, receipt, complete, moved = [], check, shortOfTime } = wish;
  const staging = stagingFolder(receipt.runId);
  const lock = await lockFolder(folder, path, receipt.runId);
  for (const runId of lock.dead) await closeStaging(folder, runId);

  // In this order, a twin of this task that has moved a file is known by its receipt.
  const staged = new Set(await folder.names(staging));
  const names = await folder.names('');
  if (!names.includes(receiptName(receipt))) {
    try {
      check(names);
      const lost = filesOf(receipt).find((name) => !staged.has(name) && !moved.includes(name));
      if (lost) throw new StoreError(`${lost} was removed from ${path} before the output was complete.`);
    } catch (refusal) {
      await lock.withdraw();
      throw refusal;
    }
    if (complete) await folder.put(staging + SUCCESS, '');
    await folder.put(receiptName(receipt), '');
  } else if (complete && !staged.has(SUCCESS) && filesOf(receipt).some((name) => staged.has(name))) {
    // The move had ended, and a late executor has staged its part again. Moving that takes `_SUCCESS` away.
    await folder.put(staging + SUCCESS, '');
  }
  return moveIntoPlace(folder, receipt, shortOfTime);
}

const receiptOf = async (folder: Store, runId: string) =>
  receiptsAmong(await folder.names('')).find((each) => each.runId === runId);

export const hasCommitted = async (folder: Store, runId: string) => (await receiptOf(folder, runId)) !== undefined;

/** Removes what a run that has ended left staged, or moves it into place if the run had committed. */
export async function closeStaging(folder: Store, runId: string): Promise<void> {
  const locked = (await folder.names(stagingFolder(runId))).some((name) => name.startsWith(FLAG));
  const receipt = locked && (await receiptOf(folder, runId));
  await (receipt ? moveIntoPlace(folder, receipt, () => false) : folder.clear(stagingFolder(runId)));
}

/** `_SUCCESS` goes first and comes back last, so it never stands beside a mixture of two outputs. */
async function moveIntoPlace(folder: Store, receipt: OutputReceipt, shortOfTime: () => boolean) {
  const staging = stagingFolder(receipt.runId);
  const wanted = new Set(filesOf(receipt));
  const staged = await folder.names(staging);
  const toMove = staged.filter((name) => wanted.has(name));
  if (toMove.length > 0) {
    const names = await folder.names('');
    const earlier = receiptsAmong(names).filter(({ runId }) => runId !== receipt.runId);
    await folder.delete([SUCCESS]);
    await folder.delete([
      ...names.filter((name) => hasOwnName(name) && !wanted.has(name)),
      ...earlier.map(receiptName),
    ]);
  }
  while (toMove.length > 0) {
    await pMap(toMove.splice(0, MOVES_AT_ONCE), (name) => folder.move(staging + name, name));
    if (toMove.length > 0 && shortOfTime()) return 'unfinished';
  }
  if (staged.includes(SUCCESS)) await folder.put(SUCCESS, '');
  await folder.clear(staging);
  return 'done';
}

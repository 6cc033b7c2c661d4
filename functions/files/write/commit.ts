import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pMap from 'p-map';
import { ConfigError, StoreError } from '../../errors.ts';
import type { History } from '../../history/history.ts';
import type { FileDest } from '../../job/file-options.ts';
import type { Store } from '../../store/store.ts';
import {
  type CommitMarker,
  filesOf,
  hasOwnName,
  markerName,
  markersAmong,
  OWN_PREFIX,
  SUCCESS,
  stagingFolder,
  stagingRun,
} from './output-names.ts';

/** S3 copies each part within itself, and the SDK keeps 50 connections. */
const MOVES_AT_ONCE = 48;

interface Commit {
  path: string;
  marker: CommitMarker;
  /** Whether the output gets `_SUCCESS`. */
  complete: boolean;
  /** The files that are in place already, as version 0.1 moved them without a marker. */
  moved?: string[];
  /** Throws if the folder, by the names in it, may not be replaced. No other run changes them meanwhile. */
  check(names: string[]): void;
  shortOfTime(): boolean;
  hasEnded?: HasEnded;
}

/**
 * Makes a run's staged files the folder's output. Writing the commit marker decides it: until then nothing has changed, and
 * from then on the folder itself says what is left to do, so that anyone can finish it.
 */
export async function commit(folder: Store, options: Commit): Promise<'done' | 'unfinished'> {
  const { path, marker, complete, moved = [], check, shortOfTime, hasEnded } = options;
  const staging = stagingFolder(marker.runId);
  const lock = await lockOutputFolder(folder, path, marker.runId, hasEnded);
  for (const runId of lock.dead) await closeStaging(folder, runId);

  // In this order, if a duplicate of this task has moved a file away, its marker is seen.
  const staged = new Set(await folder.names(staging));
  const names = await folder.names('');
  if (!names.includes(markerName(marker))) {
    try {
      check(names);
      const lost = filesOf(marker).find((name) => !staged.has(name) && !moved.includes(name));
      if (lost) throw new StoreError(`${lost} was removed from ${path} before the output was complete.`);
    } catch (refusal) {
      await lock.withdraw();
      throw refusal;
    }
    if (complete) await folder.put(staging + SUCCESS, '');
    await folder.put(markerName(marker), '');
  } else if (complete && !staged.has(SUCCESS) && filesOf(marker).some((name) => staged.has(name))) {
    // The move had ended, and a late executor has staged its part again. Moving that takes `_SUCCESS` away.
    await folder.put(staging + SUCCESS, '');
  }
  return moveIntoPlace(folder, marker, shortOfTime);
}

const markerOf = async (folder: Store, runId: string) =>
  markersAmong(await folder.names('')).find((each) => each.runId === runId);

export const hasCommitted = async (folder: Store, runId: string) => (await markerOf(folder, runId)) !== undefined;

/** Removes what a run that has ended left staged, or moves it into place if the run had committed. */
export async function closeStaging(folder: Store, runId: string): Promise<void> {
  const locked = (await folder.names(stagingFolder(runId))).some((name) => name.startsWith(FLAG));
  const marker = locked && (await markerOf(folder, runId));
  await (marker ? moveIntoPlace(folder, marker, () => false) : folder.clear(stagingFolder(runId)));
}

/** Removes what other runs left staged, if they have ended without a commit, as one does when S3 is down at its end. */
export async function clearEndedStaging(folder: Store, hasEnded: HasEnded): Promise<void> {
  const owners = (await folder.names('')).flatMap((name) => stagingRun(`${name}/`) ?? []);
  for (const runId of owners.filter((name) => markersAmong([OWN_PREFIX + name]).length === 0)) {
    // In this order, a run that commits and ends meanwhile is seen to have committed.
    if ((await hasEnded(runId)) && !(await hasCommitted(folder, runId))) await folder.clear(stagingFolder(runId));
  }
}

/** `_SUCCESS` goes first and comes back last, so it never stands beside a mixture of two outputs. */
async function moveIntoPlace(folder: Store, marker: CommitMarker, shortOfTime: () => boolean) {
  const staging = stagingFolder(marker.runId);
  const wanted = new Set(filesOf(marker));
  const staged = await folder.names(staging);
  const toMove = staged.filter((name) => wanted.has(name));
  if (toMove.length > 0) {
    const names = await folder.names('');
    const earlier = markersAmong(names).filter(({ runId }) => runId !== marker.runId);
    await folder.delete([SUCCESS]);
    await folder.delete([...names.filter((name) => hasOwnName(name) && !wanted.has(name)), ...earlier.map(markerName)]);
  }
  while (toMove.length > 0) {
    await pMap(toMove.splice(0, MOVES_AT_ONCE), (name) => folder.move(staging + name, name));
    if (toMove.length > 0 && shortOfTime()) return 'unfinished';
  }
  if (staged.includes(SUCCESS)) await folder.put(SUCCESS, '');
  await folder.clear(staging);
  return 'done';
}

// A run raises a flag in its staging folder and then looks for others'. Of two that do so at once, at least one sees
// the other. That needs only a listing that shows every finished write, which disks and S3 give. Conditional writes
// would be simpler, but some S3-compatible servers ignore the condition without a word.

export const FLAG = '_LOCK-';
/** A run raises a new flag in each invocation, and none lasts over 15 minutes. */
const LOCK_MINUTES = 20;
const LOOKS = 100;
const LOOK_EVERY_MS = 100;

/** Whether a run is known to have ended. */
type HasEnded = (runId: string) => Promise<boolean>;

/** Asks a history. A run that it cannot tell of, such as another project's, is not known to have ended. */
export const endedIn =
  (history: Pick<History, 'run'>): HasEnded =>
  async (runId) => {
    const run = await history.run(runId).catch(() => undefined);
    return run !== undefined && run.status !== 'running';
  };

interface FolderLock {
  /** The runs that died while they held the folder. */
  dead: string[];
  /** Gives it up again. A run that goes on keeps it until its staging folder is cleared. */
  withdraw(): Promise<void>;
}

/** Takes an output folder for one run, or refuses the run because another has it. */
async function lockOutputFolder(folder: Store, path: string, runId: string, hasEnded?: HasEnded): Promise<FolderLock> {
  // Each try has its own flag, so that a duplicate of this task cannot remove it.
  const flag = stagingFolder(runId) + FLAG + randomUUID();
  const withdraw = () => folder.delete([flag]);
  await folder.put(flag, '');
  for (let looks = 1; ; looks++) {
    const written = await folder.times(OWN_PREFIX);
    const committed = markersAmong([...written.keys()]).map((marker) => marker.runId);
    if (committed.includes(runId)) return { dead: [], withdraw };

    // Both times are by the storage's clock.
    const { live: rivals, dead } = await flagOwners(written, runId, written.get(flag) ?? Date.now(), hasEnded);
    if (rivals.length === 0) return { dead, withdraw };

    // Where each sees the other, the later run gives way, and the earlier waits to see that it does.
    const holder = rivals.find((rival) => rival < runId || committed.includes(rival) || looks === LOOKS);
    if (holder) {
      await withdraw();
      throw lockedError(holder, path);
    }
    await sleep(LOOK_EVERY_MS);
  }
}

/**
 * Refuses a folder that another run holds now, without taking it. It also refuses one that will be occupied once the
 * move of a run that died after its commit is finished, as that is the first thing that the next commit does.
 */
export async function checkUnlocked(folder: Store, dest: FileDest, hasEnded: HasEnded, runId?: string): Promise<void> {
  const written = await folder.times(OWN_PREFIX);
  const { live, dead } = await flagOwners(written, runId, Date.now(), hasEnded);
  if (live[0]) throw lockedError(live[0], dest.path);
  const unmoved = markersAmong([...written.keys()]).find((marker) => dead.includes(marker.runId));
  if (unmoved && dest.mode === 'errorifexists') {
    throw new ConfigError(
      `${dest.path} holds the output of run ${unmoved.runId}, which ended before it had moved its parts into place. ` +
        'Remove the folder, or set "mode: overwrite" in dest.',
    );
  }
}

/** The other runs that have a flag up. A run is dead if it is known to have ended, or if all its flags have expired. */
async function flagOwners(written: Map<string, number>, runId: string | undefined, now: number, hasEnded?: HasEnded) {
  const latest = new Map<string, number>();
  for (const [key, at] of written) {
    const owner = stagingRun(key);
    if (!owner || owner === runId || !key.startsWith(stagingFolder(owner) + FLAG)) continue;
    latest.set(owner, Math.max(at, latest.get(owner) ?? 0));
  }
  const owners: Record<'live' | 'dead', string[]> = { live: [], dead: [] };
  for (const [owner, at] of latest) {
    const isDead = at <= now - LOCK_MINUTES * 60_000 || (await hasEnded?.(owner));
    owners[isDead ? 'dead' : 'live'].push(owner);
  }
  return owners;
}

function lockedError(holder: string, path: string): ConfigError {
  return new ConfigError(
    `Run ${holder} is writing to ${path}, so this run wrote nothing. ` +
      `If that run has died, the folder is free after ${LOCK_MINUTES} minutes.`,
  );
}

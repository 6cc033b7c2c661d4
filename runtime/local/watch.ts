// `run --watch`: looks for work, and starts an ordinary execution whenever a job has some.
//
// It polls, because LISTEN would need a trigger on the user's table and does not work through a pooler. One loop runs
// the jobs that have pending rows. Another makes edited rows pending again, which on a large table takes seconds and
// must not keep new rows waiting. A look that finds nothing starts no run, and so leaves no history.

import { setTimeout } from 'node:timers/promises';
import { DatabaseUnavailableError, messageOf } from '../../functions/errors.ts';
import type { RunSummary } from '../../functions/history/records.ts';
import type { TableJob } from '../../functions/job/job.ts';
import { jobActivity, reopenEditedRows, serverActivity, tableActivity } from '../../functions/postgres/changes.ts';
import { type Database, withDatabase } from '../../functions/postgres/connection.ts';
import { isTimeout } from '../../functions/postgres/failures.ts';
import { countPending, countPendingAbove, lastKey } from '../../functions/postgres/ledger/claims.ts';
import { inspectLedger, requireWritable } from '../../functions/postgres/ledger/schema.ts';
import { isIndexed } from '../../functions/postgres/table/key.ts';
import { openTable, reopenTable } from '../../functions/postgres/table/open.ts';
import type { Table } from '../../functions/postgres/table/table.ts';
import { releaseDeadRuns } from './recovery.ts';

/** The loop's intervals, in milliseconds. */
export const WATCH_PACE = {
  poll: 1000,
  /** Between looks for edits, which have to read every row's version. */
  edits: 20_000,
  /** Between looks while nothing is written: a row can become due with no write, through `where` or a claim's end. */
  look: 60_000,
  /** The first wait after a run that got nowhere. It doubles each time. */
  backoff: 5000,
};

/** The most that the first wait is multiplied by: for a broken service, and for rows that stay pending. */
const MAX_BACKOFF = { broken: 12, stuck: 60 };
/**
 * A slow look is followed by a cooldown this many times as long, which bounds the share of a core that looks take. A look
 * is `unprompted` if nothing shows a write to the job's own tables. Those are all that an idle job costs, and one may keep
 * three of Postgres's processes busy.
 */
const COOLDOWN_FACTOR = { look: 4, unprompted: 200, edits: 30 };
/** However slow a look was, the next is due after this many times `pace.look`. */
const MAX_LOOKS_MISSED = 5;

export interface WatchOptions {
  jobs: TableJob[];
  env: NodeJS.ProcessEnv;
  dimension: number | undefined;
  /** False for the embedded database, which keeps no statistics. */
  hasStatistics: boolean;
  /** Called before each connection. */
  openDatabase(): Promise<void>;
  /** Runs one job once. It gives no summary if the run could not even start. */
  run(job: TableJob): Promise<RunSummary | undefined>;
  /** Called with each error that stops a look, and with undefined when an outage has ended. */
  reportError(message: string | undefined): void;
  pace?: typeof WATCH_PACE;
}

/** What the loop remembers of a job. The times are from `performance.now()`. */
interface WatchedJob {
  job: TableJob;
  /** Whether its table has been there at any look. */
  hadTable?: boolean;
  /** The table's largest key at the last poll that saw a write. */
  lastKey?: string | null;
  look: {
    /** The activity of the server, and of the job's own tables, when its pending rows were last counted. */
    server?: string;
    own?: string;
    /** The earliest times for the next count: after a write to its own tables, after any write, and after none. */
    notBefore: number;
    unpromptedAt: number;
    dueAt: number;
  };
  /** The table's activity when edits were last looked for, and the earliest time to look again. */
  edits: { activity?: string; notBefore: number };
  /** Set while runs get nowhere: a service is `broken`, or this many rows stay `pending`, as locked ones do. */
  backoff?: { runs: number; until: number; broken: boolean; pending: number };
}

const lookAtOnce = () => ({ notBefore: 0, unpromptedAt: 0, dueAt: 0 });

/** Watches until `signal` aborts. No error ends it: whatever is wrong may be a restart or a migration, and pass. */
export async function watchJobs({ pace = WATCH_PACE, ...options }: WatchOptions, signal: AbortSignal): Promise<void> {
  const watched = options.jobs.map((job): WatchedJob => ({ job, look: lookAtOnce(), edits: { notBefore: 0 } }));
  const pause = () => setTimeout(pace.poll, undefined, { signal }).catch(() => {});
  const watch = { ...options, pace, watched, signal, pause };
  await Promise.all([runPendingRows(watch), reopenEdits(watch)]);
}

interface RunningLoops extends Required<WatchOptions> {
  watched: WatchedJob[];
  signal: AbortSignal;
  /** Waits until the next poll, or the end. */
  pause(): Promise<void>;
}

/** Keeps one connection, as a new one for each poll would cost the server more than all the polls do. */
async function runPendingRows(watch: RunningLoops): Promise<void> {
  const { env, pace, watched, signal } = watch;
  let outage: string | undefined;

  /** Polls until something fails. The server may be another by then, and a run's claims may have been left behind. */
  async function poll(db: Database): Promise<void> {
    for (let [failed, releaseAt] = [false, 0]; !failed && !signal.aborted; ) {
      if (performance.now() >= releaseAt) {
        await releaseDeadRuns(env, true);
        releaseAt = performance.now() + pace.look;
      }
      if (outage !== undefined) watch.reportError(undefined);
      outage = undefined;
      const outcomes: PollOutcome[] = [];
      for (const each of watched) if (!signal.aborted) outcomes.push(await runIfDue(db, each, watch));
      failed = outcomes.includes('failed');
      if (!outcomes.includes('ran')) await watch.pause();
    }
  }

  while (!signal.aborted) {
    try {
      await watch.openDatabase();
      await withDatabase(env, poll);
    } catch (error) {
      if (!signal.aborted && messageOf(error) !== outage) watch.reportError(messageOf(error));
      outage = messageOf(error);
      for (const { look } of watched) look.dueAt = 0;
      await watch.pause();
    }
  }
}

type PollOutcome = 'idle' | 'ran' | 'failed';

/** Runs a job if it has work. One that no longer fits its table backs off as if its run had failed, and holds up no other. */
async function runIfDue(db: Database, watched: WatchedJob, watch: RunningLoops): Promise<PollOutcome> {
  try {
    const pending = await rowsToDo(db, watched, watch);
    if (pending === 0 || watch.signal.aborted) return 'idle';
    recordOutcome(watched, pending, await watch.run(watched.job), watch.pace);
  } catch (error) {
    if (error instanceof DatabaseUnavailableError) throw error;
    watch.reportError(messageOf(error));
    recordOutcome(watched, 0, undefined, watch.pace);
  }
  return watched.backoff?.broken ? 'failed' : 'ran';
}

/** How many rows a run should be started for now. Zero also if it is not yet time to look, or to try again. */
async function rowsToDo(db: Database, watched: WatchedJob, watch: RunningLoops): Promise<number> {
  const { look, backoff } = watched;
  const { pace } = watch;
  const now = performance.now();
  const isBackingOff = backoff !== undefined && now < backoff.until;
  if (isBackingOff && backoff.broken) return 0;
  const isDue = now >= look.dueAt;
  const server = await serverActivity(db);
  if (server === look.server && !isDue) return 0;
  const table = await openWatchedTable(db, watched, watch.dimension);
  const added = await addedRows(table, watched);
  if (added > 0 || now < look.notBefore) return added;
  const own = (watch.hasStatistics ? await jobActivity(table, watched.lastKey) : undefined) ?? server;
  if (own === look.own && now < look.unpromptedAt && !isDue) return 0;

  const started = performance.now();
  const { free } = await db.transaction(() => countPending(table, { refresh: false, pins: {} }));
  const ended = performance.now();
  const after = (factor: number, longest: number) => ended + Math.min(longest, factor * (ended - started));
  const unpromptedAt = after(COOLDOWN_FACTOR.unprompted, MAX_LOOKS_MISSED * pace.look);
  watched.look = {
    server,
    own,
    notBefore: after(COOLDOWN_FACTOR.look, pace.look),
    unpromptedAt,
    dueAt: Math.min(Math.max(ended + pace.look, unpromptedAt), isBackingOff ? backoff.until : Number.POSITIVE_INFINITY),
  };
  if (free === 0) watched.backoff = undefined;
  return isBackingOff && free === backoff.pending ? 0 : free;
}

/** The pending rows with keys larger than any seen before. Counting those is cheap, so it waits for no cooldown. */
async function addedRows(table: Table, watched: WatchedJob): Promise<number> {
  if (!isIndexed(table.relation, table.key)) return 0;
  const before = watched.lastKey;
  watched.lastKey = await lastKey(table);
  if (before == null || before === watched.lastKey) return 0;
  return table.db.transaction(() => countPendingAbove(table, before));
}

/** Creates a missing table only at the first look. */
async function openWatchedTable(db: Database, watched: WatchedJob, dimension: number | undefined): Promise<Table> {
  const { job } = watched;
  const table = await db.transaction(async () => {
    if (!watched.hadTable) return openTable(db, job, dimension);
    const ledger = await inspectLedger(db);
    requireWritable(ledger);
    return reopenTable(db, job, dimension, ledger);
  });
  watched.hadTable = true;
  return table;
}

async function reopenEdits(watch: RunningLoops): Promise<void> {
  const { env, pace, signal } = watch;
  for (await watch.pause(); !signal.aborted; await watch.pause()) {
    for (const watched of watch.watched) {
      const started = performance.now();
      // While runs fail, an edited row is better off with its old values than with none.
      if (signal.aborted || started < watched.edits.notBefore || watched.backoff?.broken) continue;
      await withDatabase(env, (db) => lookForEdits(db, watched, watch)).catch((error) => {
        // The other loop reports an outage. A time-out has the same class, but only this statement meets it.
        if (!(error instanceof DatabaseUnavailableError) || isTimeout(error.cause)) watch.reportError(messageOf(error));
      });
      const cooldown = Math.max(pace.edits, COOLDOWN_FACTOR.edits * (performance.now() - started));
      watched.edits.notBefore = started + Math.min(pace.look, cooldown);
    }
  }
}

async function lookForEdits(db: Database, watched: WatchedJob, watch: RunningLoops): Promise<void> {
  const { edits } = watched;
  const table = await openWatchedTable(db, watched, watch.dimension);
  const activity =
    (watch.hasStatistics ? await tableActivity(db, table.relation) : undefined) ?? (await serverActivity(db));
  if (activity !== edits.activity && (await reopenEditedRows(table, watch.signal))) edits.activity = activity;
}

function recordOutcome(
  watched: WatchedJob,
  pending: number,
  summary: RunSummary | undefined,
  pace: typeof WATCH_PACE,
): void {
  const broken = !summary || summary.error !== undefined || summary.deferred > 0;
  watched.look = lookAtOnce();
  if (!broken && summary.processed + summary.skipped > 0) {
    watched.backoff = undefined;
    return;
  }
  const { backoff } = watched;
  const runs = backoff && (broken || backoff.pending === pending) ? backoff.runs + 1 : 0;
  const wait = pace.backoff * Math.min(2 ** runs, broken ? MAX_BACKOFF.broken : MAX_BACKOFF.stuck);
  watched.backoff = { runs, until: performance.now() + wait, broken, pending };
}

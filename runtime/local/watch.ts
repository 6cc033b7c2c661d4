// `run --watch`: looks for work on one connection, and starts an ordinary execution whenever a job has some.
//
// It polls, because LISTEN would need a trigger on the user's table and does not work through a pooler. Edited rows are
// made pending again, so that the same run that fills new rows fills them. A look that finds nothing starts no run,
// and so leaves no history.
import { setTimeout } from 'node:timers/promises';
import { DatabaseUnavailableError, messageOf } from '../../functions/errors.ts';
import type { RunSummary } from '../../functions/history/records.ts';
import type { TableJob } from '../../functions/job/job.ts';
import { reopenEditedRows, serverActivity, tableActivity } from '../../functions/postgres/changes.ts';
import { type Database, withDatabase } from '../../functions/postgres/connection.ts';
import { countPending } from '../../functions/postgres/ledger/claims.ts';
import { openTable } from '../../functions/postgres/table/open.ts';
import type { Table } from '../../functions/postgres/table/table.ts';
import { releaseDeadRuns } from './recovery.ts';

/** The loop's intervals, in milliseconds. */
export const WATCH_PACE = {
  poll: 1000,
  /** Between looks for edits, which have to read every row's version. */
  edits: 20_000,
  /** The longest that a table goes without a look: a row can become due with no write, through `where` or a claim's end. */
  look: 60_000,
  /** The first wait after a run that got nowhere. It doubles each time. */
  backoff: 5000,
};

/** The most that the first wait is multiplied by: for a broken service, and for rows that stay pending. */
const MAX_BACKOFF = { broken: 12, stuck: 60 };
/** A slow look is followed by a pause this many times as long, which bounds the share of a core that looks take. */
const REST = { look: 4, edits: 30 };

export interface WatchSetUp {
  jobs: TableJob[];
  env: NodeJS.ProcessEnv;
  dimension: number | undefined;
  /** False for the embedded database, which keeps no statistics. */
  hasStatistics: boolean;
  /** Called before each connection. */
  openDatabase(): Promise<void>;
  /** Runs one job once. It gives no summary if the run could not even start. */
  run(job: TableJob): Promise<RunSummary | undefined>;
  /** Hears of each new reason why the database cannot be looked at, and with undefined that it can again. */
  trouble(message: string | undefined): void;
  pace?: typeof WATCH_PACE;
}

/** What the loop remembers of a job. The times are from `performance.now()`. */
interface WatchedJob {
  job: TableJob;
  /** The server's activity at the last look, and the earliest and the latest time for the next. */
  look: { activity?: string; notBefore: number; dueAt: number };
  /** The table's activity when edits were last looked for, and the earliest time to look again. */
  edits: { activity?: string; notBefore: number };
  /** Set while runs get nowhere: a service is `broken`, or this many rows stay `pending`, as locked ones do. */
  setback?: { runs: number; until: number; broken: boolean; pending: number };
}

/** Watches until `signal` aborts. No error ends it: whatever is wrong may be a restart or a migration, and pass. */
export async function watchJobs(setUp: WatchSetUp, signal: AbortSignal): Promise<void> {
  const { env, pace = WATCH_PACE } = setUp;
  const pause = () => setTimeout(pace.poll, undefined, { signal }).catch(() => {});
  const watched = setUp.jobs.map(
    // New rows go first, as the very first look for edits hashes the whole table.
    (job): WatchedJob => ({
      job,
      look: { notBefore: 0, dueAt: 0 },
      edits: { notBefore: performance.now() + pace.poll },
    }),
  );
  let [problem, tidyAt]: [string | undefined, number] = [undefined, 0];

  /** A job that no longer fits its table backs off like one whose runs fail, and holds up no other. */
  async function lookAt(db: Database, each: WatchedJob): Promise<number> {
    try {
      return await rowsToDo(db, each, { ...setUp, pace }, signal);
    } catch (error) {
      if (error instanceof DatabaseUnavailableError) throw error;
      setUp.trouble(messageOf(error));
      recordOutcome(each, 0, undefined, pace);
      return 0;
    }
  }

  async function round(db: Database): Promise<boolean> {
    if (performance.now() >= tidyAt) {
      // Our own runs too: one that ended while the database was away could not release its claims.
      await releaseDeadRuns(env, true);
      tidyAt = performance.now() + pace.look;
    }
    let ran = false;
    for (const each of watched) {
      const pending = signal.aborted ? 0 : await lookAt(db, each);
      if (pending === 0 || signal.aborted) continue;
      recordOutcome(each, pending, await setUp.run(each.job), pace);
      if (each.setback?.broken) tidyAt = 0;
      ran = true;
    }
    return ran;
  }

  while (!signal.aborted) {
    try {
      await setUp.openDatabase();
      await withDatabase(env, async (db) => {
        while (!signal.aborted) {
          const ran = await round(db);
          if (problem !== undefined) setUp.trouble(undefined);
          problem = undefined;
          if (!ran) await pause();
        }
      });
    } catch (error) {
      if (!signal.aborted && messageOf(error) !== problem) setUp.trouble(messageOf(error));
      [problem, tidyAt] = [messageOf(error), 0];
      for (const { look } of watched) look.dueAt = 0;
      await pause();
    }
  }
}

/** How many rows a run should be started for now. Zero also if it is not yet time to look, or to try again. */
async function rowsToDo(
  db: Database,
  watched: WatchedJob,
  setUp: Required<WatchSetUp>,
  signal: AbortSignal,
): Promise<number> {
  const { job, look, edits, setback } = watched;
  const { pace } = setUp;
  const now = performance.now();
  const isBackingOff = setback !== undefined && now < setback.until;
  if (now < look.notBefore || (isBackingOff && setback.broken)) return 0;
  const open = () => openTable(db, job, setUp.dimension);

  // While runs fail, an edited row is better off with its old values than with none.
  if (now >= edits.notBefore && !setback?.broken)
    await lookForEdits(await db.transaction(open), watched, setUp, signal);

  const activity = await serverActivity(db);
  if (activity === look.activity && now < look.dueAt) return 0;
  const started = performance.now();
  const { free } = await db.transaction(async () => countPending(await open(), { refresh: false, pins: {} }));
  const ended = performance.now();
  const dueAt = Math.min(ended + pace.look, isBackingOff ? setback.until : Number.POSITIVE_INFINITY);
  watched.look = { activity, notBefore: ended + Math.min(pace.look, REST.look * (ended - started)), dueAt };
  if (free === 0) watched.setback = undefined;
  return isBackingOff && free === setback.pending ? 0 : free;
}

async function lookForEdits(
  table: Table,
  watched: WatchedJob,
  { pace, hasStatistics }: Required<WatchSetUp>,
  signal: AbortSignal,
) {
  const started = performance.now();
  // Set first, so that a look which fails does not keep new rows waiting.
  watched.edits.notBefore = started + pace.edits;
  const activity = (hasStatistics ? await tableActivity(table) : undefined) ?? (await serverActivity(table.db));
  if (activity === watched.edits.activity) return;
  const isComplete = await reopenEditedRows(table, signal);
  const rest = Math.min(pace.look, Math.max(pace.edits, REST.edits * (performance.now() - started)));
  watched.edits = { activity: isComplete ? activity : undefined, notBefore: started + rest };
}

function recordOutcome(
  watched: WatchedJob,
  pending: number,
  summary: RunSummary | undefined,
  pace: typeof WATCH_PACE,
): void {
  const broken = !summary || summary.error !== undefined || summary.deferred > 0;
  watched.look = { notBefore: 0, dueAt: 0 };
  if (!broken && summary.processed > 0) {
    watched.setback = undefined;
    return;
  }
  const { setback } = watched;
  const runs = setback && (broken || setback.pending === pending) ? setback.runs + 1 : 0;
  const wait = pace.backoff * Math.min(2 ** runs, broken ? MAX_BACKOFF.broken : MAX_BACKOFF.stuck);
  watched.setback = { runs, until: performance.now() + wait, broken, pending };
}

// How far a run on this computer has got, between the ends of its waves.
//
// The state machine learns of rows only when their wave is written, which can take minutes. So each executor also tells
// the command of every slice that it finishes, and within a slice the rows are estimated from the speed of the last.
// Once a second this goes to the watcher, and into the history for `pressrun runs` and the page.
import type { History } from '../../functions/history/history.ts';
import type { BatchReport } from '../../functions/history/records.ts';
import type { SliceProgress } from '../../functions/run/invocation.ts';
import type { Run } from '../../functions/run/state.ts';
import type { Watcher } from '../runtime.ts';

const INTERVAL_MS = 1000;

interface UnwrittenBatch {
  wave: number;
  startedAt: number;
  endedAt?: number;
  /** The rows that its executor has got through. */
  finished: number;
  latest?: SliceProgress & { heardAt: number };
}

export function trackProgress(watcher: Watcher, history: History) {
  const batches = new Map<number, UnwrittenBatch>();
  let run: Run | undefined;
  /** A task that was under way when the execution was stopped may still come back. */
  let isStopped = false;
  let savedId: string | undefined;
  /** The history's writes, in order. A run does not fail for them. */
  let writes = Promise.resolve();
  const write = (work: () => Promise<void>) => (writes = writes.then(work).catch(() => {}));

  function report(): number {
    if (!run) return 0;
    const { processed, skipped, failed, postponed } = run.counts;
    const estimates = [...batches.values()].map(estimate);
    const done = estimates.reduce((sum, { rows }) => sum + rows, processed + skipped + failed + postponed);
    const busySeconds = estimates.reduce((most, { msLeft }) => Math.max(most, msLeft / 1000), 0);
    watcher.progress({ job: run.job, done, total: run.pending, busySeconds });
    // Rows that are tried again pass through the executors twice.
    return Math.min(done, run.pending ?? done);
  }

  const timer = setInterval(() => {
    if (!run) return;
    const { id } = run;
    const heartbeat = { at: Date.now(), done: report(), batches: [...batches].flatMap(batchReport) };
    savedId = id;
    write(() => history.saveHeartbeat(id, heartbeat));
  }, INTERVAL_MS).unref();

  /** Takes the run as a control task left it, or undefined between runs. */
  function setRun(next: Run | undefined): void {
    const endedId = savedId !== next?.id && savedId;
    if (endedId) {
      savedId = undefined;
      write(() => history.forgetHeartbeat(endedId));
    }
    run = isStopped ? undefined : next;
    const inFlight = new Set([run?.batches, run?.behind].flat());
    for (const batch of batches.keys()) if (!inFlight.has(batch)) batches.delete(batch);
    report();
  }

  return {
    setRun,
    /** Notes that a batch has gone to an executor, and returns what to call as that goes on and when it ends. */
    startBatch(number: number) {
      const batch: UnwrittenBatch = { wave: run?.wave ?? 0, startedAt: Date.now(), finished: 0 };
      batches.set(number, batch);
      return {
        hear(progress: SliceProgress): void {
          batch.finished += progress.justFinished;
          batch.latest = { ...progress, heardAt: Date.now() };
        },
        end(finished: number): void {
          Object.assign(batch, { finished, endedAt: Date.now() });
          report();
        },
      };
    },
    async stop(): Promise<void> {
      isStopped = true;
      clearInterval(timer);
      setRun(undefined);
      await writes;
    },
  };
}

/** The rows that a batch has probably got through, which is never all of a slice that is still under way. */
function estimate({ finished, latest, endedAt }: UnwrittenBatch): { rows: number; msLeft: number } {
  if (endedAt !== undefined || !latest?.msPerRow) return { rows: finished, msLeft: 0 };
  const { heardAt, msPerRow, nextSlice, rowsLeft } = latest;
  const inSlice = Math.max(0, Math.min(nextSlice - 1, Math.floor((Date.now() - heardAt) / msPerRow)));
  return { rows: finished + inSlice, msLeft: (rowsLeft - inSlice) * msPerRow };
}

function batchReport([number, batch]: [number, UnwrittenBatch]): (BatchReport & { wave: number })[] {
  const { wave, startedAt, endedAt = Date.now(), latest } = batch;
  const work = latest && { executor: latest.executor, startedAt, endedAt };
  return [{ batch: number, wave, rows: estimate(batch).rows, retry: latest?.retry ?? false, work }];
}

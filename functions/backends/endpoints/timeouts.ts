// How long to wait for a reply. A fixed timeout is either too short for a slow model or too long for a dead server, so
// the limit follows the pace of earlier replies. To one executor, a request that is queued behind other executors'
// requests looks the same as one to a server that hangs. So executors also share a heartbeat in the run state, which
// says that the server has just answered one of them and how long it took.

import { z } from 'zod';
import type { RunState } from '../../job/batch.ts';
import { parseJson } from '../../json.ts';
import { shortJsonHash } from '../short-hash.ts';
import type { Purpose } from './dialects/dialect.ts';

const SHORT_SECONDS = 4;
const LONG_SECONDS = 15;
const LONGEST_SECONDS = 120;
/** Up to `LONG_SECONDS`, a request may take this many times as long, per text, as the slowest so far. */
const SLACK = 20;
/** And beyond that, this many times. */
const SLOW_SLACK = 3;
/** How long `Retry-After` may hold up one request. Beyond that, the breaker opens and the next backend takes over. */
const RETRY_BUDGET_SECONDS = 5;
/** How long a server that says it is loading is waited for, unless its replies may take longer still. */
const LOADING_SECONDS = 60;

interface Expectations {
  /** The user's `timeoutSeconds`. */
  stated?: number;
  /** What such a server may take, however quick it has been. */
  usual?: number;
  /** True if no backend comes after it, so that little is gained by giving up early. */
  isLast?: boolean;
}

/** How long to wait for an endpoint. Unless the user has said, an endpoint that has been quick gets a short timeout. */
export function timeoutsOf({ stated, usual, isLast }: Expectations) {
  const slowest = { probe: 0, answer: 0, perText: 0 };

  function byPace(purpose: Purpose, texts: number): number {
    const within = (seconds: number, least: number) =>
      Math.min(Math.max(Math.ceil(seconds), usual ?? least), LONGEST_SECONDS);
    if (purpose === 'probe') return within(SLOW_SLACK * slowest.answer, isLast ? LONG_SECONDS : SHORT_SECONDS);
    if (slowest.perText === 0) return within(SLACK * texts * slowest.probe, LONG_SECONDS);
    const expected = texts * slowest.perText;
    return within(Math.max(Math.min(SLACK * expected, LONG_SECONDS), SLOW_SLACK * expected), SHORT_SECONDS);
  }

  return {
    retryBudgetMs: 1000 * Math.max(RETRY_BUDGET_SECONDS, stated ?? usual ?? 0),
    loadingMs: 1000 * (stated ?? Math.max(LOADING_SECONDS, usual ?? 0)),
    byPace,
    secondsFor: (purpose: Purpose, texts: number) => stated ?? byPace(purpose, texts),
    /** Notes how long a request took to be answered, or to time out. */
    record(purpose: Purpose, texts: number, seconds: number, answered: boolean): void {
      if (purpose === 'rows') slowest.perText = Math.max(slowest.perText, seconds / texts);
      if (!answered) return;
      slowest.answer = Math.max(slowest.answer, seconds);
      if (purpose === 'probe') slowest.probe = Math.max(slowest.probe, seconds);
    },
  };
}

/** Half of the shortest time for which a heartbeat is valid, so that there is no gap between two. */
const PUT_EVERY_MS = 2000;

const heartbeatSchema = z.object({
  /** When the server stops counting as alive if it gives no further answer, in milliseconds since the epoch. */
  aliveUntil: z.number(),
  /** A request that has waited this long is not merely in the queue. */
  queueMs: z.number(),
});

type Heartbeat = z.infer<typeof heartbeatSchema>;

/** One server's heartbeat. If the run state cannot be read or written, an executor goes by its own requests alone. */
export function heartbeatOf(server: string) {
  const name = `pulse-${shortJsonHash(server)}`;
  let own: Heartbeat | undefined;
  let putAt = 0;

  async function heartbeats(runState: RunState): Promise<Heartbeat[]> {
    const shared = await runState.get(name).catch(() => undefined);
    return [own ?? [], heartbeatSchema.safeParse(parseJson(shared ?? '')).data ?? []].flat();
  }

  return {
    /** Records an answer that took `tookMs`. The server counts as alive for `nextMs` from now. */
    async note(runState: RunState, tookMs: number, nextMs: number): Promise<void> {
      own = { aliveUntil: Date.now() + nextMs, queueMs: SLOW_SLACK * tookMs + nextMs };
      if (Date.now() - putAt < PUT_EVERY_MS) return;
      putAt = Date.now();
      await runState.put(name, JSON.stringify(own)).catch(() => {});
    },
    isAlive: async (runState: RunState) =>
      (await heartbeats(runState)).some(({ aliveUntil }) => Date.now() < aliveUntil),
    /** How much longer a request that was sent at this time may be in the queue. */
    async queuedMs(runState: RunState, sentAt: number): Promise<number> {
      const ends = (await heartbeats(runState)).map(({ aliveUntil, queueMs }) =>
        Math.min(aliveUntil, sentAt + queueMs),
      );
      return Math.max(0, ...ends.map((end) => end - Date.now()));
    },
  };
}

/** A time-out whose signal aborts after `ms`, or as much later as `moreMs` says each time that it is due. */
export function extensibleTimeout(ms: number, moreMs: () => Promise<number>) {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined = setTimeout(due, ms);
  async function due(): Promise<void> {
    const more = await moreMs();
    if (!timer) return;
    if (more > 0) timer = setTimeout(due, more);
    else controller.abort();
  }
  return {
    signal: controller.signal,
    clear(): void {
      clearTimeout(timer);
      timer = undefined;
    },
  };
}

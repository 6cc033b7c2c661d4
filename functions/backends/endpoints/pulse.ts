// To one executor, a request that waits behind the others' looks the same as one to a server that hangs. So executors
// tell each other, in the run state, that the server has answered them and how long it took.
import { z } from 'zod';
import type { RunState } from '../../job/batch.ts';
import { parseJson } from '../../json.ts';
import { shortHash } from '../short-hash.ts';
import { SLOW_SLACK } from './timeouts.ts';

/** Half of the shortest time for which an answer counts. */
const POST_EVERY_MS = 2000;

const beatSchema = z.object({
  /** When the server counts as silent if it gives no further answer, in milliseconds since the epoch. */
  aliveUntil: z.number(),
  /** A request that has waited this long is not merely in the queue. */
  queueMs: z.number(),
});

type Beat = z.infer<typeof beatSchema>;

/** The signs of life of one server. A run state that fails only leaves an executor to what it has seen itself. */
export function pulseOf(server: string) {
  const name = `pulse-${shortHash(server)}`;
  let own: Beat | undefined;
  let postedAt = 0;

  async function beats(runState: RunState): Promise<Beat[]> {
    const posted = await runState.get(name).catch(() => undefined);
    return [own ?? [], beatSchema.safeParse(parseJson(posted ?? '')).data ?? []].flat();
  }

  return {
    /** Notes an answer that took so long, after which the next may take `nextMs`. */
    async note(runState: RunState, tookMs: number, nextMs: number): Promise<void> {
      own = { aliveUntil: Date.now() + nextMs, queueMs: SLOW_SLACK * tookMs + nextMs };
      if (Date.now() - postedAt < POST_EVERY_MS) return;
      postedAt = Date.now();
      await runState.put(name, JSON.stringify(own)).catch(() => {});
    },
    isAlive: async (runState: RunState) => (await beats(runState)).some(({ aliveUntil }) => Date.now() < aliveUntil),
    /** How much longer a request that was sent at this time may be in the queue. */
    async queuedMs(runState: RunState, sentAt: number): Promise<number> {
      const ends = (await beats(runState)).map(({ aliveUntil, queueMs }) => Math.min(aliveUntil, sentAt + queueMs));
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

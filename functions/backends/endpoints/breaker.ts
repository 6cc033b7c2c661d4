// A circuit breaker keeps rows away from an endpoint that does not work, so that they go straight to the next backend
// and do not each wait for a timeout.
//
//   half-open   Not known to work: it is new, or its cooldown is over. It gets a probe before any row.
//   closed      It passed the probe and gets rows. It is probed again after a request fails, and once a minute.
//   open        It failed the probe, or failed in a way that no text can cause. It gets nothing during its cooldown.
//
// The run has its own backoff before it retries rows, so a batch of such rows makes the breaker half-open at once. Only
// the endpoint's own Retry-After outranks that.
import type { RequestContext } from '../backend.ts';
import type { ValueKind } from './dialects/dialect.ts';
import { routeOf } from './dialects/registry.ts';
import type { EndpointOptions } from './options.ts';
import { retryAfterOf } from './reply.ts';

/** The cooldown is 20 times as long as it took to find the endpoint dead, so probing costs a twentieth of the time at most. */
const COOLDOWN_FACTOR = 20;
const MIN_COOLDOWN_MS = 5_000;
const MAX_COOLDOWN_MS = 600_000;

/** An executor outlives a run, and meanwhile an endpoint may die or be given another model. */
const PROBE_EVERY_MS = 60_000;

type BreakerState =
  | { name: 'half-open' }
  | { name: 'closed'; probeDueAt: number }
  /** `retryAt` is the end of the endpoint's own Retry-After. */
  | { name: 'open'; probeDueAt: number; retryAt: number; error: unknown };

export type Breaker = ReturnType<typeof circuitBreaker>;

/** A breaker for the endpoint that `probe` tests. It joins `neighbours`, which are probed too when its own probe is slow. */
export function circuitBreaker(probe: (context: RequestContext) => Promise<void>, neighbours: Set<NeighbourProbe>) {
  let state: BreakerState = { name: 'half-open' };
  let probing: Promise<void> | undefined;
  const retriedBatches = new WeakSet<RequestContext>();

  /** Makes the breaker half-open if its cooldown is over, or on the first sight of a batch that is a retry. */
  function halfOpenIfDue(batch: RequestContext): void {
    const isNewRetry = batch.retry && !retriedBatches.has(batch);
    if (isNewRetry) retriedBatches.add(batch);
    const isDue = state.name === 'open' ? Date.now() >= (isNewRetry ? state.retryAt : state.probeDueAt) : isNewRetry;
    if (isDue) state = { name: 'half-open' };
  }

  /** Opens the breaker for an error that showed after waiting on the endpoint since `since`. */
  function trip(error: unknown, since: number): void {
    if (state.name === 'open') return;
    const cooldown = Math.max(MIN_COOLDOWN_MS, COOLDOWN_FACTOR * (Date.now() - since), retryAfterOf(error));
    const after = (ms: number) => Date.now() + Math.min(ms, MAX_COOLDOWN_MS);
    state = { name: 'open', error, probeDueAt: after(cooldown), retryAt: after(retryAfterOf(error)) };
  }

  async function passesProbe(context: RequestContext, since: number): Promise<boolean> {
    try {
      await probe(context);
      // Another request may have opened the breaker meanwhile.
      if (state.name !== 'open') state = { name: 'closed', probeDueAt: Date.now() + PROBE_EVERY_MS };
    } catch (error) {
      context.signal.throwIfAborted();
      trip(error, since);
    }
    return state.name === 'closed';
  }

  async function probeAsNeighbour(batch: RequestContext, signal: AbortSignal): Promise<void> {
    if (probing) return;
    halfOpenIfDue(batch);
    if (state.name !== 'open') await passesProbe({ runState: batch.runState, signal }, Date.now());
  }
  neighbours.add(probeAsNeighbour);

  /** Finds out whether the endpoint works. Requests that fail together share one probe. */
  function probeNow(context: RequestContext, since: number): Promise<void> {
    const others = [...neighbours].filter((each) => each !== probeAsNeighbour);
    probing ??= probeNeighboursIfSlow(passesProbe(context, since), others, context).finally(() => {
      probing = undefined;
    });
    return probing;
  }

  return {
    /** The error that opened the breaker, while it is open. */
    fault: () => (state.name === 'open' ? { error: state.error } : undefined),
    trip,
    probeNow,
    /** Probes the endpoint if the breaker is half-open, or if the last probe was long ago. */
    async probeIfDue(batch: RequestContext): Promise<void> {
      halfOpenIfDue(batch);
      const isStale = state.name === 'closed' && Date.now() >= state.probeDueAt;
      if (state.name === 'half-open' || isStale) await probeNow(batch, Date.now());
    },
  };
}

/** Where an endpoint stands among a job's backends. */
export interface PlaceInJob {
  /** An object that the steps of one job share. */
  job: object;
  isLast: boolean;
}

/** A probe that has taken this long is likely to fail. */
const SUSPICION_MS = 1000;

/** Makes another endpoint's breaker probe that endpoint. */
type NeighbourProbe = (batch: RequestContext, signal: AbortSignal) => Promise<void>;

const groupsByJob = new WeakMap<object, Map<string, Set<NeighbourProbe>>>();

/**
 * An endpoint's neighbours: the job's endpoints on the same host whose probes have the same timeout. An endpoint with its
 * own `timeoutSeconds`, or on AWS, has none: it may be slow by nature, and no other step should wait for it.
 */
export function neighboursOf(
  endpoint: EndpointOptions,
  { job, isLast, output }: PlaceInJob & { output: ValueKind },
): Set<NeighbourProbe> {
  if (endpoint.url === undefined || endpoint.timeoutSeconds !== undefined) return new Set();
  const group = `${new URL(endpoint.url).hostname} ${routeOf(endpoint, output).route.replySeconds ?? isLast}`;
  const groups = groupsByJob.get(job) ?? new Map<string, Set<NeighbourProbe>>();
  const neighbours = groups.get(group) ?? new Set();
  groupsByJob.set(job, groups.set(group, neighbours));
  return neighbours;
}

/**
 * Waits for a probe, and if that is slow probes the neighbours meanwhile, so that the steps on a dead host wait for it
 * together. No verdict is shared, as one model may hang behind a gateway whose others work.
 */
async function probeNeighboursIfSlow(
  passes: Promise<boolean>,
  others: NeighbourProbe[],
  batch: RequestContext,
): Promise<void> {
  const needless = new AbortController();
  let probes: Promise<unknown> | undefined;
  const timer = setTimeout(() => {
    probes = Promise.allSettled(others.map((probe) => probe(batch, AbortSignal.any([batch.signal, needless.signal]))));
  }, SUSPICION_MS);
  try {
    if (await passes) needless.abort();
  } finally {
    clearTimeout(timer);
    // Left running, a probe could time out only because a model kept the process busy, or Lambda froze it.
    await probes;
  }
}

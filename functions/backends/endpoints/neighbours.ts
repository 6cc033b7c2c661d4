import type { Asker } from '../backend.ts';
import type { ValueKind } from './dialects/dialect.ts';
import { routeOf } from './dialects/registry.ts';
import type { PlaceInJob } from './endpoint.ts';
import type { EndpointOptions } from './options.ts';

/** A probe that has taken this long is likely to fail. */
const SUSPICION_MS = 1000;

/** Has one endpoint find out whether it works. */
export type Check = (asker: Asker) => Promise<void>;

const groupsByJob = new WeakMap<object, Map<string, Set<Check>>>();

/**
 * The checks of those of a job's endpoints that are on this endpoint's host, and whose probes get as long as its own.
 * One with a time-out of its own, or on AWS, stands alone: it may be slow by nature, and nobody else should wait for it.
 */
export function neighboursOf(
  endpoint: EndpointOptions,
  { job, isLast, output }: PlaceInJob & { output: ValueKind },
): Set<Check> {
  if (endpoint.url === undefined || endpoint.timeoutSeconds !== undefined) return new Set();
  const group = `${new URL(endpoint.url).hostname} ${routeOf(endpoint, output).route.replySeconds ?? isLast}`;
  const groups = groupsByJob.get(job) ?? new Map<string, Set<Check>>();
  const neighbours = groups.get(group) ?? new Set();
  groupsByJob.set(job, groups.set(group, neighbours));
  return neighbours;
}

/**
 * Waits for a probe, and if that is slow runs the other checks meanwhile, so that the steps on a dead host wait for it
 * together. No verdict is shared, as one model may hang behind a gateway whose others work.
 */
export async function checkNeighboursIfSlow(
  passes: Promise<boolean>,
  others: Check[],
  { signal, runState }: Asker,
): Promise<void> {
  const needless = new AbortController();
  let checks: Promise<unknown> | undefined;
  const timer = setTimeout(() => {
    checks = Promise.allSettled(
      others.map((check) => check({ runState, signal: AbortSignal.any([signal, needless.signal]) })),
    );
  }, SUSPICION_MS);
  try {
    if (await passes) needless.abort();
  } finally {
    clearTimeout(timer);
    // Left running, a check could time out only because a model kept the process busy, or Lambda froze it.
    await checks;
  }
}

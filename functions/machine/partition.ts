import type { Invocation } from '../run/invocation.ts';
import type { State } from '../run/state.ts';
import { besideMap, goOn, ROUND_EVENTS, WAIT_EVENTS } from './limits.ts';
import { currentRun, markStage, openConnector } from './run.ts';

/** Prepares the next wave for the Map, in as many invocations as that takes. The Map may still be at the last. */
export async function partition(state: State, invocation: Invocation): Promise<State> {
  const before = currentRun(state);
  const behind = before.batches.length > 0 ? before.batches : undefined;
  const wave = behind ? before.wave + 1 : before.wave;
  const connector = await openConnector(before.job, invocation);
  const planned = await connector.partition({ ...before, wave });
  const { cursor, batches, overlap, waitSeconds, pending = before.pending } = planned;

  const run = markStage({ ...before, cursor, pending }, 'partition');
  if (batches === 'unfinished') return goOn({ ...state, run }, 'Partition', invocation.manifest);
  if (batches.length === 0) return { ...state, run, next: behind ? 'Map' : 'Finish' };

  const events = state.events + ROUND_EVENTS.withMap + (waitSeconds ? WAIT_EVENTS : 0);
  const ready: State = {
    ...state,
    run: { ...run, wave, batches, overlap, behind },
    events,
    wave: 'ready',
    waitSeconds,
  };
  // At most two waves are in flight.
  return behind ? { ...ready, next: 'Map' } : besideMap(ready);
}

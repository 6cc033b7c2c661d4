import { HISTORY_VERSION } from '../history/records.ts';
import { addCounts } from '../job/tally.ts';
import type { Invocation } from '../run/invocation.ts';
import type { State } from '../run/state.ts';
import { besideMap, goOn, ROUND_EVENTS } from './limits.ts';
import { currentRun, markStage, openConnector } from './run.ts';
import { MAX_MESSAGE_LENGTH } from './task.ts';
import { publishMetrics } from './telemetry.ts';

/** Takes the oldest wave's results into the sink, in as many invocations as that takes, and records the wave. */
export async function reduce(state: State, invocation: Invocation): Promise<State> {
  const { history, manifest } = invocation;
  const begins = state.next === 'Map';
  const { behind, ...before } = markStage(currentRun(state), begins ? 'map' : 'reduce');
  const oldest = behind ? { ...before, wave: before.wave - 1, batches: behind } : before;
  const events = state.events + (begins && !behind ? ROUND_EVENTS.withoutMap : 0);
  const errors = new Map(state.results?.flatMap(({ batch, error }) => (error ? [[batch, error]] : [])));

  const connector = await openConnector(before.job, invocation);
  const { cursor, outcome, halt, partlyFilled } = await connector.reduce(oldest, errors);
  const run = markStage({ ...before, cursor }, 'reduce');
  if (outcome === 'unfinished') return goOn({ ...state, events, run: { ...run, behind } }, 'Reduce', manifest);

  const { tally } = outcome;
  await history.saveWave(run.id, { version: HISTORY_VERSION, wave: oldest.wave, ...outcome });
  publishMetrics({
    RowsProcessed: tally.processed,
    RowsSkipped: tally.skipped,
    RowsFailed: tally.failed,
    RowsOnFallback: tally.fallbacks.reduce((sum, { rows }) => sum + rows, 0),
  });
  run.counts = addCounts(run.counts, tally);
  run.partlyFilled ||= partlyFilled;
  run.halt ??= halt && { name: halt.name, message: halt.message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed() };

  const written = { ...state, events, run, results: undefined };
  if (behind) return besideMap(written);
  const idle = { ...written, run: { ...run, wave: run.wave + 1, batches: [] } };
  if (run.halt) return { ...idle, caught: { Error: run.halt.name, Cause: run.halt.message }, next: 'Finish' };
  return goOn(idle, 'Partition', manifest);
}

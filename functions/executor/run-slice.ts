import { ConfigError, reasonOf, ServiceError, StoreError } from '../errors.ts';
import type { BatchContext, IncompleteRow, Item } from '../job/batch.ts';
import type { OpenStep } from './open-steps.ts';

const GRAVITY = { skipped: 0, deferred: 1, failed: 2 };

/** Runs the steps on one slice of a batch after another. */
export function sliceRunner(steps: OpenStep[], shared: Omit<BatchContext, 'markIncomplete'>) {
  let noted: IncompleteRow[] = [];
  // Steps key their per-batch caches on this object, so there is one for all slices.
  const context: BatchContext = {
    ...shared,
    markIncomplete: ({ origin }, kind, reason) => void noted.push({ origin, kind, reason: reasonOf(reason) }),
  };

  /** Halves the items until an error is down to the rows that cause it. */
  async function runNarrowing(step: OpenStep, items: Item[]): Promise<Item[]> {
    const mark = noted.length;
    try {
      return await step.run(items, context);
    } catch (error) {
      if (error instanceof ConfigError || error instanceof StoreError || context.signal.aborted) throw error;
      noted.length = mark;
      if (error instanceof ServiceError || items.length === 1) {
        const kind = error instanceof ServiceError ? 'deferred' : 'failed';
        for (const item of items) context.markIncomplete(item, kind, `${step.name}: ${reasonOf(error)}`);
        return [];
      }
      const half = Math.ceil(items.length / 2);
      return (await runNarrowing(step, items.slice(0, half))).concat(await runNarrowing(step, items.slice(half)));
    }
  }

  return async function runSlice(input: Item[]): Promise<{ items: Item[]; incomplete: IncompleteRow[] }> {
    const incomplete = new Map<number, IncompleteRow>();
    let items = input;
    for (const step of steps) {
      if (items.length === 0) break;
      context.signal.throwIfAborted();
      noted = [];
      const output = await runNarrowing(step, items);
      keepGravest(incomplete, incompleteRows(step, items, output, noted));
      items = output;
    }
    return { items, incomplete: [...incomplete.values()] };
  };
}

function keepGravest(known: Map<number, IncompleteRow>, problems: IncompleteRow[]): void {
  for (const problem of problems) {
    const other = known.get(problem.origin);
    if (!other || GRAVITY[problem.kind] > GRAVITY[other.kind]) known.set(problem.origin, problem);
  }
}

/** What one step means for the input rows: a row in several parts is skipped only if all of them are. */
function incompleteRows(step: OpenStep, input: Item[], output: Item[], noted: IncompleteRow[]): IncompleteRow[] {
  const after = countByOrigin(output);
  const skips = countByOrigin(noted.filter(({ kind }) => kind === 'skipped'));
  const before = countByOrigin(skips.size > 0 ? input : []);
  const standing = noted.filter(
    ({ kind, origin }) => kind !== 'skipped' || !after.has(origin) || skips.get(origin) === before.get(origin),
  );
  const reason = `dropped by step ${step.name}`;
  for (const { origin } of input) if (!after.has(origin)) standing.push({ origin, kind: 'skipped', reason });
  return standing;
}

function countByOrigin(entries: { origin: number }[]): Map<number, number> {
  const counts = new Map<number, number>();
  for (const { origin } of entries) counts.set(origin, (counts.get(origin) ?? 0) + 1);
  return counts;
}

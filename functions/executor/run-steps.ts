// Opens a job's steps and runs them on a batch's rows. A step that throws says nothing of which row caused the error,
// so the rows are bisected until each that fails is alone, and the rest still get their values.
import { ConfigError, reasonOf, ServiceError, StoreError } from '../errors.ts';
import type { BatchContext, IncompleteRow, Item } from '../job/batch.ts';
import { type Job, keyColumn } from '../job/job.ts';
import type { PlannedStep } from '../job/planned-step.ts';
import { makeOnce } from '../make-once.ts';
import { blameForError } from '../run/blame.ts';
import type { Resources } from '../run/invocation.ts';
import { steps } from '../steps/registry.ts';
import type { OpenContext, RunStep } from '../steps/step.ts';

export interface OpenStep {
  name: string;
  run: RunStep;
}

// Promises, because a set-up that outlasts one invocation is still going on in the next.
const opening = new WeakMap<PlannedStep, Promise<OpenStep>>();

/** A job's steps, each opened once in the executor's life. One that could not be opened is tried again next time. */
export async function openSteps(job: Job, { manifest: { encoder }, work, locate }: Resources): Promise<OpenStep[]> {
  const context = { job: job.name, kind: job.kind, text: job.text, key: keyColumn(job), encoder, work, locate };
  const open: OpenStep[] = [];
  for (const planned of job.steps) open.push(await makeOnce(opening, planned, () => openStep(planned, context)));
  return open;
}

async function openStep({ use, name, options }: PlannedStep, context: OpenContext): Promise<OpenStep> {
  const step = steps[use];
  if (!step) throw new ConfigError(`This version of pressrun has no step "${use}".`);
  try {
    return { name, run: await step.open(step.options.parse(options), context) };
  } catch (cause) {
    if (cause instanceof ConfigError) throw cause;
    throw new ServiceError(`Step ${name} could not start: ${reasonOf(cause)}`, { cause });
  }
}

const SEVERITY = { skipped: 0, deferred: 1, failed: 2 };

/** Runs the steps on one slice of a batch after another. */
export function sliceRunner(steps: OpenStep[], shared: Omit<BatchContext, 'markIncomplete'>) {
  let noted: IncompleteRow[] = [];
  let prepared: Promise<unknown> | undefined;
  // Steps key their per-batch caches on this object, so there is one for all slices.
  const context: BatchContext = {
    ...shared,
    markIncomplete: ({ origin }, kind, reason) => void noted.push({ origin, kind, reason: reasonOf(reason) }),
  };

  /** Runs a step on the items, and on each half of them if it throws. */
  async function runBisecting(step: OpenStep, items: Item[]): Promise<Item[]> {
    const mark = noted.length;
    try {
      return await step.run(items, context);
    } catch (error) {
      if (error instanceof ConfigError || error instanceof StoreError || context.signal.aborted) throw error;
      noted.length = mark;
      const kind = blameForError(error) === 'service' ? 'deferred' : 'failed';
      if (kind === 'deferred' || items.length === 1) {
        for (const item of items) context.markIncomplete(item, kind, `${step.name}: ${reasonOf(error)}`);
        return [];
      }
      const half = Math.ceil(items.length / 2);
      return (await runBisecting(step, items.slice(0, half))).concat(await runBisecting(step, items.slice(half)));
    }
  }

  return async function runSlice(input: Item[]): Promise<{ items: Item[]; incomplete: IncompleteRow[] }> {
    const incomplete = new Map<number, IncompleteRow>();
    prepared ??= Promise.all(steps.map(({ run }) => run.prepare?.(context)));
    await prepared;
    let items = input;
    for (const step of steps) {
      if (items.length === 0) break;
      context.signal.throwIfAborted();
      noted = [];
      const output = await runBisecting(step, items);
      keepMostSevere(incomplete, incompleteRows(step, items, output, noted));
      items = output;
    }
    return { items, incomplete: [...incomplete.values()] };
  };
}

function keepMostSevere(known: Map<number, IncompleteRow>, problems: IncompleteRow[]): void {
  for (const problem of problems) {
    const other = known.get(problem.origin);
    if (!other || SEVERITY[problem.kind] > SEVERITY[other.kind]) known.set(problem.origin, problem);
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

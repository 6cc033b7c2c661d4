import type { BatchResult } from '../job/batch.ts';
import { isCrash } from '../machine/ends.ts';
import type { Halt } from './file-run.ts';
import type { Span } from './ledger.ts';

/** How often rows are tried when something other than they is at fault, and how often a lone row may crash. */
const MAX_TRIES = 3;
const MAX_CRASHES_OF_A_ROW = 2;
/** A crashed batch is cut into this many, so a row that kills its executor is alone after a few waves. */
const CRASH_PIECES = 8;
const MAX_REMAINDER_PIECES = 32;

/** A result, or what stands in for one when a row kills every executor that takes it. */
export type Taken = BatchResult | Pick<BatchResult, 'finished' | 'items' | 'setbacks'>;

/** What to do about one batch of a wave. */
export interface Verdict {
  /** The rows that are settled, for good or ill. */
  take?: Taken;
  again: Span[];
  /** Why its executor got nowhere, if a row may be the cause. */
  stall?: string;
  halt?: Halt;
}

/** Judges a batch by its result, or by the error that came in its place. */
export function judge(span: Span, result: BatchResult | undefined, error = 'ResultMissing'): Verdict {
  if (!result) {
    if (isCrash(error)) return stalled(span, `the executor crashed or hung (${error})`);
    return tryAgain(span, {
      name: 'ServiceError',
      message: `A batch gave no result ${MAX_TRIES} times (${error}). The executor's log says why.`,
    });
  }
  if (result.fault)
    return result.fault.name === 'ConfigError' ? { again: [], halt: result.fault } : tryAgain(span, result.fault);

  // No later run takes up a file job's deferred rows. The whole batch goes again, as its aggregates cannot be divided.
  const deferred = result.setbacks.find(({ kind }) => kind === 'deferred');
  if (deferred) {
    const verdict = tryAgain(span, { name: 'ServiceError', message: deferred.reason });
    return verdict.halt ? { ...verdict, take: result } : verdict;
  }

  const left = span.rows - result.finished;
  if (left === 0) return { take: result, again: [] };
  if (result.finished === 0) return stalled(span, 'the steps took longer than timeoutSeconds');
  const size = Math.max(result.finished, Math.ceil(left / MAX_REMAINDER_PIECES));
  return { take: result, again: cut(span, result.finished, size) };
}

function tryAgain({ source, start, rows, tries }: Span, halt: Halt): Verdict {
  return tries + 1 < MAX_TRIES ? { again: [{ source, start, rows, tries: tries + 1 }] } : { again: [], halt };
}

function stalled(span: Span, stall: string): Verdict {
  const { source, start, rows, tries } = span;
  if (rows > 1) {
    // The first row goes alone: if that gets nowhere either, no batch size will help.
    return { stall, again: [{ source, start, rows: 1, tries: 0 }, ...cut(span, 1, Math.ceil(rows / CRASH_PIECES))] };
  }
  if (rows === 0) return tryAgain(span, { name: 'ServiceError', message: `Even with no rows, ${stall}.` });
  if (tries + 1 < MAX_CRASHES_OF_A_ROW) return { stall, again: [{ source, start, rows, tries: tries + 1 }] };
  return {
    stall,
    again: [],
    take: { finished: 1, items: [], setbacks: [{ origin: 0, kind: 'failed', reason: stall }] },
  };
}

/** The rows of a span from `offset` on, in spans of `size`. */
function cut({ source, start, rows }: Span, offset: number, size: number): Span[] {
  const spans: Span[] = [];
  for (let at = offset; at < rows; at += size)
    spans.push({ source, start: start + at, rows: Math.min(size, rows - at), tries: 0 });
  return spans;
}

import { type Attempts, answersIn, explainMisses, missesIn, reportAttempts, tryInOrder } from '../backends/attempts.ts';
import type { Backend } from '../backends/backend.ts';
import { suffixFor } from '../backends/short-hash.ts';
import { ConfigError, reasonOf } from '../errors.ts';
import type { BatchContext, Item, Row } from '../job/batch.ts';
import { pick } from '../job/row.ts';
import { modelText, type textColumns } from './model-text.ts';
import { needs, type RunStep } from './step.ts';

export interface Filling<Value> {
  step: string;
  /** The column that the step fills or, if it has `lists`, what messages call them. */
  column: string;
  /** The columns that one value fills together. Each keeps a value that it already has. */
  lists?: readonly string[];
  text: ReturnType<typeof textColumns>;
  /** What the backends are given between two columns of the text, in place of a space. */
  separator?: string;
  backends: Backend<Value>[];
  /** Whether an answer should go on to the next backend. */
  isUnsure?(value: Value): boolean;
  /** The cells for a value, or for the lack of one. */
  cells(value: Value | undefined): Row;
}

/** What every credit of a step adds to its model's id, so that `refresh` sees a change of its `text`. */
export const textSuffix = ({ own }: ReturnType<typeof textColumns>) => suffixFor({ text: own });

/** A step that fills a column from the first backend that is sure. Every item goes on, with a value or without. */
export function fillColumn<Value>(filling: Filling<Value>): RunStep {
  const { step, column, lists, text, separator, backends, isUnsure, cells } = filling;
  const suffix = textSuffix(text);
  // A batch comes in slices, and a text that repeats is computed only once in all of them.
  const attemptsByBatch = new WeakMap<BatchContext, Map<string, Attempts<Value>>>();
  const missingIn = (item: Item) => (lists ?? [column]).filter((name) => needs(item, name));
  function rowWith(item: Item, value: Value | undefined): Row {
    const values = cells(value);
    return { ...item.row, ...(lists ? pick(values, missingIn(item)) : values) };
  }
  const leaveEmpty = (item: Item): Item => ({ ...item, row: rowWith(item, undefined) });

  function settle(item: Item, attempts: Attempts<Value>, batch: BatchContext): Item {
    const answer = answersIn(attempts).at(-1);
    if (answer) {
      reportAttempts(attempts, { step, column }, batch, item);
      const credit = { backend: answer.backend, model: answer.model + suffix };
      const credits = { ...item.credits, ...Object.fromEntries(missingIn(item).map((name) => [name, credit])) };
      return { ...item, row: rowWith(item, answer.value), credits };
    }
    const reason = `No ${column} from ${explainMisses(attempts)}`;
    const faults = missesIn(attempts).filter(({ kind }) => kind !== 'declined');
    const [declined] = faults.length === 0 ? missesIn(attempts) : [];
    if (declined) batch.markIncomplete(item, 'skipped', reasonOf(declined.error));
    else if (faults.some(({ kind }) => kind === 'rejected')) batch.markIncomplete(item, 'failed', reason);
    else if (faults.every(({ error }) => error instanceof ConfigError)) throw new ConfigError(reason);
    else batch.markIncomplete(item, 'deferred', reason);
    return leaveEmpty(item);
  }

  async function compute(texts: string[], batch: BatchContext): Promise<Map<string, Attempts<Value>>> {
    try {
      return await tryInOrder(backends, texts, batch, isUnsure);
    } finally {
      // Tokens are paid for even if the batch runs out of time.
      for (const { name, takeTokens } of backends) batch.noteUsage({ step, column, backend: name, ...takeTokens?.() });
    }
  }

  return async (items, batch) => {
    const attemptsByText = attemptsByBatch.get(batch) ?? new Map<string, Attempts<Value>>();
    attemptsByBatch.set(batch, attemptsByText);

    const lacking = items.filter((item) => missingIn(item).length > 0);
    const inputs = new Map(lacking.map((item) => [item, modelText(item.row, text.columns, separator)]));
    const untried = [...inputs.values()].flatMap((input) =>
      'text' in input && !attemptsByText.has(input.text) ? input.text : [],
    );
    for (const [each, attempts] of await compute(untried, batch)) attemptsByText.set(each, attempts);

    return items.map((item) => {
      const input = inputs.get(item);
      if (!input) return item;
      if ('text' in input) return settle(item, attemptsByText.get(input.text) ?? [], batch);
      batch.markIncomplete(item, 'skipped', input.skip);
      return leaveEmpty(item);
    });
  };
}

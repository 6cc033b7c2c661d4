// A model step has an ordered list of backends. A text goes down the list until one of them gives a value that the step
// is sure of. Every attempt is kept, because the run's summary reports fallbacks and escalations with their reasons.

import { reasonOf } from '../errors.ts';
import type { BatchContext, Item } from '../job/batch.ts';
import type { Backend, BatchScope, Outcome } from './backend.ts';

/** What one backend made of a text. */
type BackendAttempt<Value> = Outcome<Value> & { backend: string };

/** One text's attempts, in the order of the backends. The last answer among them stands. */
export type Attempts<Value> = BackendAttempt<Value>[];

export const answersIn = <Value>(attempts: Attempts<Value>) =>
  attempts.filter((attempt) => attempt.kind === 'answered');
export const missesIn = <Value>(attempts: Attempts<Value>) => attempts.filter((attempt) => attempt.kind !== 'answered');

/** Tries the backends in order, each on the texts that those before it did not answer, or were unsure of. */
export async function tryInOrder<Value>(
  backends: Backend<Value>[],
  texts: string[],
  batch: BatchScope,
  isUnsure: (value: Value) => boolean = () => false,
): Promise<Map<string, Attempts<Value>>> {
  const attemptsByText = new Map<string, Attempts<Value>>(texts.map((text) => [text, []]));
  const isOpen = (attempts: Attempts<Value>) => answersIn(attempts).every(({ value }) => isUnsure(value));
  for (const { name, answer } of backends) {
    const left = [...attemptsByText].filter(([, attempts]) => isOpen(attempts)).map(([text]) => text);
    if (left.length === 0) break;
    for (const [text, outcome] of await answer(left, batch))
      attemptsByText.get(text)?.push({ ...outcome, backend: name });
  }
  return attemptsByText;
}

/** Each backend that gave no value, with why. */
export function explainMisses<Value>(attempts: Attempts<Value>): string {
  return missesIn(attempts)
    .map(({ backend, error }) => `${backend} (${reasonOf(error)})`)
    .join(' or ');
}

/** Tells the batch which backends one row went through on the way to its value. */
export function reportAttempts<Value>(
  attempts: Attempts<Value>,
  place: { step: string; column: string },
  batch: Pick<BatchContext, 'noteUsage' | 'noteFallback'>,
  item?: Item,
): void {
  const answers = answersIn(attempts);
  const faults = missesIn(attempts).filter(({ kind }) => kind !== 'declined');
  const [first, last] = [faults[0], answers.at(-1)];
  if (!last) return;
  for (const attempt of answers) {
    const counts = { rows: Number(attempt === last), escalated: Number(attempt !== attempts.at(-1)) };
    const shortened = Number(attempt.shortened ?? false);
    batch.noteUsage({ ...place, backend: attempt.backend, ...counts, shortened }, item);
  }
  // A backend that declines a text is working as it should, so that is an escalation and no fallback.
  for (const { backend, kind } of attempts.slice(0, attempts.indexOf(last))) {
    if (kind === 'declined') batch.noteUsage({ ...place, backend, escalated: 1 });
  }
  for (const { backend, error } of missesIn(attempts.slice(attempts.indexOf(last)))) {
    batch.noteUsage({ ...place, backend, unanswered: 1, reason: reasonOf(error) }, item);
  }

  // Only a row that one backend could not answer and a later one did is a fallback.
  const fallback = first && answersIn(attempts.slice(attempts.indexOf(first)))[0];
  if (!fallback) return;
  const missed = attempts.slice(attempts.indexOf(first), attempts.indexOf(fallback));
  const reason = missed.length > 1 ? explainMisses(missed) : reasonOf(first.error);
  batch.noteFallback({ step: place.step, from: first.backend, to: fallback.backend, reason, rows: 1 }, item);
}

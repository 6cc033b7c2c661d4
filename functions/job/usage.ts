import { z } from 'zod';

export const usageSchema = z.object({
  step: z.string(),
  column: z.string(),
  backend: z.string(),
  /** Rows whose value it gave. */
  rows: z.int(),
  /** Rows that it was unsure of, and so passed on. */
  escalated: z.int(),
  /** Rows that it took only a start of, after refusing the whole. */
  shortened: z.int(),
  /** Escalated rows that it could not answer, so that the unsure answer stands, and the first reason. */
  unanswered: z.int(),
  reason: z.string().optional(),
  /** As its server reported them, probes included. */
  inputTokens: z.int(),
  outputTokens: z.int(),
});

/** What one backend did for one column. */
export type Usage = z.infer<typeof usageSchema>;
export type UsageNote = Pick<Usage, 'step' | 'column' | 'backend'> & Partial<Usage>;

const COUNTS = ['rows', 'escalated', 'shortened', 'unanswered', 'inputTokens', 'outputTokens'] as const;

/** Adds to a list that has one entry for each column and backend. */
export function addUsage(list: Usage[], note: UsageNote): void {
  const { step, column, backend } = note;
  let usage = list.find((known) => known.column === column && known.backend === backend);
  if (!usage) {
    usage = {
      step,
      column,
      backend,
      rows: 0,
      escalated: 0,
      shortened: 0,
      unanswered: 0,
      inputTokens: 0,
      outputTokens: 0,
    };
    list.push(usage);
  }
  for (const count of COUNTS) usage[count] += note[count] ?? 0;
  if (note.reason !== undefined) usage.reason ??= note.reason;
}

export function onlyTokens({ reason: _reason, ...usage }: Usage): Usage {
  return { ...usage, rows: 0, escalated: 0, shortened: 0, unanswered: 0 };
}

export const withoutTokens = (usage: Usage): Usage => ({ ...usage, inputTokens: 0, outputTokens: 0 });

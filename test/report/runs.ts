import { describeRun } from '../../cli/report/run-detail.ts';
import { emptyTally } from '../../functions/job/tally.ts';

const START = Date.parse('2026-03-01T09:15:00Z');

/** A run, recorded with no `backends` as pressrun 0.1 did, in which each of some executors does one batch of 100 rows, of about a second, in each two-second wave. */
export function aRun({ waves = 2, executors = 2, ...changes } = {}) {
  const records = Array.from({ length: waves }, (_, wave) => ({
    version: 1,
    wave: wave + 1,
    tally: { ...emptyTally(), processed: executors * 100 },
    batches: Array.from({ length: executors }, (_, executor) => {
      const startedAt = START + wave * 2000 + 200 + (executor % 7) * 40;
      const work = { executor: `executor ${executor}`, startedAt, endedAt: startedAt + 1000 };
      return { batch: wave * executors + executor + 1, rows: 100, retry: false, work };
    }),
  }));
  const run = {
    ...emptyTally(),
    version: 1,
    runId: '20260301-091500-3fa2c1-01',
    job: 'news',
    execution: 'an execution',
    refresh: false,
    startedAt: new Date(START).toISOString(),
    pending: null,
    concurrency: executors,
    stages: { check: 100, partition: waves * 150, map: waves * 1300, reduce: waves * 500 },
    warnings: [],
    status: 'succeeded',
    processed: waves * executors * 100,
    seconds: waves * 2,
    waves,
    batches: waves * executors,
    executorSeconds: waves * executors,
    ...changes,
  };
  return describeRun(run, records);
}

/** A failed run with `text` in every place that a user's data or an error can reach. */
export function aTroubledRun(text) {
  const detail = aRun({
    status: 'failed',
    failed: 7,
    job: text,
    error: { name: text, message: text },
    warnings: [text],
    labels: { [text]: { [text]: 3 } },
    aggregates: { [`${text}1`]: 4, [`${text}2`]: { [text]: 4 } },
    reasons: [{ kind: 'failed', reason: text, rows: 7, keys: [text] }],
    fallbacks: [{ step: text, from: text, to: text, reason: text, rows: 9 }],
    backends: [
      {
        step: text,
        column: text,
        backend: text,
        reason: text,
        rows: 1,
        escalated: 2,
        shortened: 3,
        unanswered: 4,
        inputTokens: 5,
        outputTokens: 6,
      },
    ],
    examples: [{ key: text, text, values: { [text]: text } }],
  });
  const { batches } = detail.waves[1];
  batches[0].work.executor = text;
  batches[0].retry = true;
  batches.push({ batch: 5, rows: 7, retry: false, error: text });
  return describeRun(detail.run, detail.waves);
}

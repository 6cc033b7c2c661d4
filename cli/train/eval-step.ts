import { answersIn, explainMisses, reportAttempts, tryInOrder } from '../../functions/backends/attempts.ts';
import { labelSpeller } from '../../functions/backends/label-names.ts';
import { ConfigError, ServiceError } from '../../functions/errors.ts';
import { DEFAULT_TEXT } from '../../functions/job/file-options.ts';
import { addFallback, type Fallback } from '../../functions/job/tally.ts';
import { addUsage, type Usage, type UsageNote } from '../../functions/job/usage.ts';
import { memoryRunState } from '../../functions/store/run-state.ts';
import { evaluate } from '../../models/training/evaluation.ts';
import type { LabelledRow } from '../../models/training/labelled-rows.ts';
import { counted, excerpt, note, printJson } from '../output.ts';
import { progressDisplay } from '../progress.ts';
import { fallbackLine, printSection, usageLines } from '../summary.ts';
import type { LabelledFlags } from './flags.ts';
import { type OpenedStep, type StepChoice, withLabelStep } from './open-step.ts';
import { printConfusion, printFigures } from './report.ts';
import { readRows } from './rows.ts';
import { type AnsweredRow, escalations, printEscalations } from './thresholds.ts';

const ROWS_AT_ONCE = 64;
const NO_ANSWER = { label: '(none)', score: null };

/** Labels the rows of some files with a job's step and all its backends, and reports how often it is right. */
export function evalStep(files: string[], { step, job, config, json, ...reading }: LabelledFlags & StepChoice) {
  return withLabelStep({ step, job, config }, async (opened) => {
    const { reads } = opened.step;
    const text = reading.text ?? (String(reads) === String(DEFAULT_TEXT) ? undefined : reads);
    const { rows, skipped } = await readRows(files, { ...reading, text });
    const { answered, ...tally } = await labelAll(opened, rows);
    const evaluation = evaluate(answered.map(({ actual, answers }) => ({ actual, ...(answers.at(-1) ?? NO_ANSWER) })));
    const thresholds = escalations(answered, opened.options.escalateBelow);

    if (json)
      return printJson({ job: opened.job, column: opened.column, skipped, ...evaluation, ...tally, thresholds });
    printFigures(evaluation, 'row');
    printConfusion(evaluation);
    printSection('By backend', usageLines(tally));
    printSection('Fallbacks', tally.fallbacks.map(fallbackLine));
    printEscalations(thresholds);
  });
}

async function labelAll(
  { step, column, options, pins, backends, isUnsure }: OpenedStep,
  rows: Pick<LabelledRow, 'text' | 'label'>[],
) {
  const [usage, fallbacks, answered, rejections]: [Usage[], Fallback[], AnsweredRow[], string[]] = [[], [], [], []];
  const notes = {
    noteUsage: (added: UsageNote) => addUsage(usage, added),
    noteFallback: (added: Fallback) => addFallback(fallbacks, added),
  };
  const [place, spell] = [{ step: step.name, column }, labelSpeller(options.labels)];
  const context = { runState: memoryRunState(), signal: new AbortController().signal };
  const display = progressDisplay();
  try {
    while (answered.length < rows.length) {
      display.progress({ job: 'Labelling', done: answered.length, total: rows.length });
      const some = rows.slice(answered.length, answered.length + ROWS_AT_ONCE);
      const attemptsByText = await tryInOrder(
        backends,
        some.map(({ text }) => text),
        { ...context, pins },
        isUnsure,
      );
      for (const { name, takeTokens } of backends) notes.noteUsage({ ...place, backend: name, ...takeTokens?.() });
      for (const { text, label } of some) {
        const attempts = attemptsByText.get(text) ?? [];
        const answers = answersIn(attempts).map(({ value }) => value);
        if (attempts.every((attempt) => attempt.kind === 'unavailable')) {
          const Failure = attempts.every(({ error }) => error instanceof ConfigError) ? ConfigError : ServiceError;
          throw new Failure(`No ${column} from ${explainMisses(attempts)}`);
        }
        if (answers.length === 0) rejections.push(explainMisses(attempts));
        reportAttempts(attempts, place, notes);
        answered.push({ actual: spell(label) ?? label, answers });
      }
    }
  } finally {
    display.clear();
  }
  if (rejections.length > 0)
    note(`${counted(rejections.length, 'row')} got no label, which counts as wrong: ${rejections[0]}`);
  const given = new Set(
    answered.flatMap(({ answers }) => answers.map(({ label }) => label)).concat(options.labels ?? []),
  );
  const unknown = [...new Set(answered.map(({ actual }) => actual))].filter((label) => !given.has(label));
  if (unknown.length > 0)
    note(`The step never gave ${excerpt(unknown.join(', '), 300)}, so those rows count as wrong.`);
  return { answered, backends: usage, fallbacks };
}

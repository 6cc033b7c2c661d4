// `pressrun eval --step`. It opens the step's own backends, as an executor would, so the figures cover fallbacks and
// escalation too, and it then works out from the same answers what other thresholds would have done.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { answersIn, explainMisses, reportAttempts, tryInOrder } from '../../functions/backends/attempts.ts';
import { labelSpeller } from '../../functions/backends/label-names.ts';
import { ConfigError, InputError, ServiceError } from '../../functions/errors.ts';
import type { Prediction } from '../../functions/inference/classifier.ts';
import { pinModels } from '../../functions/inference/pin-models.ts';
import { DEFAULT_TEXT } from '../../functions/job/file-options.ts';
import { keyColumn, modelNames } from '../../functions/job/job.ts';
import { findJob } from '../../functions/job/manifest.ts';
import { pinWarnings } from '../../functions/job/pins.ts';
import { stepWarnings } from '../../functions/job/planned-step.ts';
import { addFallback, type Fallback } from '../../functions/job/tally.ts';
import { addUsage, type Usage, type UsageNote } from '../../functions/job/usage.ts';
import { labelOptionsSchema, openLabelBackends } from '../../functions/steps/label-step.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { memoryRunState } from '../../functions/store/run-state.ts';
import { evaluate } from '../../models/training/evaluation.ts';
import type { LabelledRow } from '../../models/training/labelled-rows.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest, withCompiledEncoder } from '../../project/manifest.ts';
import { columns, counted, excerpt, note, print, printHeading, printJson, warnOnce } from '../output.ts';
import { progressDisplay } from '../progress.ts';
import { fallbackLine, printSection, usageLines } from '../summary.ts';
import type { LabelledFlags } from './flags.ts';
import { printConfusion, printFigures } from './report.ts';
import { readLabelledFiles } from './rows.ts';

const ROWS_AT_ONCE = 64;
const NO_ANSWER = { label: '(none)', score: null };

/** Labels the rows of some files with a job's step and all its backends, and reports how often it is right. */
export function evalStep(files: string[], { step, job, config, json, ...reading }: LabelledFlags & StepChoice) {
  return withLabelStep({ step, job, config }, async (opened) => {
    const { reads } = opened.step;
    const text = reading.text ?? (String(reads) === String(DEFAULT_TEXT) ? undefined : reads);
    const { rows, skipped } = await readLabelledFiles(files, { ...reading, text });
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

interface StepChoice {
  /** A label step's name, or its column. */
  step: string;
  job?: string;
  config?: string;
}

type OpenedStep = Awaited<ReturnType<typeof openIn>>;

/** Opens one label step of the configuration in this process, as an executor would, for as long as `use` takes. */
async function withLabelStep<T>(choice: StepChoice, use: (step: OpenedStep) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'pressrun-'));
  try {
    return await use(await openIn(folder, choice));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function openIn(folder: string, choice: StepChoice) {
  const config = loadConfig(choice.config);
  const manifest = planManifest(config, { env: process.env, concurrency: 1 });
  const candidates = (choice.job === undefined ? manifest.jobs : [findJob(manifest, choice.job)]).flatMap((job) =>
    job.steps.flatMap((step) =>
      step.label ? { job: { ...job, steps: [step] }, step, column: step.label.column } : [],
    ),
  );
  const byColumn = candidates.filter(({ column }) => column === choice.step);
  const [found, ...others] =
    byColumn.length > 0 ? byColumn : candidates.filter(({ step }) => step.name === choice.step);
  if (!found || others.length > 0) {
    const known = candidates.map(({ job, column }) => `--job ${job.name} --step ${column}`).join(', ') || 'none';
    throw new InputError(
      `There is ${found ? 'more than one' : 'no'} label step "${choice.step}". The choices are: ${known}.`,
    );
  }

  const { job, step, column } = found;
  const { encoder } = withCompiledEncoder({ ...manifest, jobs: [job] }, config);
  const resources = { work: folderStore(folder), locate: (path: string) => path };
  const context = { ...resources, encoder, job: job.name, kind: job.kind, text: job.text, key: keyColumn(job) };
  const options = labelOptionsSchema.parse(step.options);
  const pins = await pinModels(modelNames(job), { ...resources, encoder, runId: 'eval' });
  warnOnce(...stepWarnings(job.steps), ...pinWarnings(pins));
  return { job: job.name, step, column, options, pins, ...(await openLabelBackends(step.name, options, context)) };
}

const THRESHOLDS = [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95];

/** A row's own label, and the answers of the backends that it went through. */
interface AnsweredRow {
  actual: string;
  answers: Prediction[];
}

const isSure = ({ score }: Prediction, threshold: number) => score === null || score >= threshold;

function accuracyOf(rows: AnsweredRow[], answerOf: (answers: Prediction[]) => Prediction | undefined): number | null {
  const right = rows.filter(({ actual, answers }) => answerOf(answers)?.label === actual);
  return rows.length === 0 ? null : right.length / rows.length;
}

/** What each `escalateBelow` would do with these rows, which went through the step at `stated`. None without scores. */
function escalations(rows: AnsweredRow[], stated: number | undefined) {
  const answered = rows.filter(({ answers }) => answers.length > 0);
  if (answered.every(({ answers }) => answers[0]?.score === null)) return [];
  return [...new Set(THRESHOLDS.concat(stated ?? []))]
    .sort((a, b) => a - b)
    .map((below) => {
      const kept = answered.filter(({ answers: [first] }) => first && isSure(first, below));
      const standing = (answers: Prediction[]) => answers.find((answer) => isSure(answer, below)) ?? answers.at(-1);
      return {
        below,
        escalated: answered.length - kept.length,
        share: (answered.length - kept.length) / rows.length,
        keptAccuracy: accuracyOf(kept, ([first]) => first),
        /** Of the whole step. Null above the stated threshold, where the later backends were not asked. */
        accuracy: below <= (stated ?? 0) ? accuracyOf(rows, standing) : null,
      };
    });
}

function printEscalations(lines: ReturnType<typeof escalations>): void {
  if (lines.length === 0) return;
  const figure = (value: number | null) => value?.toFixed(3) ?? '';
  const rows = lines.map(({ below, escalated, share, keptAccuracy, accuracy }) => [
    String(below),
    escalated,
    `${(100 * share).toFixed(1)}%`,
    figure(keptAccuracy),
    figure(accuracy),
  ]);
  print('');
  printHeading('What each threshold would escalate');
  print(...columns([['escalateBelow', 'Rows', 'Share', 'Accuracy of the rest', 'Accuracy of the step'], ...rows]));
}

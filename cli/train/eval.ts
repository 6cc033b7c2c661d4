import { isHubModel } from '../../functions/inference/model-name.ts';
import { ifUnreadable } from '../../functions/inference/unreadable.ts';
import { evaluate } from '../../models/training/evaluation.ts';
import { loadConfig } from '../../project/config.ts';
import { openClassifier } from '../open-classifier.ts';
import { counted, excerpt, note, printJson } from '../output.ts';
import type { LabelledFlags } from './flags.ts';
import { printConfusion, printFigures, printScores } from './report.ts';
import { mapWithProgress, readLabelledFiles } from './rows.ts';

const NO_LABEL = { label: '(none)', score: 0 };

/** Labels the rows of some files with a model, exactly as a step would, and reports how often it is right. */
export async function evalModel(
  files: string[],
  { model, config, json, ...reading }: LabelledFlags & { model: string },
) {
  const { encoder, folder: project } = loadConfig(config);
  // A path on the command line starts from the working folder, but a hub name has the commit that the project has.
  const folder = isHubModel(model) ? project : '.';
  const choice = model === 'topic' || model === 'sentiment' ? ({ shipped: model } as const) : { model, folder };
  const { id, labels, classify } = await openClassifier(choice, encoder);
  const { rows, skipped } = await readLabelledFiles(files, reading);

  const spelled = (label: string) =>
    labels.includes(label) ? label : (labels.find((known) => known.toLowerCase() === label.toLowerCase()) ?? label);
  const unknown = [...new Set(rows.map(({ label }) => spelled(label)))].filter((label) => !labels.includes(label));
  if (labels.length > 0 && unknown.length > 0) {
    const list = (names: string[]) => excerpt(names.join(', '), 300);
    note(`The model never gives ${list(unknown)}, so those rows count as wrong. Its labels are ${list(labels)}.`);
  }

  const answers = await mapWithProgress('Labelling', rows, async ({ text, label }) => ({
    actual: spelled(label),
    answer: await classify(text, {}).catch(ifUnreadable),
  }));
  const declined = answers.flatMap(({ answer }) => (answer instanceof Error ? answer.message : []));
  if (declined.length > 0)
    note(`${counted(declined.length, 'row')} got no label, which counts as wrong: ${declined[0]}`);
  const evaluation = evaluate(
    answers.map(({ actual, answer }) => ({ actual, ...(answer instanceof Error ? NO_LABEL : answer) })),
  );
  if (json) return printJson({ model: id, skipped, ...evaluation });
  printFigures(evaluation, 'row');
  printConfusion(evaluation);
  printScores(evaluation);
}

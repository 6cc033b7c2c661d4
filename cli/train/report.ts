import type { Evaluation, ScoreCut } from '../../models/training/evaluation.ts';
import { columns, counted, excerpt, print, printHeading } from '../output.ts';

/** More would not fit across a terminal. */
const MAX_MATRIX_LABELS = 12;

const figure = (value: number) => value.toFixed(3);
const percent = (share: number) => `${(100 * share).toFixed(1)}%`;

/** Prints the overall figures, and then those of each label. */
export function printFigures({ rows, accuracy, macroF1, labels }: Evaluation, noun: string): void {
  printHeading(`Accuracy ${figure(accuracy)} and macro-F1 ${figure(macroF1)} on ${counted(rows, noun)}`);
  const lines = Object.entries(labels).map(([label, { rows, recall, precision, f1 }]) => [
    excerpt(label, 40),
    rows,
    ...[recall, precision, f1].map(figure),
  ]);
  print(...columns([['Label', 'Rows', 'Accuracy', 'Precision', 'F1'], ...lines]));
}

export function printConfusion({ confusion, opposite }: Evaluation): void {
  const labels = Object.keys(confusion);
  print('');
  if (labels.length > MAX_MATRIX_LABELS) {
    print(`The confusion matrix has ${labels.length} labels: add --json to see it.`);
    return;
  }
  printHeading("The rows' own labels (down) and the model's (across)");
  const lines = Object.entries(confusion).map(([label, given]) => [excerpt(label, 40), ...Object.values(given)]);
  print(...columns([['', ...labels.map((label) => excerpt(label, 13))], ...lines]));
  if (opposite !== null) print('', `Rows given the opposite of their sentiment: ${percent(opposite)}`);
}

/** Prints how far the scores can be trusted, if the model gives any. */
export function printScores({ calibrationError, cuts }: Evaluation): void {
  if (calibrationError === null || cuts === null) return;
  print('', `Expected calibration error of the scores: ${figure(calibrationError)}`);
  printCuts('Keeping the rows that reach a score', cuts.byScore);
  printCuts('Keeping the surest rows', cuts.byShare);
}

function printCuts(heading: string, cuts: ScoreCut[]): void {
  print('');
  printHeading(heading);
  const lines = cuts.map(({ score, share, accuracy }) => [
    figure(score),
    percent(share),
    accuracy === null ? '' : figure(accuracy),
  ]);
  print(...columns([['Score from', 'Rows kept', 'Accuracy'], ...lines]));
}

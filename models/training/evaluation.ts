import type { Prediction } from '../../functions/inference/classifier.ts';

/** What a model said of a row, beside the row's own label. */
interface Graded extends Prediction {
  actual: string;
}

/** How well a model labels some rows. */
export interface Evaluation {
  rows: number;
  accuracy: number;
  /** The mean F1 of the labels that the rows have. */
  macroF1: number;
  /** Expected calibration error, over ten bins of equal width. Null for a model that gives no scores. */
  calibrationError: number | null;
  /** Null for a model that gives no scores. */
  cuts: ScoreCuts | null;
  /** The share of all rows that are negative and called positive, or the reverse. Null for labels of another kind. */
  opposite: number | null;
  /** `recall` is the accuracy on the rows that have the label. */
  labels: Record<string, { rows: number; precision: number; recall: number; f1: number }>;
  /** Counts by a row's own label, and then by the label that it was given. */
  confusion: Record<string, Record<string, number>>;
}

const BINS = 10;

export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

const share = (part: number, whole: number) => (whole === 0 ? 0 : part / whole);

/** Groups in the order of their first members. `Map.groupBy` needs Node 21. */
export function groupBy<Member, Key>(members: Member[], keyOf: (member: Member) => Key): Map<Key, Member[]> {
  const groups = new Map<Key, Member[]>();
  for (const member of members) {
    const key = keyOf(member);
    const group = groups.get(key);
    if (group) group.push(member);
    else groups.set(key, [member]);
  }
  return groups;
}

export function evaluate(outcomes: Graded[]): Evaluation {
  const byActual = groupBy(outcomes, ({ actual }) => actual);
  const byGiven = groupBy(outcomes, ({ label }) => label);
  const everyLabel = [...new Set([...byActual.keys(), ...byGiven.keys()])].sort();
  const rowsOf = (label: string) => byActual.get(label) ?? [];

  const figures = [...byActual.keys()].sort().map((label) => {
    const [rows, given, right] = [rowsOf(label).length, byGiven.get(label)?.length ?? 0, countRight(rowsOf(label))];
    const f1 = share(2 * right, rows + given);
    return [label, { rows, precision: share(right, given), recall: share(right, rows), f1 }] as const;
  });
  const confusion = everyLabel.map((actual) => {
    const given = groupBy(rowsOf(actual), ({ label }) => label);
    return [actual, Object.fromEntries(everyLabel.map((label) => [label, given.get(label)?.length ?? 0]))] as const;
  });

  return {
    rows: outcomes.length,
    accuracy: share(countRight(outcomes), outcomes.length),
    macroF1: share(sum(figures.map(([, { f1 }]) => f1)), figures.length),
    calibrationError: calibrationError(outcomes),
    cuts: cutsOf(outcomes),
    opposite: everyLabel.some(signOf) ? share(outcomes.filter(isOpposite).length, outcomes.length) : null,
    labels: Object.fromEntries(figures),
    confusion: Object.fromEntries(confusion),
  };
}

const signOf = (label: string) => Number(/^positive$/i.test(label)) - Number(/^negative$/i.test(label));

const isOpposite = ({ actual, label }: Graded) => signOf(actual) * signOf(label) < 0;

function cutsOf(outcomes: Graded[]): ScoreCuts | null {
  if (outcomes.some(({ score }) => score === null)) return null;
  return scoreCuts(outcomes.map(({ actual, label, score }) => ({ score: score ?? 0, right: actual === label })));
}

function countRight(outcomes: Graded[]): number {
  return outcomes.filter(({ actual, label }) => actual === label).length;
}

function calibrationError(outcomes: Graded[]): number | null {
  if (outcomes.some(({ score }) => score === null)) return null;
  const bins = groupBy(outcomes, ({ score }) => Math.min(BINS - 1, Math.floor((score ?? 0) * BINS)));
  const gaps = [...bins.values()].map((bin) => Math.abs(countRight(bin) - sum(bin.map(({ score }) => score ?? 0))));
  return share(sum(gaps), outcomes.length);
}

/** The rows that score at least `score`: what share of all rows they are, and how many of them are right. */
export interface ScoreCut {
  score: number;
  share: number;
  /** Null if no row scores so high. */
  accuracy: number | null;
}

/** What keeping only the surer rows gives: at round scores, and at the scores that keep round shares. */
interface ScoreCuts {
  byScore: ScoreCut[];
  byShare: ScoreCut[];
}

const SCORES = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95];
const PERCENTAGES = [90, 80, 70, 60, 50];

function scoreCuts(rows: { score: number; right: boolean }[]): ScoreCuts {
  function cutAt(score: number): ScoreCut {
    const kept = rows.filter((row) => row.score >= score);
    if (kept.length === 0) return { score, share: 0, accuracy: null };
    return {
      score,
      share: kept.length / rows.length,
      accuracy: kept.filter(({ right }) => right).length / kept.length,
    };
  }
  const falling = rows.map(({ score }) => score).sort((a, b) => b - a);
  // No threshold can part rows of equal score, so a tie keeps more than was asked for.
  const lowestKept = (percentage: number) => falling[Math.ceil((rows.length * percentage) / 100) - 1] ?? 0;
  return { byScore: SCORES.map(cutAt), byShare: PERCENTAGES.map(lowestKept).map(cutAt) };
}

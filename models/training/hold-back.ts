import { createHash } from 'node:crypto';
import { InputError } from '../../functions/errors.ts';
import { groupBy } from './evaluation.ts';
import type { LabelledRow } from './labelled-rows.ts';
import type { Example } from './train-head.ts';

/** One example in this many is held back, so a label needs as many to be measured at all. */
const HOLD_BACK_ONE_IN = 5;
const MAX_LABELS_NAMED = 10;

/**
 * A user's rows as examples, with a fifth of each label held back. Repeats count once, or a head would be measured on
 * text that it had seen. The order of the rows makes no difference. Refuses too few examples.
 */
export function holdBack(rows: Pick<LabelledRow, 'text' | 'label'>[]): Example[] {
  const labels = [...groupBy(rows, ({ label }) => label)]
    .sort(byFirst)
    .map(([label, members]) => ({ label, texts: inHashOrder(members.map(({ text }) => text)) }));
  if (labels.length < 2) {
    throw new InputError(`A head needs examples of at least two labels, and every row has "${labels[0]?.label}".`);
  }
  const scarce = labels.filter(({ texts }) => texts.length < HOLD_BACK_ONE_IN);
  if (scarce.length > 0) {
    const named = scarce
      .slice(0, MAX_LABELS_NAMED)
      .map(({ label, texts }) => `"${label.slice(0, 60)}" has ${texts.length}`);
    if (scarce.length > named.length) named.push(`and ${scarce.length - named.length} more have too few`);
    throw new InputError(
      `Too few examples: each label needs at least ${HOLD_BACK_ONE_IN} different texts, but ${named.join(', ')}. Add rows, or merge or remove those labels.`,
    );
  }
  return labels.flatMap(({ label, texts }) =>
    texts.map((text, index) => ({ text, label, weight: 1, heldBack: (index + 1) % HOLD_BACK_ONE_IN === 0 })),
  );
}

const byFirst = ([a]: [string, unknown], [b]: [string, unknown]) => (a < b ? -1 : 1);

function inHashOrder(texts: string[]): string[] {
  const byHash = new Map(texts.map((text) => [createHash('sha256').update(text).digest('hex'), text]));
  return [...byHash].sort(byFirst).map(([, text]) => text);
}

// Models spell labels in their own ways: POSITIVE, LABEL_2, "positive ". Whichever backend runs a model, its labels are
// brought to the step's spelling here, so that one column never holds two spellings of a label.
import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import type { Classifier } from '../inference/classifier.ts';
import { shortJsonHash } from './short-hash.ts';

export const labelMapSchema = z.record(z.string(), z.string()).optional();
export type LabelMap = z.infer<typeof labelMapSchema>;

const fold = (label: string) => label.trim().toLowerCase();

/**
 * Gives the step's own spelling of a model's label, through the map and in any case, or undefined if it is none of
 * the step's. A step without `labels` takes any.
 */
export function labelSpeller(labels: string[] | undefined, labelMap: LabelMap = {}) {
  const own = new Map(labels?.map((label) => [fold(label), label]));
  const mapped = new Map(Object.entries(labelMap).map(([from, to]) => [fold(from), to]));
  return (given: string): string | undefined => {
    const label = mapped.get(fold(given)) ?? given;
    // Two labels may differ in case alone, as IT and It do.
    return !labels || labels.includes(label) ? label : own.get(fold(label));
  };
}

/** What a map adds to the id of the model whose labels go through it. */
export function labelMapSuffix(labelMap: LabelMap): string {
  return labelMap ? `#${shortJsonHash(Object.entries(labelMap).sort())}` : '';
}

export function unknownLabel(given: string, labels: string[] = []): string {
  return `unknown label "${given}"; labelMap can lead it to one of ${labels.join(', ')}`;
}

/** Refuses a map that leads to a label which the step does not have. `owner` is whose map it is. */
export function checkLabelMap(labelMap: LabelMap, owner: string, step: string, labels: string[] | undefined): void {
  const spell = labelSpeller(labels);
  const stray = Object.values(labelMap ?? {}).find((label) => spell(label) === undefined);
  if (stray === undefined) return;
  throw new ConfigError(
    `The "labelMap" of ${owner} leads to "${stray}", but the labels of step ${step} are ${labels?.join(', ')}.`,
  );
}

/** What a step says of its labels. */
export interface LabelNaming {
  step: string;
  labels: string[] | undefined;
  labelMap: LabelMap;
}

/**
 * A classifier that gives the step's labels, if the step has a `labelMap` or the model's labels are another's
 * conventions (POSITIVE, LABEL_0). Any other model was trained on the user's own labels, and keeps them.
 */
export function heldToLabels(classifier: Classifier, { step, labels, labelMap }: LabelNaming): Classifier {
  if (!labelMap && !classifier.foreignLabels) return classifier;
  const spell = labelSpeller(labels, labelMap);
  const strays = classifier.labels.filter((label) => spell(label) === undefined);
  if (strays.length > 0) {
    const example = strays.map((label) => `${/^\w+$/.test(label) ? label : JSON.stringify(label)}: …`).join(', ');
    throw new ConfigError(
      `The model gives labels that step ${step} does not have. Lead each to one of ${labels?.join(', ')} with labelMap: { ${example} }`,
    );
  }
  return {
    labels: [...new Set(classifier.labels.flatMap((label) => spell(label) ?? []))],
    async classify(text, scope) {
      const { label: given, score } = await classifier.classify(text, scope);
      const label = spell(given);
      if (label === undefined) throw new Error(unknownLabel(given, labels));
      return { label, score };
    },
  };
}

// `topic`, `sentiment` and `classify` are one kind of step: each gives a row one label out of a set, from the first of
// its backends that is sure. They differ only in their columns, labels and shipped model, which a `LabelKind` states.

import { z } from 'zod';
import type { Backend } from '../backends/backend.ts';
import { promptFor } from '../backends/endpoints/dialects/prompt.ts';
import { routeOf } from '../backends/endpoints/dialects/registry.ts';
import { callsOf, endpointName, labelModelId } from '../backends/endpoints/identity.ts';
import { checkLabelMap, labelMapSchema, labelMapSuffix, labelSpeller } from '../backends/label-names.ts';
import {
  type BackendOptions,
  backendsSchema,
  endpointsAmong,
  IN_PROCESS,
  orderBackends,
  useModelServing,
} from '../backends/order.ts';
import { ConfigError } from '../errors.ts';
import type { Prediction } from '../inference/classifier.ts';
import { mayUseEncoder } from '../inference/model-kinds.ts';
import { TEXT_LIMIT } from '../inference/text-limit.ts';
import { fillColumn, textSuffix } from './fill-column.ts';
import { textColumns, textOption } from './model-text.ts';
import { placeModel } from './place-model.ts';
import { defineStep, type OpenContext, type PlanContext } from './step.ts';

export const labelOptionsSchema = z.strictObject({
  model: z
    .string()
    .min(1)
    .optional()
    .describe('A model to run in process: a path, hf://OWNER/NAME, s3://bucket/key or models:/name/version'),
  precision: z
    .enum(['int8', 'fp32'])
    .optional()
    .describe('For a Hugging Face classifier (default: int8 for hf://, and fp32 for a folder)'),
  into: z.string().min(1).optional().describe('The column for the label. Its score goes in <into>_score'),
  labels: z.array(z.string().min(1)).min(1).optional().describe('The labels that an endpoint may give'),
  backends: backendsSchema,
  text: textOption,
  labelMap: labelMapSchema.describe("The step's label for each of a model's own, whichever backend runs it"),
  instructions: z.string().min(1).optional().describe('More for the prompt of a language model among the backends'),
  escalateBelow: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe('An answer with a lower score goes on to the next backend, and stands if none gives another'),
});

export type LabelOptions = z.infer<typeof labelOptionsSchema>;

interface Columns {
  label: string;
  score?: string;
  /** Those that a table need not have. */
  optional?: string[];
}

/** A label's column, and one for its score that a table may lack. */
export function columnsFor(label: string): Columns {
  return { label, score: `${label}_score`, optional: [`${label}_score`] };
}

/** What sets one labelling step apart from the others. */
interface LabelKind {
  name: string;
  /** Where the label and its score go, unless `into` says otherwise. */
  columns: Columns;
  shippedHead?: Parameters<PlanContext['shippedHead']>[0];
  /** For a language model: what to judge, and what each label means. */
  guidance?: string;
  labels?: Record<string, string>;
  /** The environment variable that may hold the URL of its endpoint. */
  variable?: string;
}

/** A step that gives each row one label out of a set. */
export function labelStep(kind: LabelKind) {
  const columnsOf = ({ into }: LabelOptions) => (into ? columnsFor(into) : kind.columns);

  return defineStep<LabelOptions>({
    options: labelOptionsSchema,

    plan(stated, context) {
      const labels = stated.labels ?? (kind.labels && Object.keys(kind.labels));
      const backends = planLabelBackends(kind, { ...stated, labels }, context.env);
      const endpoints = endpointsAmong(backends);
      const model = backends.includes(IN_PROCESS)
        ? placeModel(
            { ...kind, model: stated.model, precision: stated.precision, hasEndpoint: endpoints.length > 0 },
            context,
          )
        : undefined;
      const instructions = instructionsFor(kind, stated);
      const text = textColumns(stated.text, context.text);
      const { label, score, optional } = columnsOf(stated);
      // A table that has a column for the score gets it, even from a step that would add none to a file or a new table.
      const into = stated.into ?? (context.kind === 'table' && !score ? label : undefined);
      // Without a map, a model in this process gives its own labels, which only the shipped ones' are known to be.
      const ownLabels =
        model === undefined || stated.labelMap ? [] : stated.model ? undefined : Object.keys(kind.labels ?? {});
      return {
        options: { ...stated, into, model, labels, backends, instructions },
        reads: text.columns,
        writes: score ? [label, score] : [label],
        optional,
        label: {
          column: label,
          score: columnsOf({ into }).score,
          values: labels && ownLabels && [...new Set([...labels, ...ownLabels])],
        },
        textLimit: TEXT_LIMIT,
        models: {
          usesEncoder: model !== undefined && mayUseEncoder(model),
          pin: model,
          pinSuffix: labelMapSuffix(stated.labelMap) + textSuffix(text),
          shipped: model !== undefined && stated.model === undefined,
          ids: endpoints.map((each) => labelModelId(each, promptFor(labels ?? [], instructions)) + textSuffix(text)),
        },
        calls: endpoints.flatMap(callsOf),
        slow: backends.some(isPrompted),
      };
    },

    async open(options, context) {
      const { label, score } = columnsOf(options);
      return fillColumn({
        step: kind.name,
        column: label,
        text: textColumns(options.text, context.text),
        ...(await openLabelBackends(kind.name, options, context)),
        cells: (prediction) => ({
          [label]: prediction?.label ?? null,
          ...(score && { [score]: prediction?.score ?? null }),
        }),
      });
    },
  });
}

/** The meanings of those of the kind's labels that the step has, and then the user's own instructions. */
function instructionsFor({ guidance, labels: meanings = {} }: LabelKind, options: LabelOptions): string | undefined {
  const spell = labelSpeller(options.labels);
  const defined = Object.entries(meanings).flatMap(([label, meaning]) =>
    spell(label) ? `- ${spell(label)}: ${meaning}` : [],
  );
  return (
    [defined.join('\n'), defined.length > 0 && guidance, options.instructions].filter(Boolean).join('\n\n') || undefined
  );
}

const isPrompted = (backend: BackendOptions) => backend !== IN_PROCESS && !!routeOf(backend, 'label').route.prompted;

/** A label step's backends in order, each endpoint with the step's `labelMap` under its own. */
function planLabelBackends(
  step: { name: string; variable?: string },
  options: LabelOptions,
  env: NodeJS.ProcessEnv,
): BackendOptions[] {
  const { name } = step;
  const { labels, labelMap } = options;
  const backends = orderBackends({ ...step, output: 'label', backends: options.backends }, env);
  checkLabelMap(labelMap, `step ${name}`, name, labels);
  for (const endpoint of endpointsAmong(backends)) {
    if (!labels)
      throw new ConfigError(`Step ${name} has an endpoint, so it needs "labels": those that it may be given.`);
    checkLabelMap(endpoint.labelMap, endpointName(endpoint), name, labels);
  }
  if (useModelServing(env) !== false) refuseIdleOptions(name, options, backends);
  return backends.map((each) =>
    each !== IN_PROCESS && labelMap ? { ...each, labelMap: { ...labelMap, ...each.labelMap } } : each,
  );
}

function refuseIdleOptions(
  step: string,
  { escalateBelow, instructions }: LabelOptions,
  backends: BackendOptions[],
): void {
  if (escalateBelow !== undefined && backends.slice(0, -1).every(isPrompted)) {
    throw new ConfigError(
      `Step ${step} has "escalateBelow", so its "backends" need one that gives scores, such as ${IN_PROCESS}, and another after it.`,
    );
  }
  if (instructions !== undefined && !backends.some(isPrompted)) {
    throw new ConfigError(`Step ${step} has "instructions", but no language model among its "backends" to read them.`);
  }
}

/** The backends of a planned label step, and the test of which answers go on to the next. An answer with no score never does. */
export async function openLabelBackends(step: string, options: LabelOptions, context: OpenContext) {
  const { model = '', labels, labelMap, backends = [], escalateBelow = 0 } = options;

  async function open(backend: BackendOptions, index: number): Promise<Backend<Prediction>> {
    if (backend === IN_PROCESS) {
      return (await import('../backends/in-process.ts')).inProcessClassifier(
        model,
        { step, labels, labelMap },
        context,
      );
    }
    const { labelEndpoint } = await import('../backends/endpoints/labels.ts');
    const prompt = promptFor(labels ?? [], options.instructions);
    return labelEndpoint(backend, {
      step,
      labels: labels ?? [],
      prompt,
      job: context,
      isLast: index === backends.length - 1,
    });
  }

  return {
    backends: await Promise.all(backends.map(open)),
    isUnsure: ({ score }: Prediction) => score !== null && score < escalateBelow,
  };
}

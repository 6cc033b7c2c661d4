import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { mayFindNames, mayUseEncoder } from '../inference/model-kinds.ts';
import { byNameKind, COLUMN_BREAK, NAME_KINDS } from '../inference/names.ts';
import { TEXT_LIMIT } from '../inference/text-limit.ts';
import { fillColumn, textSuffix } from './fill-column.ts';
import { textColumns, textOption } from './model-text.ts';
import { placeModel } from './place-model.ts';
import { defineStep } from './step.ts';

export const entitiesOptionsSchema = z.strictObject({
  model: z
    .string()
    .min(1)
    .optional()
    .describe('A Hugging Face token classifier to run in place of the shipped tagger: a folder or hf://OWNER/NAME'),
  precision: z.enum(['int8', 'fp32']).optional().describe('For a Hugging Face token classifier (default: fp32)'),
  text: textOption,
});

/** Lists the people, organisations and places that each row's text names. */
export const entitiesStep = defineStep({
  options: entitiesOptionsSchema,

  plan(options, context) {
    const model = placeModel(
      { name: 'entities', ...options, model: options.model, shippedHead: 'entities', hasEndpoint: false },
      context,
    );
    if (!mayFindNames(model)) {
      throw new ConfigError(`Step entities needs a token classifier, and ${options.model} labels whole texts.`);
    }
    const text = textColumns(options.text, context.text);
    return {
      options: { ...options, model },
      reads: text.columns,
      writes: [...NAME_KINDS],
      names: [...NAME_KINDS],
      textLimit: TEXT_LIMIT,
      models: {
        usesEncoder: mayUseEncoder(model),
        pin: model,
        pinSuffix: textSuffix(text),
        shipped: options.model === undefined,
        ids: [],
      },
    };
  },

  async open({ model = '', text: stated }, context) {
    const { inProcessNameFinder } = await import('../backends/in-process.ts');
    const { backend, prepare } = inProcessNameFinder(model, context);
    const run = fillColumn({
      step: 'entities',
      column: 'names',
      lists: NAME_KINDS,
      text: textColumns(stated, context.text),
      separator: COLUMN_BREAK,
      backends: [backend],
      cells: (names) => names ?? byNameKind(() => null),
    });
    return Object.assign(run, { prepare });
  },
});

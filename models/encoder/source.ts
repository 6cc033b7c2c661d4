import { existsSync, statSync } from 'node:fs';
import { z } from 'zod';
import { currentEncoderId } from '../../functions/inference/encoder-folder.ts';
import { hubSpellingHint, isHubModel } from '../../functions/inference/model-name.ts';
import { readNamedModel } from '../locate-model.ts';
import { defaultModel } from './default-model.ts';
import { readFolderModel } from './folder-model.ts';
import { type Model, sha256, unusable } from './model.ts';
import { multilingualModel } from './multilingual-model.ts';

/** The `encoder` key of `pressrun.yaml`. */
export const encoderOptionsSchema = z.strictObject({
  use: z
    .literal('multilingual')
    .optional()
    .describe('An encoder for about 50 languages, with topic and sentiment models of its own'),
  path: z
    .string()
    .min(1)
    .optional()
    .describe('A BERT-family sentence-transformers model in place of all-MiniLM-L6-v2: a folder, or hf://OWNER/NAME.'),
  precision: z
    .enum(['int8', 'fp32'])
    .default('int8')
    .describe('int8 is faster; fp32 gives the same vectors as sentence-transformers.'),
});

export type EncoderOptions = z.input<typeof encoderOptionsSchema> & {
  /** Where a relative `path` starts, and where the commit of an `hf://` one is kept. By default the working folder. */
  project?: string;
};
export type Precision = z.infer<typeof encoderOptionsSchema>['precision'];

/** The model that these options choose. */
export function modelOf({ use, path, project = '.' }: EncoderOptions): Model {
  if (path === undefined) return use === 'multilingual' ? multilingualModel : defaultModel;
  return readNamedModel(path, project, (folder) => {
    if (isHubModel(path) || (existsSync(folder.path) && statSync(folder.path).isDirectory()))
      return readFolderModel(folder);
    throw unusable(folder.path, `there is no such folder${hubSpellingHint(path)}`);
  });
}

/**
 * The default weights rounded to fp16, which pressrun 0.1 and 0.2 ran. The default id comes from this hash, and
 * `currentEncoderId` leads the publisher's fp32 file, whose vectors are the same, to that id too.
 */
const DEFAULT_IN_FP16 = '6638f625a0a60bdaa1e34c5fee0a17c705f13b98b43a7973e9d366106a55273d';

/** The settings that no tensor's shape betrays. */
function settingsOf({ architecture, lowercase }: Model): string {
  const { type, layers, attentionHeads, firstPosition, activation, epsilon } = architecture;
  return [type, layers, attentionHeads, firstPosition, activation, epsilon, lowercase].join();
}

/**
 * The name of a model's vector space. It comes from the model's content, so a folder may be moved or renamed. Users'
 * databases and heads hold it for good, so what goes into its hash, and in what order, must never change.
 */
export function idOf(model: Model): string {
  const space = [model.weights.sha256, model.tokenizer.sha256, model.pooling, model.maxTokens, model.normalize];
  if (settingsOf(model) !== settingsOf(defaultModel)) space.push(settingsOf(model));
  const { type, layers, width } = model.architecture;
  const name = model.weights.sha256 === DEFAULT_IN_FP16 ? 'all-MiniLM-L6-v2' : `${type}-L${layers}-H${width}`;
  return currentEncoderId(`${name}@${sha256(JSON.stringify(space)).slice(0, 12)}`);
}

/** The vector space that these options give, which is the same at every precision, and its width. */
export function describeEncoder(options: EncoderOptions): { id: string; dimension: number } {
  const model = modelOf(options);
  return { id: idOf(model), dimension: model.architecture.width };
}

/** Whether a model is the default one, or a copy of it. The shipped English models fit no other. */
export const isDefaultModel = (model: Model) => idOf(model) === idOf(defaultModel);

/** The encoder that the shipped English models run on: the configured one if they fit it, so that a text gets one pass. */
export function shippedModelsEncoder(options: EncoderOptions): EncoderOptions {
  return isDefaultModel(modelOf(options)) ? options : {};
}

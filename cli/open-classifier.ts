import { existsSync } from 'node:fs';
import { ConfigError } from '../functions/errors.ts';
import { hubSpellingHint } from '../functions/inference/model-name.ts';
import { inProcessModels } from '../functions/inference/models.ts';
import { fetchModel, modelId } from '../functions/inference/pin-models.ts';
import { shippedHead } from '../installation/paths.ts';
import { modelFile } from '../models/classifier/compile.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { type EncoderOptions, type Precision, shippedModelsEncoder } from '../models/encoder/source.ts';
import { note } from './output.ts';

/** A model that ships with pressrun, or a step's `model` and the folder that a relative path starts from. */
type ClassifierChoice = { shipped: 'topic' | 'sentiment' } | { model: string; folder: string; precision?: Precision };

/** Loads a label model in this process, over the encoder that a job would run it on. */
export async function openClassifier(choice: ClassifierChoice, configured: EncoderOptions) {
  const bytes =
    'shipped' in choice
      ? await fetchModel(shippedHead(choice.shipped, configured.use), (path) => path)
      : await fetchModel(choice.model, (name) => locate(name, choice));
  const isEnglish = 'shipped' in choice && shippedHead(choice.shipped, configured.use) === shippedHead(choice.shipped);
  const models = inProcessModels(() => compileEncoder(isEnglish ? shippedModelsEncoder(configured) : configured));
  return { id: modelId(bytes), ...(await models.classifier(bytes)) };
}

function locate(name: string, { folder, precision }: { folder: string; precision?: Precision }): string {
  const path = modelFile(name, { project: folder, precision, warn: (warning) => note(`Warning: ${warning}`) });
  if (existsSync(path)) return path;
  throw new ConfigError(`There is no model at ${path}${hubSpellingHint(name) || '.'}`);
}

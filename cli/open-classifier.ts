import { existsSync } from 'node:fs';
import { ConfigError } from '../functions/errors.ts';
import { kindOfContent } from '../functions/inference/model-kinds.ts';
import { hubSpellingHint } from '../functions/inference/model-name.ts';
import { inProcessModels } from '../functions/inference/models.ts';
import { fetchModel, modelId, modelWarning } from '../functions/inference/pin-models.ts';
import { entitiesOptionsSchema } from '../functions/steps/entities.ts';
import { shippedHead } from '../installation/paths.ts';
import { modelFile } from '../models/classifier/compile.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { type EncoderOptions, type Precision, shippedModelsEncoder } from '../models/encoder/source.ts';
import type { Config } from '../project/config.ts';
import { reviewModel } from '../project/encoder-options.ts';
import { warnOnce } from './output.ts';

/** A model that ships with pressrun, or a step's `model` and the folder that a relative path starts from. */
type ModelChoice<Shipped> = { shipped: Shipped } | { model: string; folder: string; precision?: Precision };

/** Loads a label model in this process, over the encoder that a job would run it on. */
export async function openClassifier(choice: ModelChoice<'topic' | 'sentiment'>, configured: EncoderOptions) {
  const { id, load } = await fetchClassifier(choice, configured);
  return { id, ...(await load()) };
}

/** The same for the model of an `entities` step with these options. */
export async function openNameFinder(options: unknown, config: Config) {
  const { id, load } = await fetchNameFinder(options, config);
  return { id, ...(await load()) };
}

/** A label model's id, and the function that loads it and its encoder. */
export async function fetchClassifier(choice: ModelChoice<'topic' | 'sentiment'>, configured: EncoderOptions) {
  const { bytes, models } = await fetchChoice(choice, configured);
  return { id: modelId(bytes), load: () => models.classifier(bytes) };
}

export async function fetchNameFinder(options: unknown, { folder, encoder }: Config) {
  const { model, precision } = entitiesOptionsSchema.parse(options ?? {});
  const { bytes, models } = await fetchChoice(
    model === undefined ? { shipped: 'entities' } : { model, folder, precision },
    encoder,
  );
  return { id: modelId(bytes), load: () => models.nameFinder(bytes) };
}

async function fetchChoice(choice: ModelChoice<Parameters<typeof shippedHead>[0]>, configured: EncoderOptions) {
  const bytes =
    'shipped' in choice
      ? await fetchModel(shippedHead(choice.shipped, configured.use), (path) => path)
      : await fetchModel(choice.model, (name) => locate(name, choice));
  if ('model' in choice && kindOfContent(bytes).usesEncoder) {
    const review = reviewModel(configured);
    warnOnce(...review.warnings.concat((await modelWarning(choice.model, bytes, review)) ?? []));
  }
  const isEnglish = 'shipped' in choice && shippedHead(choice.shipped, configured.use) === shippedHead(choice.shipped);
  const models = inProcessModels(() => compileEncoder(isEnglish ? shippedModelsEncoder(configured) : configured));
  return { bytes, models };
}

function locate(name: string, { folder, precision }: { folder: string; precision?: Precision }): string {
  const path = modelFile(name, { project: folder, precision, warn: warnOnce });
  if (existsSync(path)) return path;
  throw new ConfigError(`There is no model at ${path}${hubSpellingHint(name) || '.'}`);
}

import { resolve } from 'node:path';
import { inProcessModels } from '../functions/inference/models.ts';
import { fetchModel, modelId } from '../functions/inference/pin-models.ts';
import { shippedHead } from '../installation/paths.ts';
import { modelFile } from '../models/classifier/compile.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { type EncoderOptions, shippedModelsEncoder } from '../models/encoder/source.ts';

/** A model that ships with pressrun, or a step's `model` and the folder that a relative path starts from. */
type ClassifierChoice = { shipped: 'topic' | 'sentiment' } | { model: string; folder: string };

/** Loads a label model in this process, over the encoder that a job would run it on. */
export async function openClassifier(choice: ClassifierChoice, configured: EncoderOptions) {
  const bytes =
    'shipped' in choice
      ? await fetchModel(shippedHead(choice.shipped), (path) => path)
      : await fetchModel(choice.model, (path) => modelFile(resolve(choice.folder, path)));
  const models = inProcessModels(() =>
    compileEncoder('shipped' in choice ? shippedModelsEncoder(configured) : configured),
  );
  return { id: modelId(bytes), ...(await models.classifier(bytes)) };
}

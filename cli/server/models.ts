import { readFileSync } from 'node:fs';
import { heldToLabels } from '../../functions/backends/label-names.ts';
import { PROBES } from '../../functions/backends/probes.ts';
import { parseHead } from '../../functions/inference/head-file.ts';
import { inProcessModels } from '../../functions/inference/models.ts';
import { labelOptionsSchema } from '../../functions/steps/label-step.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { describeEncoder } from '../../models/encoder/source.ts';
import type { Config } from '../../project/config.ts';
import { openClassifier, openNameFinder } from '../open-classifier.ts';

export type ServedModels = Awaited<ReturnType<typeof loadServedModels>>;

/** Loads a configuration's encoder, and the models of its first `topic`, `sentiment` and `entities` steps or else the shipped ones. */
export async function loadServedModels(config: Config) {
  const { embed, tokenCount } = inProcessModels(() => compileEncoder(config.encoder));
  // A server that listens has to be able to answer.
  await embed(PROBES[0], {});
  const classifiers = [await loadClassifier('topic', config), await loadClassifier('sentiment', config)];
  const entities = config.jobs.flatMap(({ steps }) => steps).find(({ use }) => use === 'entities');
  const nameFinder = await openNameFinder(entities?.options, config);
  // The encoder here is then the default one, whose vectors must not be taken for the column's.
  const isRemote = config.embedding.remote !== undefined;
  return { encoder: describeEncoder(config.encoder), isRemote, embed, tokenCount, classifiers, nameFinder };
}

async function loadClassifier(name: 'topic' | 'sentiment', { jobs, encoder, folder }: Config) {
  const step = jobs.flatMap(({ steps }) => steps).find(({ use }) => use === name);
  const options = labelOptionsSchema.parse(step?.options ?? {});
  const { model, precision, labelMap, labels = parseHead(readFileSync(shippedHead(name))).labels } = options;
  const classifier = await openClassifier(
    model === undefined ? { shipped: name } : { model, folder, precision },
    encoder,
  );
  return { name, id: classifier.id, ...heldToLabels(classifier, { step: name, labels, labelMap }) };
}

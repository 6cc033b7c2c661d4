import { readFileSync } from 'node:fs';
import { heldToLabels } from '../../functions/backends/label-names.ts';
import { PROBES } from '../../functions/backends/probes.ts';
import { parseHead } from '../../functions/inference/head-file.ts';
import { inProcessModels } from '../../functions/inference/models.ts';
import type { NameFinder } from '../../functions/inference/names.ts';
import { makeOnce } from '../../functions/make-once.ts';
import { labelOptionsSchema } from '../../functions/steps/label-step.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { describeEncoder } from '../../models/encoder/source.ts';
import type { Config } from '../../project/config.ts';
import { missingPrefixWarning, reviewModel } from '../../project/encoder-options.ts';
import { fetchClassifier, fetchNameFinder } from '../open-classifier.ts';
import { warnOnce } from '../output.ts';

export type ServedModels = Awaited<ReturnType<typeof loadServedModels>>;

/**
 * A configuration's encoder, and the models of its first `topic`, `sentiment` and `entities` steps or else the shipped
 * ones. What the configuration asks for is loaded now, so that a mistake in it stops the server before it listens. A
 * shipped model that no job has a step for waits for its first request, as it may need a second encoder.
 */
export async function loadServedModels(config: Config) {
  const { embed, tokenCount } = inProcessModels(() => compileEncoder(config.encoder));
  // The encoder here is then the default one, whose vectors must not be taken for the column's.
  const isRemote = config.embedding.remote !== undefined;
  if (!isRemote) {
    warnOnce(...reviewModel(config.encoder).warnings.concat(missingPrefixWarning(config) ?? []));
    await embed(PROBES[0], {});
  }
  const classifiers = [await servedClassifier('topic', config), await servedClassifier('sentiment', config)];
  const nameFinder = await servedNameFinder(config);
  return { encoder: describeEncoder(config.encoder), isRemote, embed, tokenCount, classifiers, nameFinder };
}

const firstStep = ({ jobs }: Config, name: string) =>
  jobs.flatMap(({ steps }) => steps).find(({ use }) => use === name);

async function servedClassifier(name: 'topic' | 'sentiment', config: Config) {
  const step = firstStep(config, name);
  const options = labelOptionsSchema.parse(step?.options ?? {});
  const { model, precision, labelMap, labels = parseHead(readFileSync(shippedHead(name))).labels } = options;
  const { id, load } = await fetchClassifier(
    model === undefined ? { shipped: name } : { model, folder: config.folder, precision },
    config.encoder,
  );
  const classifier = loadedOnce(async () => heldToLabels(await load(), { step: name, labels, labelMap }));
  if (step) await classifier();
  return { name, id, classify: async (text: string, scope: object) => (await classifier()).classify(text, scope) };
}

async function servedNameFinder(config: Config): Promise<NameFinder & { id: string }> {
  const step = firstStep(config, 'entities');
  const { id, load } = await fetchNameFinder(step?.options, config);
  const finder = loadedOnce(load);
  if (step) await finder();
  return { id, find: async (text, scope) => (await finder()).find(text, scope) };
}

/** A load that failed, as a download may, is tried again at the next request. */
function loadedOnce<Model>(load: () => Promise<Model>): () => Promise<Model> {
  const loaded = new Map<'model', Promise<Model>>();
  return () => makeOnce(loaded, 'model', load);
}

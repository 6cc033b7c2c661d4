import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ENCODER_FILES, type EncoderFacts, encoderFactsSchema } from '../../functions/inference/encoder-folder.ts';
import { cachePath, shippedBranch } from '../../installation/paths.ts';
import { writeCached } from '../../installation/write-cached.ts';
import { checkEncoderInt8 } from '../int8-check.ts';
import { bertGraph } from './bert-graph.ts';
import { BRANCH_TAP, branchId } from './branch-graph.ts';
import { contentOf, type Model, readModelFile, sha256 } from './model.ts';
import { multilingualModel } from './multilingual-model.ts';
import { type EncoderOptions, idOf, isDefaultModel, modelOf } from './source.ts';

/** Raise it whenever the same model would compile to other bytes. A test holds the two together. */
const COMPILER_VERSION = 5;

/** A damaged graph may still load and give wrong vectors, so it is checked against its hash, not merely found. */
function isIntact(folder: string): boolean {
  const read = (name: string) => readFileSync(join(folder, name));
  try {
    const hashes = encoderFactsSchema.parse(JSON.parse(read(ENCODER_FILES.facts).toString())).sha256;
    const parts = ['graph', 'tokenizer', 'branch'] as const;
    return parts.every((part) => hashes[part] === undefined || sha256(read(ENCODER_FILES[part])) === hashes[part]);
  } catch {
    return false;
  }
}

/**
 * Compiles the encoder unless the cache holds it intact, and returns the folder to give to `loadEncoder`. The default
 * model's folder also gets a copy of the branch, so that whatever ships the one ships the other.
 */
export function compileEncoder(options: EncoderOptions): string {
  const model = modelOf(options);
  const id = idOf(model);
  const precision = options.precision === 'fp32' || int8Findings(model).warning ? 'fp32' : 'int8';
  const branch = isDefaultModel(model) ? contentOf(readModelFile(shippedBranch())) : undefined;
  const name = `${id}-${precision}-v${COMPILER_VERSION}`;
  // The default model's id stands for two files of weights, in fp32 and in fp16.
  const folder = cachePath(
    'encoders',
    branch ? `${name}-${sha256(model.weights.sha256 + branch.sha256).slice(0, 12)}` : name,
  );
  if (isIntact(folder)) return folder;

  const [graph, tokenizer] = [bertGraph(model, precision, branch && BRANCH_TAP), model.tokenizer.read()];
  const facts: EncoderFacts = {
    format: 1,
    id,
    dimension: model.architecture.width,
    layers: model.architecture.layers,
    maxTokens: model.maxTokens,
    lowercase: model.lowercase,
    branch: branch && branchId(branch.sha256),
    sha256: { graph: sha256(graph), tokenizer: model.tokenizer.sha256, branch: branch?.sha256 },
  };
  const save = (file: string, content: Uint8Array | string) => writeCached(join(folder, file), content);
  save(ENCODER_FILES.graph, graph);
  save(ENCODER_FILES.tokenizer, tokenizer);
  if (branch) save(ENCODER_FILES.branch, branch.read());
  save(ENCODER_FILES.facts, JSON.stringify(facts));
  return folder;
}

/** How int8 suits a model. The tests hold our two to fp32, so a first run need not wait for the comparison. */
export function int8Findings(model: Model): ReturnType<typeof checkEncoderInt8> {
  const isOurs = model === multilingualModel || isDefaultModel(model);
  return isOurs ? { warning: undefined, wasWrong: false } : checkEncoderInt8(model.origin, idOf(model));
}

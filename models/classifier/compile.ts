import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isModelFile } from '../../functions/inference/model-files.ts';
import { isHubModel } from '../../functions/inference/model-name.ts';
import { formatTransformer } from '../../functions/inference/transformer-file.ts';
import { cachePath } from '../../installation/paths.ts';
import { writeCached } from '../../installation/write-cached.ts';
import { type ModelFolder, readModelFile, sha256, unusable } from '../encoder/model.ts';
import type { Precision } from '../encoder/source.ts';
import { checkClassifierInt8 } from '../int8-check.ts';
import { readNamedModel } from '../locate-model.ts';
import { readClassifier } from './classifier-folder.ts';
import { classifierBody, classifierGraph } from './classifier-graph.ts';

/** Raise it whenever the same folder would compile to other bytes. */
const COMPILER_VERSION = 1;

/** A head or an ONNX text model may have a `config.json` of the user's own beside it, without the keys that transformers writes. */
function isHuggingFaceFolder(path: string): boolean {
  const config = join(path, 'config.json');
  if (!existsSync(config)) return false;
  const holdsModel = readdirSync(path, { recursive: true, encoding: 'utf8' }).some(isModelFile);
  return !holdsModel || /"(vocab_size|architectures|transformers_version)"/.test(String(readModelFile(config)));
}

interface ModelFileOptions {
  /** By default int8 for a model on the hub, and fp32 for a folder, whose results an upgrade must not change. */
  precision?: Precision;
  /** Where a relative path starts, and where the commit of an `hf://` name is kept. */
  project?: string;
  warn?(warning: string): void;
}

/** The file to load for a step's model: a Hugging Face classifier compiled into the cache, and any other path as it is. */
export function modelFile(name: string, { precision, project = '.', warn }: ModelFileOptions = {}): string {
  return readNamedModel(name, project, (folder) => {
    if (isHubModel(name)) {
      const title = name.replace(/^hf:\/\/[^/]+\/|[@/].*$/g, '');
      return compileClassifier(folder, title, { stated: precision, precision: precision ?? 'int8', warn });
    }
    if (isHuggingFaceFolder(folder.path)) {
      return compileClassifier(folder, basename(folder.path), {
        stated: precision,
        precision: precision ?? 'fp32',
        warn,
      });
    }
    return folder.path;
  });
}

function compileClassifier(
  folder: ModelFolder,
  title: string,
  { stated, precision: usual, warn }: { stated?: Precision; precision: Precision; warn: ModelFileOptions['warn'] },
): string {
  const classifier = readClassifier(folder);
  const { path, facts, perToken, weights, isExport } = classifier;
  // Among an article's many words, int8 nearly always changes the tag of one that is near a tie.
  const wanted = perToken ? (stated ?? 'fp32') : usual;
  if (isExport && stated === 'int8') {
    throw unusable(
      path,
      'it is an ONNX export, which runs as it is. Leave out "precision", or name the original model',
    );
  }
  const config = sha256(readModelFile(join(path, 'config.json')));
  const key = sha256(JSON.stringify([COMPILER_VERSION, facts, config, weights.sha256])).slice(0, 24);
  const warning = wanted === 'int8' && !isExport ? checkClassifierInt8(title, path, key) : undefined;
  if (warning) warn?.(warning);
  const precision = warning || isExport ? 'fp32' : wanted;
  const compiled = cachePath(
    'classifiers',
    precision === 'int8' ? `${key}-int8` : key,
    `${title}.${perToken ? 'token-' : ''}classifier`,
  );
  if (existsSync(compiled)) return compiled;

  const graph = isExport
    ? weights.read()
    : classifierGraph(classifierBody(classifier), facts.labels.length, precision, perToken);
  writeCached(compiled, formatTransformer(facts, graph, perToken));
  return compiled;
}

import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isModelFile } from '../../functions/inference/model-files.ts';
import { formatTransformer } from '../../functions/inference/transformer-file.ts';
import { cachePath } from '../../installation/paths.ts';
import { writeCached } from '../../installation/write-cached.ts';
import { architectureSchema } from '../encoder/architecture.ts';
import { fileContent, readModelFile, readSettings, sha256, unusable } from '../encoder/model.ts';
import { findWeights, readFacts } from './classifier-folder.ts';
import { classifierGraph } from './classifier-graph.ts';

/** Raise it whenever the same folder would compile to other bytes. */
const COMPILER_VERSION = 1;
/** An ONNX file holds under 2 GiB. */
const MAX_BYTES = 2_000_000_000;

/** A head or an ONNX text model may have a `config.json` of the user's own beside it, without the keys that transformers writes. */
function isHuggingFaceFolder(path: string): boolean {
  const config = join(path, 'config.json');
  if (!existsSync(config)) return false;
  const holdsModel = readdirSync(path, { recursive: true, encoding: 'utf8' }).some(isModelFile);
  return !holdsModel || /"(vocab_size|architectures|transformers_version)"/.test(String(readModelFile(config)));
}

/** The file to load for a local model: a Hugging Face folder compiled into the cache, and any other path as it is. */
export function modelFile(path: string): string {
  if (!isHuggingFaceFolder(path)) return path;
  const { type, ...facts } = readFacts(path);
  const source = findWeights(path, type);
  if (statSync(source).size > MAX_BYTES) throw unusable(source, 'it is over 2 GB. Serve it as an endpoint');
  const weights = fileContent(source);
  const config = join(path, 'config.json');
  const key = sha256(JSON.stringify([COMPILER_VERSION, facts, sha256(readModelFile(config)), weights.sha256]));
  const compiled = cachePath('classifiers', key.slice(0, 24), `${basename(path)}.classifier`);
  if (existsSync(compiled)) return compiled;

  const body = () => ({
    origin: path,
    architecture: readSettings(config, architectureSchema),
    weights,
    maxTokens: facts.maxTokens,
  });
  const graph = source.endsWith('.onnx') ? weights.read() : classifierGraph(body(), facts.labels.length);
  writeCached(compiled, formatTransformer(facts, graph));
  return compiled;
}

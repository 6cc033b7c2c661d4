// Reads a Hugging Face classifier's folder: its labels, its tokenizer, and which of its files holds the weights.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import type { TransformerFacts } from '../../functions/inference/transformer-file.ts';
import { FAMILIES, MODEL_TYPES } from '../encoder/architecture.ts';
import { readTokenizer } from '../encoder/folder-tokenizer.ts';
import { fileContent, type ModelFolder, readSettings, unusable } from '../encoder/model.ts';
import { CLASSIFIER_LAYERS } from './classifier-graph.ts';

const configSchema = z.object({
  model_type: z.string(),
  architectures: z.array(z.string()).nullish(),
  id2label: z.record(z.string(), z.coerce.string()).nullish(),
  num_labels: z.int().default(2),
  problem_type: z.string().nullish(),
  max_position_embeddings: z.int().default(512),
  pad_token_id: z.int().nullish(),
});

const lengthSchema = z.object({ model_max_length: z.number().min(3).optional() });

/** An ONNX file holds under 2 GiB. */
const MAX_BYTES = 2_000_000_000;

/** Reads a classifier's folder, or refuses it with a `ConfigError` that names what is unsupported. */
export function readClassifier(folder: ModelFolder) {
  const { type, perToken, ...facts } = readFacts(folder);
  const source = findWeights(folder, type, perToken);
  if (statSync(source).size > MAX_BYTES) throw unusable(source, 'it is over 2 GB. Serve it as an endpoint');
  return { path: folder.path, facts, perToken, weights: fileContent(source), isExport: source.endsWith('.onnx') };
}

/** All that a classifier's folder says besides its weights, with its `model_type` and whether it labels each token. */
function readFacts({ path: folder, fetch }: ModelFolder): TransformerFacts & { type: string; perToken: boolean } {
  fetch('config.json', 'tokenizer_config.json');
  const config = readSettings(join(folder, 'config.json'), configSchema);
  const [architecture] = config.architectures ?? [];
  const perToken = architecture?.endsWith('ForTokenClassification') ?? false;
  if (architecture !== undefined && !perToken && !architecture.endsWith('ForSequenceClassification')) {
    throw unusable(
      folder,
      `it is a ${architecture}, not a sequence classifier or a token classifier. A model for vectors is an "encoder"`,
    );
  }
  const labels = labelsOf(config, folder);
  if (labels.length < 2 || config.problem_type === 'regression')
    throw unusable(folder, 'it gives a number, not a label');

  const family = MODEL_TYPES.find((type) => type === config.model_type);
  const reserved = family && FAMILIES[family].offsetPositions ? (config.pad_token_id ?? 1) + 1 : 0;
  const settings = join(folder, 'tokenizer_config.json');
  const stated = existsSync(settings) ? readSettings(settings, lengthSchema).model_max_length : undefined;
  return {
    type: config.model_type,
    perToken,
    labels,
    multiLabel: config.problem_type === 'multi_label_classification',
    maxTokens: Math.min(stated ?? Infinity, config.max_position_embeddings - reserved),
    tokenizer: JSON.parse(readTokenizer({ path: folder, fetch }).toString()),
  };
}

/** A folder that names no labels gets transformers' own names for them. */
function labelsOf({ id2label, num_labels }: z.infer<typeof configSchema>, folder: string): string[] {
  return Array.from({ length: id2label ? Object.keys(id2label).length : num_labels }, (_, index) => {
    const label = id2label ? id2label[index] : `LABEL_${index}`;
    if (!label) throw unusable(folder, `the id2label of its config.json has no name for ${index}`);
    return label;
  });
}

/** Where a folder has several exports: the one at full precision, and then the usual one in int8. */
const EXPORTS = ['model.onnx', 'model_quantized.onnx'];

/** The file of a classifier's weights: its safetensors if their architecture is one that we write, or else an export. */
function findWeights({ path: folder, repository, fetch }: ModelFolder, type: string, perToken: boolean): string {
  const known = CLASSIFIER_LAYERS.has(type);
  const candidates = [...(known ? ['model.safetensors'] : []), ...EXPORTS.flatMap((name) => [name, `onnx/${name}`])];
  for (const name of candidates) {
    fetch(name);
    if (existsSync(join(folder, name))) break;
  }
  const files = [folder, join(folder, 'onnx')]
    .filter(existsSync)
    .flatMap((place) => readdirSync(place).map((name) => ({ name, path: join(place, name) })));
  const named = (wanted: string) => files.find(({ name }) => name === wanted)?.path;
  const safetensors = named('model.safetensors');
  if (safetensors && known) return safetensors;

  const exports = files.filter(({ name }) => name.endsWith('.onnx'));
  const chosen = EXPORTS.map(named).find(Boolean) ?? (exports.length === 1 ? exports[0]?.path : undefined);
  if (chosen && ['_data', '.data'].some((ending) => existsSync(chosen + ending))) {
    throw unusable(chosen, 'its weights are in a second file. Export it as one');
  }
  if (chosen) return chosen;
  if (exports.length > 0) throw unusable(folder, 'it has several ONNX exports. Name the one to use model.onnx');

  if (repository) {
    const lack = known
      ? 'it has neither model.safetensors nor model.onnx'
      : `a ${type} model runs only as an ONNX export, and it has no model.onnx`;
    throw unusable(
      folder,
      `${lack}. Run \`hf download ${repository} --local-dir FOLDER\` and name that folder, to be told how to convert it`,
    );
  }
  const word = `'${folder.replaceAll("'", "'\\''")}'`;
  if (!known) {
    const command = `optimum-cli export onnx --task ${perToken ? 'token' : 'text'}-classification --model ${word} ${word}/onnx`;
    throw unusable(folder, `a ${type} model runs only as an ONNX export. Make one with \`${command}\``);
  }
  const pickle = files.find(({ name }) => /^pytorch_model.*\.bin$/.test(name));
  const script =
    `import sys; from transformers import AutoModelFor${perToken ? 'Token' : 'Sequence'}Classification as M; ` +
    "M.from_pretrained(sys.argv[1]).save_pretrained(sys.argv[1], max_shard_size='2GB')";
  const cause = pickle
    ? `its weights are pickled (${pickle.name}), which only Python reads`
    : 'it has no model.safetensors';
  throw unusable(folder, `${cause}. Convert it with \`python -c "${script}" ${word}\``);
}

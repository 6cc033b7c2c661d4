import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { architectureSchema } from './architecture.ts';
import { readTokenizer } from './folder-tokenizer.ts';
import { contentOf, fileContent, type Model, type ModelFolder, readSettings, subfolder, unusable } from './model.ts';

const modulesSchema = z.array(z.object({ type: z.string(), path: z.string() }));
const transformerSchema = z.object({ max_seq_length: z.int().min(3).nullish(), do_lower_case: z.boolean().optional() });
const lengthSchema = z.object({ model_max_length: z.number().min(3).optional() });

/** Newer releases of sentence-transformers name the mode; older ones have a flag for each. */
const poolingSchema = z
  .record(z.string(), z.unknown())
  .transform((config): unknown => {
    const flags = Object.keys(config).filter((key) => key.startsWith('pooling_mode_') && config[key] === true);
    const modes = config.pooling_mode ?? flags.map((flag) => flag.replace(/^pooling_mode_|_tokens?$/g, ''));
    return { pooling: [modes].flat().join(' and ') };
  })
  .pipe(z.object({ pooling: z.enum(['mean', 'cls', 'max']) }));

function readOptional<Settings>(path: string, schema: z.ZodType<Settings>): Settings | undefined {
  return existsSync(path) ? readSettings(path, schema) : undefined;
}

/** Finds the folder of each stage. A bare transformer is mean-pooled and normalised. */
function readModules(folder: ModelFolder) {
  const path = join(folder.path, 'modules.json');
  const modules = readOptional(path, modulesSchema);
  if (!modules) {
    folder.fetch('1_Pooling/config.json');
    const { pooling = 'mean' } = readOptional(join(folder.path, '1_Pooling/config.json'), poolingSchema) ?? {};
    return { transformer: folder, pooling, normalize: true };
  }
  const kinds = modules.map(({ type }) => type.split('.').at(-1)).join(', ');
  const [transformer, pooling, normalize] = modules;
  if (!transformer || !pooling || !/^Transformer, Pooling(, Normalize)?$/.test(kinds)) {
    throw unusable(path, `its modules are ${kinds || 'none'}, and only Transformer, Pooling, Normalize are supported`);
  }
  subfolder(folder, pooling.path).fetch('config.json');
  return {
    transformer: subfolder(folder, transformer.path),
    ...readSettings(join(folder.path, pooling.path, 'config.json'), poolingSchema),
    normalize: normalize !== undefined,
  };
}

function findWeights({ path, fetch }: ModelFolder): string {
  fetch('model.safetensors');
  const files = readdirSync(path).filter((name) => name.endsWith('.safetensors'));
  const [name, ...others] = files.includes('model.safetensors') ? ['model.safetensors'] : files;
  if (name && others.length === 0) return join(path, name);
  throw unusable(
    path,
    'it has no model.safetensors. An encoder cannot be an ONNX export: name the original model that it was made from. ' +
      'If the weights are pickled or in shards, save the model again as a single safetensors file',
  );
}

/** Reads a sentence-transformers folder, or refuses it with a `ConfigError` that names what is unsupported. */
export function readFolderModel(folder: ModelFolder): Model {
  folder.fetch('config.json', 'modules.json', 'config_sentence_transformers.json');
  const { transformer, pooling, normalize } = readModules(folder);
  transformer.fetch('config.json', 'sentence_bert_config.json', 'tokenizer_config.json');
  const inTransformer = (name: string) => join(transformer.path, name);
  const architecture = readSettings(inTransformer('config.json'), architectureSchema);
  const settings = readOptional(inTransformer('sentence_bert_config.json'), transformerSchema);
  const length =
    settings?.max_seq_length ?? readOptional(inTransformer('tokenizer_config.json'), lengthSchema)?.model_max_length;
  const tokenizer = contentOf(readTokenizer(transformer));
  try {
    folder.fetch('README.md');
  } catch {
    // The model card is read only for a warning, and a cache that lacks it must still serve.
  }
  return {
    origin: folder.path,
    architecture,
    weights: fileContent(findWeights(transformer)),
    tokenizer,
    lowercase: settings?.do_lower_case ?? false,
    maxTokens: Math.min(length ?? Infinity, architecture.positions - architecture.firstPosition),
    pooling,
    normalize,
  };
}

/** A classifier's layers give vectors too, but were never trained to make them comparable. */
export function classifierWarning(folder: string): string | undefined {
  const modules = readOptional(join(folder, 'modules.json'), modulesSchema);
  const config = readOptional(
    join(folder, 'config.json'),
    z.object({ architectures: z.array(z.string()).nullish().catch([]) }),
  );
  const task = config?.architectures?.find((name) =>
    /For(SequenceClassification|TokenClassification|QuestionAnswering)$/.test(name),
  );
  if (modules || !task) return undefined;
  return `The encoder is a ${task}: a classifier or a reranker, whose vectors are of little use for search. Name a sentence-transformers model as the encoder.`;
}

import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { architectureSchema } from './architecture.ts';
import { readTokenizer } from './folder-tokenizer.ts';
import { contentOf, fileContent, type Model, readSettings, unusable } from './model.ts';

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
function readModules(folder: string) {
  const path = join(folder, 'modules.json');
  const modules = readOptional(path, modulesSchema);
  if (!modules) {
    const { pooling = 'mean' } = readOptional(join(folder, '1_Pooling/config.json'), poolingSchema) ?? {};
    return { transformer: folder, pooling, normalize: true };
  }
  const kinds = modules.map(({ type }) => type.split('.').at(-1)).join(', ');
  const [transformer, pooling, normalize] = modules;
  if (!transformer || !pooling || !/^Transformer, Pooling(, Normalize)?$/.test(kinds)) {
    throw unusable(path, `its modules are ${kinds || 'none'}, and only Transformer, Pooling, Normalize are supported`);
  }
  return {
    transformer: join(folder, transformer.path),
    ...readSettings(join(folder, pooling.path, 'config.json'), poolingSchema),
    normalize: normalize !== undefined,
  };
}

function findWeights(folder: string): string {
  const files = readdirSync(folder).filter((name) => name.endsWith('.safetensors'));
  const [name, ...others] = files.includes('model.safetensors') ? ['model.safetensors'] : files;
  if (name && others.length === 0) return join(folder, name);
  throw unusable(folder, 'it has no model.safetensors. Save the model again as a single safetensors file');
}

/** Reads a sentence-transformers folder, or refuses it with a `ConfigError` that names what is unsupported. */
export function readFolderModel(folder: string): Model {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) throw unusable(folder, 'there is no such folder');
  const { transformer, pooling, normalize } = readModules(folder);
  const architecture = readSettings(join(transformer, 'config.json'), architectureSchema);
  const settings = readOptional(join(transformer, 'sentence_bert_config.json'), transformerSchema);
  const length =
    settings?.max_seq_length ??
    readOptional(join(transformer, 'tokenizer_config.json'), lengthSchema)?.model_max_length;
  return {
    origin: folder,
    architecture,
    weights: fileContent(findWeights(transformer)),
    tokenizer: contentOf(readTokenizer(transformer)),
    lowercase: settings?.do_lower_case ?? false,
    maxTokens: Math.min(length ?? Infinity, architecture.positions - architecture.firstPosition),
    pooling,
    normalize,
  };
}

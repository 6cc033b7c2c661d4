import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { ConfigError } from '../../functions/errors.ts';
import { ENCODER_FILES } from '../../functions/inference/encoder-folder.ts';
import { cachePath } from '../../project/paths.ts';
import { bertGraph } from './bert-graph.ts';
import { parseSafetensors } from './safetensors.ts';
import { describeEncoder, type EncoderOptions, PINNED, packagedFolder } from './source.ts';

/** Raised whenever the same source would compile to other bytes. */
const COMPILER_VERSION = 0;

/** Compiles the encoder unless the cache has it, and returns the folder to give to `loadEncoder`. */
export function compileEncoder(options: EncoderOptions): string {
  const { id, dimension } = describeEncoder(options);
  const { precision = 'int8' } = options;
  const folder = cachePath('encoders', `${id}-${precision}-v${COMPILER_VERSION}`);
  if (existsSync(folder)) return folder;

  const path = join(packagedFolder(), 'model.fp16.safetensors');
  const file = readFileSync(path);
  if (createHash('sha256').update(file).digest('hex') !== PINNED.weights) {
    throw new ConfigError(`${path} does not have the expected SHA-256: reinstall pressrun.`);
  }
  mkdirSync(dirname(folder), { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    const facts = { format: 1, id, dimension, layers: 6, maxTokens: 256 };
    writeFileSync(join(draft, ENCODER_FILES.graph), bertGraph(parseSafetensors(file), precision));
    copyFileSync(join(packagedFolder(), 'tokenizer.json'), join(draft, ENCODER_FILES.tokenizer));
    writeFileSync(join(draft, ENCODER_FILES.facts), JSON.stringify(facts));
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

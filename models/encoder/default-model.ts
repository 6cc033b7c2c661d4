import { pinnedHubFile } from '../hub/repository.ts';
import { type Content, type Model, readModelFile, sha256, unusable } from './model.ts';

export const DEFAULT_REPOSITORY = 'sentence-transformers/all-MiniLM-L6-v2';
export const DEFAULT_COMMIT = '1110a243fdf4706b3f48f1d95db1a4f5529b4d41';

/** A file on the hub, held to a commit and a SHA-256. It is downloaded when it is first read. */
export function pinnedFile(repository: string, commit: string, name: string, pinned: string): Content {
  function read(): Buffer {
    const path = pinnedHubFile(repository, commit, name, pinned);
    const bytes = readModelFile(path);
    if (sha256(bytes) !== pinned) throw unusable(path, `its SHA-256 is not ${pinned}. Delete it to download it again`);
    return bytes;
  }
  return { sha256: pinned, read };
}

/** all-MiniLM-L6-v2 as sentence-transformers runs it. Nothing is downloaded or read until it is compiled. */
export const defaultModel: Model = {
  origin: `hf://${DEFAULT_REPOSITORY}`,
  architecture: {
    type: 'bert',
    vocabulary: 30_522,
    width: 384,
    innerWidth: 1536,
    layers: 6,
    attentionHeads: 12,
    positions: 512,
    firstPosition: 0,
    tokenTypes: 2,
    activation: 'gelu',
    epsilon: 1e-12,
  },
  weights: pinnedFile(
    DEFAULT_REPOSITORY,
    DEFAULT_COMMIT,
    'model.safetensors',
    '53aa51172d142c89d9012cce15ae4d6cc0ca6895895114379cacb4fab128d9db',
  ),
  tokenizer: pinnedFile(
    DEFAULT_REPOSITORY,
    DEFAULT_COMMIT,
    'tokenizer.json',
    'be50c3628f2bf5bb5e3a7f17b1f74611b2561a3a27eeab05e5aa30f411572037',
  ),
  lowercase: false,
  // Its tokenizer.json says 128, which sentence-transformers overrides.
  maxTokens: 256,
  pooling: 'mean',
  normalize: true,
};

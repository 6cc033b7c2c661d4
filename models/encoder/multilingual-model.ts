import { defaultModel, pinnedFile } from './default-model.ts';
import type { Model } from './model.ts';

const REPOSITORY = 'sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2';
const COMMIT = 'e8f8c211226b894fcb81acc59f3b34ba3efd5f42';

/**
 * The model of `encoder: multilingual`, as sentence-transformers runs it. It has the id that it gets when a project
 * names it by `path`, so such a project's vectors and heads stay valid if it switches.
 */
export const multilingualModel: Model = {
  origin: `hf://${REPOSITORY}`,
  architecture: { ...defaultModel.architecture, vocabulary: 250_037, layers: 12 },
  weights: pinnedFile(
    REPOSITORY,
    COMMIT,
    'model.safetensors',
    'eaa086f0ffee582aeb45b36e34cdd1fe2d6de2bef61f8a559a1bbc9bd955917b',
  ),
  tokenizer: pinnedFile(
    REPOSITORY,
    COMMIT,
    'tokenizer.json',
    '2c3387be76557bd40970cec13153b3bbf80407865484b209e655e5e4729076b8',
  ),
  lowercase: false,
  maxTokens: 128,
  pooling: 'mean',
  normalize: false,
};

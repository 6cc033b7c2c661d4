import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { writeReferenceModel } from '../support/reference-model.ts';
import { runScript } from './python.ts';
import { sharedFolder } from './shared-folder.ts';

const ENCODERS = [
  { family: 'bert', pooling: 'cls', normalize: true, maxTokens: 16 },
  { family: 'distilbert', pooling: 'max', normalize: false, maxTokens: 64 },
  { family: 'mpnet', pooling: 'mean', normalize: true, maxTokens: 384 },
  { family: 'roberta', pooling: 'mean', normalize: false, maxTokens: 128 },
  { family: 'xlm-roberta', pooling: 'cls', normalize: false, maxTokens: 32 },
  { family: 'camembert', pooling: 'mean', normalize: true, maxTokens: 48 },
];
const texts = ['Rain', 'Shares rose in Zürich on Monday.', 'The council met again, and adjourned. '.repeat(60)];

const cwd = sharedFolder();
vi.stubEnv('XDG_CACHE_HOME', join(cwd, 'cache'));
let theirs;

beforeAll(async () => {
  const tokenizer = writeReferenceModel(join(cwd, 'reference'));
  theirs = await runScript('save_encoders.py', { tokenizer, encoders: ENCODERS, texts }, { cwd });
});

test.each(ENCODERS)(
  'a $family folder with $pooling pooling that they saved gives their vectors',
  async ({ family }) => {
    const encoder = await loadEncoder(compileEncoder({ path: join(cwd, family), precision: 'fp32' }));

    for (const [index, text] of texts.entries()) {
      const { embedding } = await encoder.encode(text);
      expect([...embedding]).toEqual(theirs[family][index].map((value) => expect.closeTo(value, 4)));
    }
  },
);

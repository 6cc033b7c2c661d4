import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { loadConfig } from '../../project/config.ts';
import { describeSpace } from '../../project/encoder-options.ts';
import { openEncoder } from '../../runtime/open-encoder.ts';
import { createProject } from '../support/project.ts';
import { writeReferenceModel } from '../support/reference-model.ts';
import { runScript } from './python.ts';
import { sharedFolder } from './shared-folder.ts';

const ENCODERS = [
  {
    family: 'bert',
    pooling: 'cls',
    normalize: true,
    maxTokens: 16,
    prompts: { query: 'query: ', document: 'passage: ' },
  },
  { family: 'distilbert', pooling: 'max', normalize: false, maxTokens: 64 },
  {
    family: 'mpnet',
    pooling: 'mean',
    normalize: true,
    maxTokens: 384,
    prompts: { query: 'Find an article on this: ' },
  },
  {
    family: 'roberta',
    pooling: 'mean',
    normalize: false,
    maxTokens: 128,
    prompts: { query: 'query: ', passage: 'passage: ' },
  },
  { family: 'xlm-roberta', pooling: 'cls', normalize: false, maxTokens: 32 },
  { family: 'camembert', pooling: 'mean', normalize: true, maxTokens: 48 },
];
const texts = [
  'Rain',
  'passage: Rain',
  'Shares rose in Zürich on Monday.',
  'The council met again, and adjourned. '.repeat(60),
];

const closeTo = (vector) => vector.map((value) => expect.closeTo(value, 4));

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
      expect([...embedding]).toEqual(closeTo(theirs[family].encode[index]));
    }
  },
);

/** Embeds as `search` and the embedding step do, under a configuration that names the folder. */
async function embedderOf(family) {
  const config = createProject({ config: { encoder: { path: join(cwd, family), precision: 'fp32' } } }).path(
    'pressrun.yaml',
  );
  return (await openEncoder(config, describeSpace(loadConfig(config), {}).id)).embed;
}

test.each(['bert', 'mpnet', 'distilbert'])(
  "a %s folder's prompts give encode_query's and encode_document's vectors",
  async (family) => {
    const embed = await embedderOf(family);
    for (const role of ['query', 'document']) {
      for (const [index, text] of texts.entries()) {
        expect([...(await embed(text, role))]).toEqual(closeTo(theirs[family][`encode_${role}`][index]));
      }
    }
  },
);

test('a prompt named passage is used for documents, though encode_document passes over it', async () => {
  const embed = await embedderOf('roberta');
  expect(theirs.roberta.encode_document).toEqual(theirs.roberta.encode);
  expect([...(await embed('Rain', 'document'))]).toEqual(
    closeTo(theirs.roberta.encode[texts.indexOf('passage: Rain')]),
  );
});

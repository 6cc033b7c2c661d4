import { statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { openNameFinder } from '../../cli/open-classifier.ts';
import { modelFile } from '../../models/classifier/compile.ts';
import { writeReferenceModel } from '../support/reference-model.ts';
import { runScript } from './python.ts';
import { sharedFolder } from './shared-folder.ts';

const FAMILIES = ['bert', 'distilbert', 'roberta', 'xlm-roberta'];
const PUBLISHED = 'dslim/bert-base-NER';
const KINDS = { PER: 'people', ORG: 'organizations', LOC: 'places' };
const texts = [
  'Rain',
  "Zoë Okafor-Brandt left São Paulo for the U.S. on Monday, said Siemens AG (SIE). Okafor's deputy stayed in İzmir.",
  'Shares of “Tanaka & Söhne” rose 4.5% in Zürich 📈 and in 東京, Reuters said.',
  'Grace Mwangi met the World Bank in Nairobi again, and left. '.repeat(4),
];

const cwd = sharedFolder();
let theirs;

beforeAll(async () => {
  const request = {
    tokenizer: writeReferenceModel(join(cwd, 'reference')),
    families: FAMILIES,
    published: [PUBLISHED],
    texts,
  };
  const env = { HF_HUB_OFFLINE: process.env.HF_HUB_OFFLINE };
  theirs = await runScript('save_token_classifiers.py', request, { cwd, env });
});

async function mentionsOf(options) {
  const { find } = await openNameFinder(options, { folder: cwd, encoder: {} });
  const ours = [];
  for (const text of texts) {
    ours.push((await find(text, {})).map(({ kind, start, end }) => [kind, text.slice(start, end)]));
  }
  return ours;
}

// A byte-level tokenizer makes a word of a space at the end.
const expectedOf = (name) =>
  theirs[name].map((found) => found.flatMap(([type, words]) => (KINDS[type] && words ? [[KINDS[type], words]] : [])));

test.each([...FAMILIES, PUBLISHED])("the token classifier %s marks what transformers' pipeline does", async (name) => {
  expect(expectedOf(name).flat().length).toBeGreaterThan(5);
  expect(await mentionsOf({ model: name === PUBLISHED ? `hf://${name}` : name })).toEqual(expectedOf(name));
});

test(`${PUBLISHED} in int8 fits Lambda, and marks the same names`, async () => {
  const options = { model: `hf://${PUBLISHED}`, precision: 'int8' } as const;
  expect(statSync(modelFile(options.model, { ...options, project: cwd })).size).toBeLessThan(120e6);
  expect(await mentionsOf(options)).toEqual(expectedOf(PUBLISHED));
});

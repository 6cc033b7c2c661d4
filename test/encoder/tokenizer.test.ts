import { Tokenizer } from '@huggingface/tokenizers';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TEXT_LIMIT } from '../../functions/inference/text-limit.ts';
import { createTokenizer } from '../../functions/inference/tokenizer.ts';
import { defaultModel } from '../../models/encoder/default-model.ts';
import { seeded } from '../support/properties.ts';

const definition = JSON.parse(defaultModel.tokenizer.read().toString());
const library = new Tokenizer(definition, {});
const tokenize = await createTokenizer(definition, { maxTokens: 256, lowercase: false });

const FRAGMENTS = [
  ' ',
  ' ',
  ' ',
  '\n',
  '.',
  '-',
  'news',
  'Über',
  'xq',
  'ing',
  '42',
  '中',
  'я',
  '🎉',
  '\u0301',
  '[SEP]',
];
const texts = fc.array(fc.constantFrom(...FRAGMENTS), { maxLength: 1000, size: 'max' }).map((parts) => parts.join(''));

function wholeThenCut(text, maxTokens) {
  const { ids } = library.encode(text);
  return ids.length > maxTokens ? [...ids.slice(0, maxTokens - 1), 102] : ids;
}

describe("BERT's tokenizer", () => {
  // The ids are those of Python's `tokenizers` 0.23.
  it.each([
    ['accents', 'Café Ångström İstanbul', [7668, 17076, 15687, 9960]],
    ['a capital sigma that ends a word', 'ΟΔΟΣ', [1169, 29722, 29730, 29733]],
    ['common and rare ideographs', '中国a\u{20000}b', [1746, 1799, 1037, 100, 1038]],
    ['Hangul', '한국', [1469, 30006, 30021, 29991, 30014, 30020]],
    ['control characters and odd spaces', 'a\0b\u200bc\ufffd d\x85e\xa0f', [5925, 2139, 1042]],
    ['symbols and punctuation', '$5+x…«y»', [1002, 1019, 1009, 1060, 1529, 1077, 1061, 1090]],
    ['emoji', 'go🎉 🎉', [100, 100]],
    ['a marker in the text', 'a[SEP]b [sep]', [1037, 102, 1038, 1031, 19802, 1033]],
    ['Hebrew', 'שלום', [1266, 29799, 29792, 29800]],
    ['an overlong word', `${'x'.repeat(101)} ok`, [100, 7929]],
  ])('agrees with Python on %s', (_, text, ids) => {
    expect([...tokenize(text)]).toEqual([101, ...ids, 102]);
  });

  it('gives the first 256 tokens of the whole text', () => {
    const property = fc.property(texts, (text) => {
      expect([...tokenize(text)]).toEqual(wholeThenCut(text, 256));
    });
    fc.assert(property, seeded);
  });

  it('ignores half an emoji at the limit, and all that follows it', () => {
    expect(tokenize(`${'news'.padStart(TEXT_LIMIT - 1)}🎉 more`)).toEqual(tokenize('news'));
  });
});

it('a tokenizer of another shape also gives the first tokens of the whole text', async () => {
  const normalizer = { type: 'Sequence', normalizers: [definition.normalizer] };
  const other = await createTokenizer({ ...definition, normalizer }, { maxTokens: 16, lowercase: false });
  const property = fc.property(fc.nat(300), texts, (spaces, words) => {
    const text = ' '.repeat(spaces) + words;
    expect([...other(text)]).toEqual(wholeThenCut(text, 16));
  });
  fc.assert(property, { ...seeded, numRuns: 40 });
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { splitStep, splitText } from '../../functions/steps/split.ts';
import { seeded } from '../support/properties.ts';
import { applyStep } from '../support/steps.ts';

const wordsOf = (text) => text.match(/\S+/g) ?? [];
const texts = fc
  .array(
    fc.oneof(
      fc.string({ unit: 'grapheme', maxLength: 5 }),
      fc.constantFrom(' ', ' ', '. A', '\n', '\n\n', '\r\n \r\n'),
    ),
    {
      size: 'large',
    },
  )
  .map((pieces) => pieces.join(''));
const places = fc.constantFrom('paragraphs', 'lines', 'sentences');
const small = fc.integer({ min: 1, max: 12 });

describe('split', () => {
  it('loses no word, and makes no part empty or over maxWords', () => {
    const property = fc.property(texts, places, small, small, (text, at, minWords, maxWords) => {
      const parts = splitText(text, { at, minWords, maxWords }).map(wordsOf);
      expect(parts.flat()).toEqual(wordsOf(text));
      expect(parts.filter(({ length }) => length === 0 || length > maxWords)).toEqual([]);
    });
    fc.assert(property, seeded);
  });

  it('makes no part under minWords if the text is that long and maxWords is twice as much', () => {
    const property = fc.property(texts, places, small, (text, at, minWords) => {
      const least = Math.min(minWords, wordsOf(text).length);
      const parts = splitText(text, { at, minWords, maxWords: minWords * 2 });
      expect(parts.filter((part) => wordsOf(part).length < least)).toEqual([]);
    });
    fc.assert(property, seeded);
  });

  it.each([
    [{}, 'a b\r\nc\r\n\r\nd\n \ne', ['a b\r\nc', 'd', 'e']],
    [{ at: 'lines' }, 'a b\nc', ['a b', 'c']],
    [{ minWords: 2 }, 'a\n\nb\n\nc d\n\ne', ['a\n\nb', 'c d\n\ne']],
    [{ maxWords: 4 }, 'a b c d e', ['a b c', 'd e']],
    [
      { at: 'sentences' },
      'Dr. Li left the U.S. Navy. "Why?" she asked.',
      ['Dr. Li left the U.S. Navy.', '"Why?" she asked.'],
    ],
  ])('with %j cuts %j where a reader would', async (options, text, parts) => {
    expect((await applyStep('split', options, [{ text }])).map((row) => row.text)).toEqual(parts);
  });

  it('numbers the parts of the last text column and keeps the others on each', async () => {
    const rows = [
      { id: 7, title: 'T', content: 'a\n\nb' },
      { id: 8, title: 'U', content: null },
      { id: 9, content: 'c\n\nd', body: null },
    ];
    expect(await applyStep('split', {}, rows, { text: ['title', 'content', 'body'] })).toEqual([
      { id: '7-1', title: 'T', content: 'a', part: 1 },
      { id: '7-2', title: 'T', content: 'b', part: 2 },
      { id: '8-1', title: 'U', content: null, part: 1 },
      { id: '9-1', content: 'c', body: null, part: 1 },
      { id: '9-2', content: 'd', body: null, part: 2 },
    ]);
  });

  it('refuses a minWords over maxWords', () => {
    expect(() => splitStep.options.parse({ minWords: 9, maxWords: 3 })).toThrow('greater than maxWords');
  });
});

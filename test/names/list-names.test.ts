import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import {
  COLUMN_BREAK,
  findNames,
  listNames,
  NAME_KINDS,
  nameKey,
  withoutCutName,
} from '../../functions/inference/names.ts';
import { wordLocator } from '../../functions/inference/text-words.ts';
import { createTokenizer } from '../../functions/inference/tokenizer.ts';
import { emptyTally, MAX_NAMES, sumTallies } from '../../functions/job/tally.ts';
import { defaultModel } from '../../models/encoder/default-model.ts';
import { scoreNames } from '../../models/training/name-scores.ts';
import { AWKWARD_TEXTS } from '../interop/awkward-texts.ts';
import { seeded } from '../support/properties.ts';

/** The names of one kind in a text whose mentions stand in braces. A ¶ is the break between two columns. */
function namesIn(kind, marked) {
  const at = (index) => marked.slice(0, index).replace(/[{}]/g, '').length;
  const mentions = [...marked.matchAll(/\{[^}]*\}/g)].map(({ 0: found, index }) => ({
    kind,
    start: at(index),
    end: at(index + found.length),
  }));
  return listNames(marked.replace(/[{}]/g, '').replaceAll('¶', COLUMN_BREAK), mentions)[kind];
}

describe("an article's names", () => {
  it.each([
    ['people', '{Okoro} wins. {Lena Voss} lost to {Ada Okoro}, and {Voss} left.', ['Ada Okoro', 'Lena Voss']],
    ['people', "{Ada Okoro} spoke. {Okoro’s} aide and {Voss's} did not.", ['Ada Okoro', 'Voss']],
    ['people', '{Wen Jiali} met {Jan van Dam}. {Wen} thanked {van Dam}.', ['Wen Jiali', 'Jan van Dam']],
    ['people', '{Tom Ash}, {Tom Ash Jr.} and {Tim Nash}', ['Tom Ash', 'Tom Ash Jr.', 'Tim Nash']],
    ['people', '{Ada Okoro} and {Ben Okoro}. {Okoro} said so.', ['Ada Okoro', 'Ben Okoro']],
    ['people', '{Tommy Lee Reed} met {Lee Reed}. {Lee Reed} left.', ['Tommy Lee Reed', 'Lee Reed']],
    ['people', '{Omar Ali} farms. His son is {Said Omar Ali}.', ['Omar Ali', 'Said Omar Ali']],
    ['people', '{Said Omar Ali} and Mr. {Omar Ali} farm.', ['Said Omar Ali', 'Omar Ali']],
    ['people', '{Ana Eva Ruiz Soto} won. {Eva Ruiz Soto} lost.', ['Ana Eva Ruiz Soto', 'Eva Ruiz Soto']],
    ['people', '{Ruiz Soto} wins¶{Ana Ruiz Soto} won. {Ruiz Soto} and {Soto} smiled.', ['Ana Ruiz Soto']],
    ['people', '{De la Rey} and {Ash Jr} win¶{Jan de la Rey}, {Tom Ash Jr}', ['Jan de la Rey', 'Tom Ash Jr']],
    ['people', '{President Ada Okoro} spoke. {Ada Okoro} and {President Okoro} left.', ['Ada Okoro']],
    ['people', '{PRIME MINISTER DR. LENA VOSS} met {Dr Beat} and {Pope Leo}', ['LENA VOSS', 'Dr Beat', 'Pope Leo']],
    ['organizations', 'The {Kenyan Red Cross} came. The {Red Cross} paid.', ['Kenyan Red Cross', 'Red Cross']],
    ['places', '{New York} is far. {York} is near.', ['New York', 'York']],
    ['places', "{Sudan} and {South Sudan}: {Sudan's} rains", ['Sudan', 'South Sudan']],
    ['places', '{NAIROBI} - Rain in {Lamu} and {Nairobi}', ['Nairobi', 'Lamu']],
    ['places', 'The {U.S}. and the {US} left {Chad.}', ['U.S.', 'Chad']],
    ['places', 'Floods in {Peru¶Lima} is dry', ['Peru', 'Lima']],
    ['places', 'From {Peru\nLima} is dry', ['Peru', 'Lima']],
    ['places', 'He went on\nfoot to {New\nYork} and {Peru\n\nLima}', ['New York', 'Peru', 'Lima']],
    ['organizations', "{Moody's} rated {“Acme Inc.,} and {Disney+}", ["Moody's", 'Acme Inc.', 'Disney+']],
    ['organizations', 'the {Water Board (WB}), {-}, {7} and {B}', ['Water Board', 'WB']],
  ])('has the %s of %j', (kind, marked, names) => expect(namesIn(kind, marked)).toEqual(names));

  it('are in the text, and each comes once, whatever a model marks', () => {
    const piece = fc.constantFrom('Ada', 'ADA', 'Okoro', "'s", 'U.S', '.', ' ', ' ', '(', '-', 'É', '𝐁');
    const mention = fc.record({ kind: fc.constantFrom(...NAME_KINDS), from: fc.nat(20), count: fc.nat(6) });
    fc.assert(
      fc.property(fc.array(piece, { minLength: 20 }), fc.array(mention), (pieces, marks) => {
        const [text, at] = [pieces.join(''), (index) => pieces.slice(0, index).join('').length];
        const mentions = marks.map(({ kind, from, count }) => ({ kind, start: at(from), end: at(from + count) }));
        for (const names of Object.values(listNames(text, mentions))) {
          for (const name of names) expect(text.replace(/ +/g, ' ')).toContain(name);
          expect(new Set(names.map(nameKey)).size).toBe(names.length);
        }
      }),
      seeded,
    );
  });

  it.each([
    [['Acme Inc', 'Zoë 😀 left Lima', 'Peru won'], ['Acme Inc', 'Zoë', 'Lima', 'Peru'], 2],
    [['Acme Inc grows', 'Zoë left'], ['Acme Inc', 'Zoë'], 1],
  ])('are looked for again only if one crosses the columns of %j', async (columns, places, readings) => {
    const find = vi.fn(async (text) =>
      [...text.matchAll(/\p{Lu}\p{L}+( \p{Lu}\p{L}+)*\.?/gu)].map(({ 0: name, index }) => ({
        kind: 'places' as const,
        start: index,
        end: index + name.length,
      })),
    );
    expect(await findNames({ find }, columns.join(COLUMN_BREAK), {})).toMatchObject({ places });
    expect(find.mock.calls).toEqual(
      [
        [columns.join(' '), {}],
        [columns.join('. '), {}],
      ].slice(0, readings),
    );
  });

  it('leave out a name that the limit on tokens may have cut', () => {
    const [mentions, read] = [[{ kind: 'places', start: 3, end: 6 }], [{ end: 2 }, { end: 6 }]];
    expect(withoutCutName('In New York', read, mentions)).toEqual([]);
    expect(withoutCutName('In Goa, rain', read, mentions)).toEqual(mentions);
    expect(withoutCutName('In Goa', read, mentions)).toEqual(mentions);
  });

  /** Whether the mention in braces is kept, when the model has read as far as the bar. */
  function isKept(marked) {
    const at = (mark) => marked.slice(0, marked.indexOf(mark)).replace(/[{}|]/g, '').length;
    const mention = { kind: 'places' as const, start: at('{'), end: at('}') };
    return withoutCutName(marked.replace(/[{}|]/g, ''), [{ end: at('|') }], [mention]).length === 1;
  }

  it.each([
    '{Bank} of| England',
    '{Bank}| of England',
    '{BANK} OF THE| WEST',
    '{Bank} of Eng|land',
    '{Bank} of South| Sudan',
    '{Rio} de| Janeiro',
    '{Marks} &| Spencer',
    '{John F}|. Kennedy',
    '{St}.| Louis',
    "{Sean O}|'Brien",
    '{People}’s| Daily',
    '{Ki}-|moon',
    '{Ministry of Trade},| Industry and Energy',
  ])('leave out the start of %j', (marked) => expect(isKept(marked)).toBe(false));

  it.each([
    '{Goa}.| Rain fell',
    '{Goa} flooded| again',
    '{Goa} and the coast| of',
    '{Goa} is wet|',
    '{Goa} and Lamu| flooded',
    '({Goa}|) Rain',
  ])('keep the whole name in %j', (marked) => expect(isKept(marked)).toBe(true));

  it('are judged without hanging on a long run of initials', () => {
    expect(isKept(`{Goa} Rain| ${'a.'.repeat(5000)}!`)).toBe(true);
  });
});

describe("a text's words", async () => {
  const definition = JSON.parse(String(defaultModel.tokenizer.read()));
  const [tokenize, locate] = [await createTokenizer(definition, { maxTokens: 256 }), wordLocator(definition)];
  const wordsIn = (text) => locate(text, tokenize(text)).map(({ start, end }) => text.slice(start, end));

  it('are spelled as in the text', () => {
    const words = ['Zoe\u0308', 'İnönü', '’', 's', '😀🎉', 'ΟΔΟΣ', 'soft\u00adware', '東', '京', '[SEP]', 'Ltd', '.'];
    expect(wordsIn(`  ${words.join(' ')}`)).toEqual(words);
  });

  it.each(Object.entries(AWKWARD_TEXTS))('each give their own tokens, after %s', (_name, awkward) => {
    const text = `${awkward.slice(0, 300)} Mwangi`;
    const ids = tokenize(text);
    const words = locate(text, ids);
    expect(words.reduce((sum, { tokens }) => sum + tokens, 2)).toBe(ids.length);
    if (ids.length < 256) expect(wordsIn(text).at(-1)).toBe('Mwangi');
  });
});

it('scores sets of names by kind, with bare surnames merged on both sides', () => {
  const actual = { people: ['Okoro', 'Ada Okoro'], organizations: ['UN'], places: ['Lamu', 'Peru'] };
  const given = { people: ['ADA OKORO'], organizations: ['Lamu'], places: ['Peru'] };
  expect(scoreNames([{ actual, given }])).toEqual({
    rows: 1,
    ...{ names: 4, precision: 2 / 3, recall: 1 / 2, f1: 2 / 3.5 },
    kinds: {
      people: { names: 1, precision: 1, recall: 1, f1: 1 },
      organizations: { names: 1, precision: 0, recall: 0, f1: 0 },
      places: { names: 2, precision: 1, recall: 1 / 2, f1: 2 / 3 },
    },
  });
});

it("a run's tally keeps the commonest names and stays small", () => {
  const batch = (number) => {
    const rare = Array.from({ length: 150 }, (_, index) => [`Rare ${number}-${index}`, 1]);
    return { ...emptyTally(), names: { places: { ...Object.fromEntries(rare), Zanzibar: 2 } } };
  };
  const { places } = [2, 3, 4].reduce((sum, number) => sumTallies([sum, batch(number)]), batch(1)).names;
  expect(places.Zanzibar).toBe(8);
  expect(Object.keys(places)).toHaveLength(MAX_NAMES);
});

import { describe, expect, it } from 'vitest';
import { applyStep } from '../support/steps.ts';

// Model-written samples.
const SAMPLES = {
  en: 'The council voted on Tuesday to close the old bridge until the spring.',
  fr: 'Le conseil a décidé mardi de fermer le vieux pont jusqu’au printemps.',
  de: 'Der Stadtrat hat am Dienstag beschlossen, die alte Brücke bis zum Frühjahr zu sperren.',
  sw: 'Serikali imetangaza kwamba daraja la zamani litafungwa kwa muda wa miezi mitatu ili kufanyiwa ukarabati na wananchi watumie njia nyingine.',
  am: 'ምክር ቤቱ አሮጌው ድልድይ እስከ ጸደይ ድረስ እንዲዘጋ ማክሰኞ ዕለት ወሰነ።',
  zh: '市议会周二投票决定将旧桥关闭至明年春天。',
};
const rows = Object.values(SAMPLES).map((text) => ({ text }));
const languages = async (options, input) => (await applyStep('language', options, input)).map((row) => row.language);

describe('language', () => {
  it('gives ISO 639-1 codes', async () => {
    expect(await languages({}, rows)).toEqual(Object.keys(SAMPLES));
  });

  it('gives null where there is nothing to go by', async () => {
    expect(await languages({}, [{ text: '' }, { text: '12 345 678 90 !!' }, {}])).toEqual([null, null, null]);
  });

  it('judges a long text by its body and not by its opening', async () => {
    const text = `${SAMPLES.en} `.repeat(6) + `${SAMPLES.fr} `.repeat(200);
    expect(await languages({}, [{ text }])).toEqual(['fr']);
  });

  it('keeps only the languages asked for', async () => {
    expect(await languages({ keep: ['sw', 'en'] }, [...rows, { text: '' }])).toEqual(['en', 'sw']);
  });

  it.each(['eng', 'jp', 'e!'])('refuses the code %s, which it would never give', async (code) => {
    await expect(languages({ keep: [code] }, rows)).rejects.toThrow('ISO 639-1');
  });
});

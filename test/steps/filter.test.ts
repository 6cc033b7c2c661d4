import { describe, expect, it } from 'vitest';
import { applyStep } from '../support/steps.ts';

describe('filter', () => {
  it.each([
    [{ equals: 3 }, [3, '3', '3.0', 3n], ['30', '', null]],
    [{ equals: 0 }, [0, '0'], ['', ' ', null]],
    [{ equals: '007' }, ['007'], ['7', 7]],
    [{ equals: false }, [false, 'FALSE'], [true, '', 0]],
    [{ in: ['en', 'FR'], ignoreCase: true }, ['EN', 'fr'], ['de']],
    [{ contains: 'a.b' }, ['xa.by'], ['axb', 'A.B']],
    [{ mentions: ['art', 'New York'] }, ['Art, at last', 'in new\nyork.'], ['party', 'artère', 'éart']],
    [{ mentions: 'US', ignoreCase: false }, ['the US said'], ['for us']],
    [{ mentions: ['rain', 'object'] }, [{ rendered: 'Rain' }, ['sun', { word: 'rain' }]], [{ rain: 'no' }]],
    [{ matches: '^\\d+$' }, ['12'], ['a12']],
    [{ min: 0, max: 10 }, [0, '9.5', 10], [-1, '11', '', null]],
    [{ min: '2026-01-01', max: '2026-01-31' }, ['2026-01-31 23:00', new Date('2026-01-01')], ['2026-02-01', null]],
    [{ min: '2026-01-01T12:00:00Z' }, ['2026-01-01 12:00:00'], ['2026-01-01T12:30:00+01:00']],
    [{ minWords: 2, maxWords: 3 }, ['a b'], ['a', 'a b c d']],
    [{ empty: false }, ['a', 0], [' ', null, undefined]],
    [{ contains: 'ad', not: true }, ['news', null], ['an ad']],
  ])('with %j keeps the right rows', async (options, kept, dropped) => {
    const rows = [...kept, ...dropped].map((value) => ({ value }));
    expect(await applyStep('filter', { column: 'value', ...options }, rows)).toEqual(rows.slice(0, kept.length));
  });

  it.each([
    [0, '24,90'],
    ['2026-01-01', '01/02/2026'],
  ])('does not guess how %j compares with %j', async (min, value) => {
    await expect(applyStep('filter', { column: 'value', min }, [{ value }])).rejects.toThrow(`"${value}" is not`);
  });

  it("tests the job's text when no column is named", async () => {
    const rows = [{ title: 'Rain', body: '' }, { body: 'more rain' }, { title: 'Sun', note: 'rain' }];
    expect(await applyStep('filter', { mentions: 'rain' }, rows, { text: ['title', 'body'] })).toEqual(
      rows.slice(0, 2),
    );
  });

  it.each([
    [{ column: 'a' }, 'needs a condition'],
    [{ matches: '(' }, 'Invalid regular expression'],
    [{ min: 'many' }, 'a number or an ISO date'],
  ])('refuses %j', async (options, message) => {
    await expect(applyStep('filter', options, [])).rejects.toThrow(message);
  });
});

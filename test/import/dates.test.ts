import { expect, it } from 'vitest';
import { parseDate } from '../../cli/import/dates.ts';

it.each([
  '2024-01-31',
  '2024/1/31',
  '2024.01.31',
  '20240131',
  '31/01/2024',
  '31/1/24',
  '31.01.2024',
  '31 Jan 2024',
  '31-Jan-24',
  'January 31st, 2024',
  'Wednesday, 31 January 2024',
  '31. Januar 2024',
  '31 de enero de 2024',
  '45322',
  '２０２４-０１-３１',
])('reads the day %s', (text) => {
  expect(parseDate(text, 'dmy')).toEqual({ day: '2024-01-31', utc: '2024-01-31T00:00:00Z' });
});

it.each([
  '2024-01-31T14:30:00Z',
  '2024-01-31 14:30',
  '2024-01-31T20:00:00+05:30',
  '2024-01-31 15:30:00+0100',
  '2024-01-31 09:30:00-05',
  '20240131T143000Z',
  '20240131143000',
  'Wed, 31 Jan 2024 09:30:00 EST',
  'Wed Jan 31 14:30:00 +0000 2024',
  'Jan. 31, 2024 at 2:30 p.m.',
  '1/31/2024 2:30:00 PM',
  '1706711400',
  '1706711400000',
  '45322.604166667',
])('reads the moment %s', (text) => {
  expect(Date.parse(parseDate(text, 'mdy').utc)).toBe(Date.UTC(2024, 0, 31, 14, 30));
});

it('keeps microseconds, and the day as it was written', () => {
  expect(parseDate('2024-01-31T23:30:00.123456-05:00', 'dmy')).toEqual({
    day: '2024-01-31',
    utc: '2024-02-01T04:30:00.123456Z',
  });
});

it.each([
  '2024-02-30',
  '13/13/2024',
  '24-03-05',
  '2024',
  'March 2024',
  'yesterday',
  '2024-01-31 25:00',
  '2024-01-31 10:00 IST',
  '1 ma 2024',
])('finds no date in %s', (text) => {
  expect([parseDate(text, 'dmy'), parseDate(text, 'mdy')]).toEqual([undefined, undefined]);
});

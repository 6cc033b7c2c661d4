// Reads dates as exports and feeds spell them. `Date.parse` guesses, and a wrong guess would be stored unnoticed, so a
// spelling with two meanings is refused here unless the rest of its file shows which one is meant.
import { fileError, type SourceFile } from '../../functions/files/read/file-record.ts';

/** A date as ISO 8601: the day as it was written, and the moment in UTC. */
export interface Moment {
  day: string;
  utc: string;
}

// The sign in Etc/GMT+5 is part of the name, and means west.
const ZONE = /etc\/gmt[+-]\d\d?|[a-z]+(?:\/[a-z_-]+)+|[a-z]{1,4}\b/.source;
/** Hours, minutes, seconds, their fraction, a.m. or p.m., a zone, an offset, and a name that only repeats the offset. */
const TIME = new RegExp(
  `(?:t|\\bat |\\b)(\\d\\d?):(\\d\\d)(?::(\\d\\d)(?:[.,](\\d+))?)? ?(?:([ap])\\.?m\\b\\.?)? ?(${ZONE})? ?` +
    `(?:([+-])(\\d\\d?):?(\\d\\d)?(?: ?(?:\\(.*\\)|\\[.*\\]|[+-]\\d+|[a-z]{2,5}$))?)?`,
);

/** Reads a date in any usual spelling. One without a zone is in UTC. Undefined if it is no date in this order. */
export function parseDate(spelled: string, order: DateOrder): Moment | undefined {
  const text = spelled.normalize('NFKC').trim().toLowerCase();
  // .NET wraps its milliseconds in /Date(…)/.
  const utc = fromCount(text.replace(/^\/date\((\d+)(?:[+-]\d{4})?\)\/$/, '$1'));
  const written = fromCalendar(regular(text), order);
  if (!utc || (written && /^\d{12}(?:\.0+)?$/.test(text))) return written;
  // Ten digits can be both a Unix time and a year, month, day and hour. Until 2033 that year is too early to be meant.
  return written && written.day >= '1990' ? undefined : { day: utc.slice(0, 10), utc };
}

/** The same date with separators between its digits, and its time as hours:minutes. */
function regular(text: string): string {
  return (
    text
      .replace('\u2212', '-')
      // pandas makes floats of a column of whole numbers that has gaps.
      .replace(/^(\d{8,14})\.0+$/, '$1')
      .replace(
        /^((?:1[6-9]|20)\d{6})[t ]?(\d\d)(\d\d)?(\d\d)?(?![\d:])/,
        (_, day, hours, minutes = '00', seconds = '00') => `${day} ${hours}:${minutes}:${seconds}`,
      )
      .replace(/^((?:1[6-9]|20)\d\d)(\d\d)(\d\d)(?!\d)/, '$1-$2-$3')
      // Go prints a reading of its monotonic clock after a time.
      .replace(/ m=[+-][\d.]+$/, '')
      .replace(/(?<=^| )(\d\d?)(?:\.(\d\d))?(?= ?[ap]\.?m\b)/, (_, hours, minutes = '00') => `${hours}:${minutes}`)
      .replace(/(?<=\d{4},? )(\d\d)[.h](\d\d)\b/, '$1:$2')
      .replace(/(?<=:\d\d(?: ?[ap]\.?m\.?)?) \(([a-z]{2,4})\)$/, ' $1')
      .replace(/z\[.*\]$/, 'z')
  );
}

function fromCalendar(text: string, order: DateOrder): Moment | undefined {
  const [time = '', hours = 0, minutes = 0, seconds = 0, fraction, half, zone = 'z', sign, east = 0, eastMinutes = 0] =
    TIME.exec(text) ?? [];
  const day = parseDay(text.replace(time, ' '), order);
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  const isTime = Number(hours) <= (half === 'a' ? 12 : 23) && Number(minutes) <= 59 && Number(seconds) <= 60;
  if (!day || !isTime || Number(east) > 14 || Number(eastMinutes) > 59) return undefined;

  const shown = Date.parse(day) + ((hour * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  const offset = sign ? Number(`${sign}1`) * (Number(east) * 60 + Number(eastMinutes)) : minutesEast(zone, shown);
  if (offset === undefined) return undefined;
  const moment = new Date(shown - offset * 60_000);
  // The fraction stays text, as Postgres keeps microseconds and a Date does not.
  return { day, utc: moment.toISOString().replace('.000', fraction ? `.${fraction.slice(0, 6)}` : '') };
}

/** The order of day and month in a date such as 01/02/2024. */
export type DateOrder = 'dmy' | 'mdy';

let monthNames: string[][] | undefined;

/** The month that a word of three letters or more begins, in any of a few languages, unless it begins two. */
function monthOf(word: string): number | undefined {
  monthNames ??= Array.from({ length: 12 }, (_, month) =>
    ['en', 'de', 'fr', 'es', 'it', 'pt', 'nl'].map((locale) =>
      new Date(2000, month, 15).toLocaleString(locale, { month: 'long' }).toLowerCase(),
    ),
  );
  const months = monthNames.flatMap((names, month) => (names.some((name) => name.startsWith(word)) ? month + 1 : []));
  return word.length >= 3 && months.length === 1 ? months[0] : undefined;
}

/** A day with no time, as ISO 8601. `text` is in lower case. */
function parseDay(text: string, order: DateOrder): string | undefined {
  const bare = text.replace(
    /^[\s,]*(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b/g,
    ' ',
  );
  const parts = bare.split(/[\s,./-]+/).filter(Boolean);
  const named = parts.findIndex((part) => !/^\d{1,4}$/.test(part));
  const [a = '', b = '', c = ''] = parts.map((part, index) => (index === named ? String(monthOf(part)) : part));
  // With dashes and a short year, 24-03-05 may begin or end with its year.
  if (parts.length !== 3 || /^\s*\d\d-\d\d-\d\d\s*$/.test(bare)) return undefined;

  // Nobody writes the month first with dots.
  const isDayFirst = named === -1 ? order === 'dmy' || /\d\.\s?\d/.test(bare) : named === 1;
  const [year, month, day] = a.length === 4 ? [a, b, c] : isDayFirst ? [c, b, a] : [c, a, b];
  const century = year.length === 2 ? (Number(year) < 69 ? '20' : '19') : '';
  const iso = `${century}${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  // Date.parse rolls 30 February over into March.
  const isReal = /^[1-9]\d{3}-\d\d-\d\d$/.test(iso) && new Date(iso).toJSON()?.startsWith(iso);
  return isReal ? iso : undefined;
}

const SPREADSHEET_DAYS_BEFORE_1970 = 25_569;
const DAY_MS = 86_400_000;
/** A count that leads further ahead than this is some other number, such as 2401311430 for a day and a time. */
const MAX_AHEAD_MS = 2 * 365 * DAY_MS;
/** Twelve digits that spell a recent day and a time, as yymmddhhmmss or with the year after the day and month. */
const DAY_AND_TIME = /^(?:[12]\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d00|[1-3]\d[0-3]\d20[0-3]\d[0-2]000)$/;

/** The moment, as ISO 8601, that a Unix time or a spreadsheet's day number stands for, if the digits can be one. */
function fromCount(text: string): string | undefined {
  const [, whole = '', fraction = ''] = /^([1-9]\d*)(?:\.(\d+))?$/.exec(text) ?? [];
  if (/^[2-6]\d{4}$/.test(whole)) {
    return spelled(Math.round(((Number(text) - SPREADSHEET_DAYS_BEFORE_1970) * DAY_MS) / 1000), '');
  }
  // Seconds, milliseconds, microseconds or nanoseconds. Ten digits of seconds start in 2001, and nine in 1973.
  const extra = [0, 3, 6, 9].find((digits) => [9, 10].includes(whole.length - digits));
  if (extra === undefined) return undefined;
  const [seconds, finer] = [whole.slice(0, whole.length - extra), whole.slice(whole.length - extra)];
  // Nothing recorded fractions of a second that long ago, whereas 310120241430 has as many digits.
  if (seconds.length === 9 && (Number(finer) !== 0 || DAY_AND_TIME.test(whole))) return undefined;
  return spelled(Number(seconds), finer + fraction);
}

function spelled(seconds: number, fraction: string): string | undefined {
  if (seconds * 1000 > Date.now() + MAX_AHEAD_MS) return undefined;
  const digits = fraction
    .padEnd(6, '0')
    .slice(0, 6)
    .replace(/(?:000)+$/, '');
  return new Date(seconds * 1000).toISOString().replace('.000', digits && `.${digits}`);
}

/**
 * Hours east of UTC: the zones of RFC 2822, which feeds use, and the others of newsrooms that have one usual meaning.
 * IST (India, Ireland or Israel) and AST (Atlantic or Arabia) have several, and are left out.
 */
const ABBREVIATIONS: [hours: number, names: string][] = [
  [-10, 'hst'],
  [-9, 'akst'],
  [-8, 'pst akdt'],
  [-7, 'mst pdt'],
  [-6, 'cst mdt'],
  [-5, 'est cdt'],
  [-4, 'edt'],
  [-3, 'adt art brt'],
  [0, 'z ut utc gmt wet'],
  [1, 'bst cet mez wat west'],
  [2, 'cat cest eet mesz sast'],
  [3, 'eat eest msk trt'],
  [5, 'pkt'],
  [7, 'ict wib'],
  [8, 'awst hkt myt pht sgt'],
  [9, 'jst kst'],
  [9.5, 'acst'],
  [10, 'aest'],
  [10.5, 'acdt'],
  [11, 'aedt'],
  [12, 'nzst'],
  [13, 'nzdt'],
];
const HOURS_EAST = new Map(ABBREVIATIONS.flatMap(([hours, names]) => names.split(' ').map((name) => [name, hours])));

/** Names that follow daylight saving time. */
const PLACES = new Map(
  Object.entries({ et: 'America/New_York', ct: 'America/Chicago', mt: 'America/Denver', pt: 'America/Los_Angeles' }),
);
const HOUR_MS = 3_600_000;
const clocks = new Map<string, Intl.DateTimeFormat | undefined>();

/**
 * How many minutes a zone is ahead of UTC when its clocks show a time, which is given as though it were UTC. Undefined
 * if the zone is unknown, or its clocks skip that time or show it twice. `zone` is in lower case.
 */
function minutesEast(zone: string, shown: number): number | undefined {
  const hours = HOURS_EAST.get(zone);
  if (hours !== undefined) return hours * 60;
  const clock = clockOf(PLACES.get(zone) ?? zone);
  if (!clock) return undefined;
  const offsetAt = (moment: number) => {
    const [, sign = '+', east = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(clock.format(moment)) ?? [];
    return Number(`${sign}1`) * (Number(east) * 60 + Number(minutes));
  };
  const nearby = new Set([offsetAt(shown - 24 * HOUR_MS), offsetAt(shown + 24 * HOUR_MS)]);
  const fitting = [...nearby].filter((offset) => offsetAt(shown - offset * 60_000) === offset);
  return fitting.length === 1 ? fitting[0] : undefined;
}

function clockOf(timeZone: string): Intl.DateTimeFormat | undefined {
  // Intl would also take a bare IST, and choose one of its meanings.
  if (!timeZone.includes('/')) return undefined;
  try {
    if (!clocks.has(timeZone))
      clocks.set(timeZone, new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }));
  } catch {
    return undefined;
  }
  return clocks.get(timeZone);
}

export type DateReader = (text: string, line: number) => Moment | undefined;

/** Reads dates in one order, or, in a file where none is ambiguous, each in the order that fits it. */
export function readDatesAs(order: DateOrder | undefined): DateReader {
  return (text) => parseDate(text, order ?? 'dmy') ?? (order ? undefined : parseDate(text, 'mdy'));
}

/**
 * Reads one file's dates while learning their order: 25/11/2024 shows how to read 01/02/2024. What `read` returns for
 * an ambiguous date is provisional. `settle` then gives the order, or refuses a file that does not show it.
 */
export function learnDateOrder(file: SourceFile): { read: DateReader; settle(): DateOrder | undefined } {
  const shown = new Set<DateOrder>();
  let ambiguous: { text: string; line: number } | undefined;
  return {
    read(text, line) {
      const [dayFirst, monthFirst] = [parseDate(text, 'dmy'), parseDate(text, 'mdy')];
      if (dayFirst && monthFirst && dayFirst.day !== monthFirst.day) ambiguous ??= { text, line };
      else if (!dayFirst !== !monthFirst) shown.add(dayFirst ? 'dmy' : 'mdy');
      return dayFirst ?? monthFirst;
    },
    settle() {
      if (shown.size === 1) return [...shown][0];
      if (!ambiguous) return undefined;
      const cause = `the date "${ambiguous.text}" is ambiguous: its day or its month may come first`;
      throw fileError(file, ambiguous.line, `${cause}. Say which with --date-order dmy or --date-order mdy`);
    },
  };
}

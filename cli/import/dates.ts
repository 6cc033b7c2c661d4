/** The order of day and month in a date such as 01/02/2024. */
export type DateOrder = 'dmy' | 'mdy';

/** A date as ISO 8601: the day as it was written, and the moment in UTC. */
export interface Moment {
  day: string;
  utc: string;
}

/** Hours east of UTC: the zones of RFC 2822, which feeds use, and those of Central Europe. */
const ZONES = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    cet: 1,
    cest: 2,
    edt: -4,
    est: -5,
    cdt: -5,
    cst: -6,
    mdt: -6,
    mst: -7,
    pdt: -7,
    pst: -8,
  }),
);
const TIME =
  /(?:t|\bat |\b)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\b\.?)? ?([a-z]{1,4}\b)? ?(?:([+-])(\d\d):?(\d\d)?)?/;
const SPREADSHEET_DAYS_BEFORE_1970 = 25_569;
const DAY_MS = 86_400_000;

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

/** Reads a date in any usual spelling. One without a zone is in UTC. Undefined if it is no date in this order. */
export function parseDate(spelled: string, order: DateOrder): Moment | undefined {
  const text = spelled.normalize('NFKC').trim().toLowerCase();
  if (/^(?:\d{9,10}(?:\.\d+)?|\d{12,13})$/.test(text))
    return fromEpoch(Number(text) * (Number(text) < 1e10 ? 1000 : 1));
  if (/^[2-6]\d{4}(?:\.\d+)?$/.test(text)) {
    return fromEpoch(Math.round(((Number(text) - SPREADSHEET_DAYS_BEFORE_1970) * DAY_MS) / 1000) * 1000);
  }
  const separated = text
    .replace(/^(\d{8})t?(\d\d)(\d\d)(\d\d)/, '$1 $2:$3:$4')
    .replace(/^(\d{4})(\d\d)(\d\d)\b/, '$1-$2-$3');
  const [time = '', hours = 0, minutes = 0, seconds = 0, fraction, half, zone = 'z', sign, east = 0, eastMinutes = 0] =
    TIME.exec(separated) ?? [];
  const day = parseDay(separated.replace(time, ' '), order);
  const zoneHours = ZONES.get(zone);
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  if (!day || zoneHours === undefined || Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 60)
    return undefined;

  const offset = sign ? Number(`${sign}1`) * (Number(east) * 60 + Number(eastMinutes)) : zoneHours * 60;
  const moment = new Date(Date.parse(day) + ((hour * 60 + Number(minutes) - offset) * 60 + Number(seconds)) * 1000);
  // The fraction stays text, as Postgres keeps microseconds and a Date does not.
  return { day, utc: moment.toISOString().replace('.000', fraction ? `.${fraction.slice(0, 6)}` : '') };
}

function fromEpoch(milliseconds: number): Moment {
  const utc = new Date(milliseconds).toISOString().replace('.000', '');
  return { day: utc.slice(0, 10), utc };
}

function parseDay(text: string, order: DateOrder): string | undefined {
  const bare = text.replace(
    /^\s*(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b/g,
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

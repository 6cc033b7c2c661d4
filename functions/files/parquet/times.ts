import { exact, exactKind, isExact } from '../../job/exact.ts';

export const NANOS_IN = { NANOS: 1n, MICROS: 1000n, MILLIS: 1_000_000n, SECOND: 10n ** 9n, DAY: 86_400n * 10n ** 9n };

/** The calendar repeats after 400 years. */
const CYCLE = 146_097n * NANOS_IN.DAY;
const JULIAN_DAY_OF_1970 = 2_440_588n;

/** The part of a time since the last whole `unit`, also before 1970. */
const past = (nanos: bigint, unit: bigint) => ((nanos % unit) + unit) % unit;

/** A `Date`, if one can hold it. */
export function timestampValue(nanos: bigint): unknown {
  const rest = past(nanos, NANOS_IN.MILLIS);
  const date = new Date(Number((nanos - rest) / NANOS_IN.MILLIS));
  if (rest === 0n && !Number.isNaN(date.getTime())) return date;

  const inCycle = past(nanos, CYCLE);
  const like = new Date(Number(inCycle / NANOS_IN.MILLIS)).toISOString();
  const year = Number(like.slice(0, 4)) + Number((nanos - inCycle) / CYCLE) * 400;
  const [sign, width] = year < 0 ? ['-', 6] : year > 9999 ? ['+', 6] : ['', 4];
  const text = `${sign}${String(Math.abs(year)).padStart(width, '0')}${like.slice(4, 19)}${fraction(nanos)}Z`;
  return exact('timestamp', { value: date, text, stored: nanos });
}

/** A time of day. `count` is in the file's unit. */
export function timeValue(count: bigint, unit: bigint): unknown {
  const nanos = count * unit;
  const seconds = nanos / NANOS_IN.SECOND;
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => String(part).padStart(2, '0'));
  return exact('time', { value: Number(count), text: clock.join(':') + fraction(nanos), stored: nanos });
}

/** None, or 3, 6 or 9 digits. */
function fraction(nanos: bigint): string {
  return `.${String(past(nanos, NANOS_IN.SECOND)).padStart(9, '0')}`.replace(/\.?(?:000)+$/, '');
}

/** A time as a whole number of some unit, or undefined if it is none. */
export function countOf(value: unknown, kind: 'timestamp' | 'time', unit: bigint): bigint | undefined {
  if (kind === 'time' && typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : undefined;
  const nanos =
    kind === 'timestamp' && value instanceof Date
      ? BigInt(value.getTime()) * NANOS_IN.MILLIS
      : isExact(value) && exactKind(value) === kind && value.stored;
  return typeof nanos === 'bigint' && nanos % unit === 0n ? nanos / unit : undefined;
}

/** Spark's timestamp has a Julian day in its high 32 bits, and that day's nanoseconds in the low 64. */
export function nanosFromInt96(value: bigint): bigint {
  return ((value >> 64n) - JULIAN_DAY_OF_1970) * NANOS_IN.DAY + BigInt.asUintN(64, value);
}

export function nanosToInt96(nanos: bigint): Uint8Array {
  const [bytes, ofDay] = [Buffer.alloc(12), past(nanos, NANOS_IN.DAY)];
  bytes.writeBigInt64LE(ofDay);
  bytes.writeInt32LE(Number((nanos - ofDay) / NANOS_IN.DAY + JULIAN_DAY_OF_1970), 8);
  return bytes;
}

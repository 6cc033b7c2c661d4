import { exact, exactKind, isExact } from '../../job/exact.ts';

/** A double gives back any decimal of this many digits. */
const DOUBLE_DIGITS = 15;

/** How many bytes a decimal of some digits takes, with its sign. */
export const decimalBytes = (precision: number) => Math.ceil((precision * Math.log2(10) + 1) / 8);

export function decimalValue(unscaled: bigint, scale: number): unknown {
  const digits = String(unscaled < 0n ? -unscaled : unscaled);
  const padded = digits.padStart(scale + 1, '0');
  const text = (unscaled < 0n ? '-' : '') + (scale > 0 ? `${padded.slice(0, -scale)}.${padded.slice(-scale)}` : padded);
  const fits = /^0*$/.test(digits.slice(DOUBLE_DIGITS)) && padded.length < 300;
  return fits ? Number(text) : exact('decimal', { value: Number(text), text });
}

/** Undefined for a value that has no such decimal. */
export function unscaledOf(value: unknown, precision: number, scale: number): bigint | undefined {
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  const text = isNumber ? String(value) : isExact(value) && exactKind(value) === 'decimal' ? value.text : undefined;
  const [, whole, fraction = '', exponent = 0] = /^(-?\d+)(?:\.(\d+))?(?:e([+-]\d+))?$/.exec(text ?? '') ?? [];
  if (whole === undefined) return undefined;
  const shift = scale - fraction.length + Number(exponent);
  const [digits, factor] = [BigInt(whole + fraction), 10n ** BigInt(Math.abs(shift))];
  if (shift < 0 && digits % factor !== 0n) return undefined;
  const unscaled = shift < 0 ? digits / factor : digits * factor;
  return String(unscaled).replace('-', '').length <= precision ? unscaled : undefined;
}

/** From two's complement, with the high byte first. */
export function integerFromBytes(bytes: Uint8Array): bigint {
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x0${Buffer.from(bytes).toString('hex')}`));
}

export function integerToBytes(value: bigint, length: number): Uint8Array {
  const hex = BigInt.asUintN(length * 8, value).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}

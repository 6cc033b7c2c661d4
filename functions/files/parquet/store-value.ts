import { exactKind, isExact, isPlainObject } from '../../job/exact.ts';
import { rowJson } from '../../job/row.ts';
import { decimalBytes, integerToBytes, unscaledOf } from './decimals.ts';
import { parseFloat16, unconvertFloat16 } from './hyparquet-internals.ts';
import { countOf, NANOS_IN, nanosToInt96 } from './times.ts';
import { type Annotation, logicalOf, type ParquetType } from './types.ts';

/** Gives undefined for a value that the type cannot hold exactly. */
type Storer = (value: unknown) => unknown;

export const isNull = (value: unknown) =>
  value instanceof Date ? Number.isNaN(value.getTime()) : (value ?? null) === null;

/** Makes a row's values what the pages of a type hold. */
export function valueStorer(type: ParquetType): Storer {
  const store = type.kind === 'leaf' ? leafStorer(type.element) : nestedStorer(type);
  return (value) => {
    if (isNull(value)) return type.required ? undefined : null;
    return store(isExact(value) && exactKind(value) === 'encoded' ? value.stored : value);
  };
}

const allOf = (values: unknown[]) => (values.includes(undefined) ? undefined : values);

function nestedStorer(type: Exclude<ParquetType, { kind: 'leaf' }>): Storer {
  if (type.kind === 'list') {
    const item = valueStorer(type.item);
    return (value) =>
      Array.isArray(value) || value instanceof Float32Array ? allOf(Array.from(value, item)) : undefined;
  }
  if (type.kind === 'map') {
    const [key, member] = [valueStorer({ ...type.key, required: true }), valueStorer(type.value)];
    const entry = (pair: unknown) => (Array.isArray(pair) ? allOf([key(pair[0]), member(pair[1])]) : undefined);
    return (value) => {
      const entries = isPlainObject(value) ? Object.entries(value) : value;
      return Array.isArray(entries) ? allOf(entries.map(entry)) : undefined;
    };
  }
  const fields = new Map(type.fields.map(([name, field]) => [name, valueStorer(field)]));
  return (value) => {
    if (!isPlainObject(value) || Object.keys(value).some((name) => !fields.has(name))) return undefined;
    const stored = [...fields].map(([name, store]) => [name, store(Object.hasOwn(value, name) ? value[name] : null)]);
    return stored.every(([, member]) => member !== undefined) ? Object.fromEntries(stored) : undefined;
  };
}

function leafStorer(element: Annotation): Storer {
  const { type, type_length } = element;
  const logical = logicalOf(element);
  function integer(value: bigint | undefined, bits = type === 'INT32' ? 32 : 64, signed = true) {
    if (value === undefined || (signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value)) !== value) return;
    return type === 'INT32' ? Number(BigInt.asIntN(32, value)) : BigInt.asIntN(64, value);
  }

  switch (logical?.type) {
    case 'NULL':
      return () => undefined;
    case 'STRING':
    case 'ENUM':
      return (value) => (typeof value === 'string' ? value : undefined);
    case 'JSON':
      return (value) => (isExact(value) && exactKind(value) === 'json' ? value.text : rowJson(value));
    case 'INTEGER':
      return (value) => integer(wholeOf(value), logical.bitWidth, logical.isSigned);
    case 'DECIMAL':
      return (value) => {
        const unscaled = unscaledOf(value, logical.precision, logical.scale);
        if (unscaled === undefined || type === 'INT32' || type === 'INT64') return integer(unscaled);
        return integerToBytes(unscaled, type_length || decimalBytes(logical.precision));
      };
    case 'DATE':
      return (value) => integer(countOf(value, 'timestamp', NANOS_IN.DAY));
    case 'TIME':
      return (value) => integer(countOf(value, 'time', NANOS_IN[logical.unit]));
    case 'TIMESTAMP':
      return (value) => {
        const count = countOf(value, 'timestamp', NANOS_IN[logical.unit]);
        return type === 'INT96' && count !== undefined ? nanosToInt96(count) : integer(count);
      };
    case 'UUID':
      return (value) =>
        typeof value === 'string' && UUID.test(value) ? Buffer.from(value.replaceAll('-', ''), 'hex') : undefined;
    case 'FLOAT16':
      return (value) => {
        const bytes = typeof value === 'number' ? unconvertFloat16(value) : undefined;
        return Object.is(parseFloat16(bytes), value) ? bytes : undefined;
      };
  }
  if (type === 'BOOLEAN') return (value) => (typeof value === 'boolean' ? value : undefined);
  if (type === 'DOUBLE') return (value) => (typeof value === 'number' ? value : undefined);
  if (type === 'FLOAT')
    return (value) => (typeof value === 'number' && Object.is(Math.fround(value), value) ? value : undefined);
  return (value) => {
    const text = isExact(value) && exactKind(value) === 'bytes' ? value.value : value;
    const bytes = typeof text === 'string' && type === 'BYTE_ARRAY' && !logical ? Buffer.from(text) : value;
    return bytes instanceof Uint8Array && (type === 'BYTE_ARRAY' || bytes.length === type_length) ? bytes : undefined;
  };
}

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

function wholeOf(value: unknown): bigint | undefined {
  return typeof value === 'bigint' || (typeof value === 'number' && Number.isSafeInteger(value))
    ? BigInt(value)
    : undefined;
}

import { isDeepStrictEqual } from 'node:util';
import type { ConvertedType, LogicalType, SchemaElement } from 'hyparquet';
import { decimalBytes } from './decimals.ts';
import { NANOS_IN } from './times.ts';

/** What Parquet says of a type, without the field's name and place. */
export type Annotation = Omit<SchemaElement, 'name' | 'repetition_type' | 'num_children' | 'field_id'>;

/** A column's type, the same however its file lays out lists and maps. */
export type ParquetType = { required?: boolean } & (
  | { kind: 'leaf'; element: Annotation }
  | { kind: 'list'; item: ParquetType }
  | { kind: 'map'; key: ParquetType; value: ParquetType }
  | { kind: 'struct'; element: Annotation; fields: [string, ParquetType][] }
);

/** A column in the Arrow schema that a file's footer may hold. */
export interface ArrowField {
  schema: Buffer;
  at: number;
  tag: number;
  /** A duration's unit, or the length that all lists have. */
  measure?: number;
  loosened?: boolean;
}

export interface DeclaredColumn {
  type: ParquetType;
  arrow?: ArrowField;
}

/** Takes what a typed file says of itself, before its first row. */
export type Declare = (facts: { columns: Map<string, DeclaredColumn>; rows: number }) => void;

export const leaf = (element: Annotation): ParquetType => ({ kind: 'leaf', element });

/** What the annotations of the format's first years mean. */
const CONVERTED: Partial<Record<ConvertedType, LogicalType>> = {
  UTF8: { type: 'STRING' },
  ENUM: { type: 'ENUM' },
  JSON: { type: 'JSON' },
  BSON: { type: 'BSON' },
  DATE: { type: 'DATE' },
  INTERVAL: { type: 'INTERVAL' },
  LIST: { type: 'LIST' },
  MAP: { type: 'MAP' },
  MAP_KEY_VALUE: { type: 'MAP' },
  TIME_MILLIS: { type: 'TIME', unit: 'MILLIS', isAdjustedToUTC: true },
  TIME_MICROS: { type: 'TIME', unit: 'MICROS', isAdjustedToUTC: true },
  TIMESTAMP_MILLIS: { type: 'TIMESTAMP', unit: 'MILLIS', isAdjustedToUTC: true },
  TIMESTAMP_MICROS: { type: 'TIMESTAMP', unit: 'MICROS', isAdjustedToUTC: true },
};

/** The meaning of a type, in whichever way its file spells it. Undefined for plain floats, booleans and bytes. */
export function logicalOf(element: Annotation): LogicalType | undefined {
  const { type, logical_type, converted_type, precision = 0, scale = 0 } = element;
  if (logical_type?.type) return logical_type;
  if (converted_type === 'DECIMAL') return { type: 'DECIMAL', precision, scale };
  if (type === 'INT96') return { type: 'TIMESTAMP', unit: 'NANOS', isAdjustedToUTC: true };
  const named = converted_type && CONVERTED[converted_type];
  if (named || (type !== 'INT32' && type !== 'INT64')) return named;
  const bitWidth = Number(/\d+$/.exec(converted_type ?? type)?.[0]);
  return { type: 'INTEGER', bitWidth, isSigned: !converted_type?.startsWith('UINT') };
}

export function leavesOf(type: ParquetType): Annotation[] {
  if (type.kind === 'leaf') return [type.element];
  if (type.kind === 'list') return leavesOf(type.item);
  return (type.kind === 'map' ? [type.key, type.value] : type.fields.map(([, field]) => field)).flatMap(leavesOf);
}

/** A type for a column that two files give different types, or undefined if they have none in common. */
export function widen(a: ParquetType, b: ParquetType): ParquetType | undefined {
  if (isDeepStrictEqual(a, b)) return a;
  const wider = isNullType(a) ? b : isNullType(b) ? a : widenKinds(a, b);
  return wider && { ...wider, required: a.required && b.required };
}

/** pyarrow's type for a column in which it saw no value. */
export const isNullType = (type: ParquetType) => type.kind === 'leaf' && logicalOf(type.element)?.type === 'NULL';

function widenKinds(a: ParquetType, b: ParquetType): ParquetType | undefined {
  if (a.kind === 'leaf' && b.kind === 'leaf') {
    const element = widenLeaves(a.element, b.element);
    return element && leaf(element);
  }
  if (a.kind === 'list' && b.kind === 'list') {
    const item = widen(a.item, b.item);
    return item && { kind: 'list', item };
  }
  if (a.kind === 'map' && b.kind === 'map') {
    const [key, value] = [widen(a.key, b.key), widen(a.value, b.value)];
    return key && value && { kind: 'map', key, value };
  }
  if (a.kind !== 'struct' || b.kind !== 'struct') return undefined;
  const [inA, inB] = [new Map(a.fields), new Map(b.fields)];
  const fields: [string, ParquetType][] = [];
  for (const [name, either] of new Map([...inA, ...inB])) {
    const [one, other] = [inA.get(name), inB.get(name)];
    const field = one && other ? widen(one, other) : { ...either, required: false };
    if (!field) return undefined;
    fields.push([name, field]);
  }
  return { ...a, fields };
}

function widenLeaves(a: Annotation, b: Annotation): Annotation | undefined {
  const [one, other] = [logicalOf(a), logicalOf(b)];
  if (a.type === b.type && a.type_length === b.type_length && isDeepStrictEqual(one, other)) return a;
  if (one?.type === 'INTEGER' && other?.type === 'INTEGER') return { type: 'INT64' };
  if ([a, b].every(isNumeric)) return { type: 'DOUBLE' };
  if ((one?.type === 'TIMESTAMP' || one?.type === 'TIME') && other?.type === one.type) {
    return NANOS_IN[one.unit] <= NANOS_IN[other.unit] ? a : b;
  }
  if (one?.type !== 'DECIMAL' || other?.type !== 'DECIMAL') return undefined;
  const scale = Math.max(one.scale, other.scale);
  const precision = scale + Math.max(one.precision - one.scale, other.precision - other.scale);
  return {
    ...{ type: 'FIXED_LEN_BYTE_ARRAY', type_length: decimalBytes(precision) },
    ...{ converted_type: 'DECIMAL', precision, scale, logical_type: { type: 'DECIMAL', precision, scale } },
  };
}

const isNumeric = (element: Annotation) =>
  element.type === 'FLOAT' || element.type === 'DOUBLE' || logicalOf(element)?.type === 'INTEGER';

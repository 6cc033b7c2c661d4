import { isUtf8 } from 'node:buffer';
import { exact } from '../../job/exact.ts';
import { decimalValue, integerFromBytes } from './decimals.ts';
import { DEFAULT_PARSERS, parseFloat16 } from './hyparquet-internals.ts';
import { NANOS_IN, nanosFromInt96, timestampValue, timeValue } from './times.ts';
import { type Annotation, logicalOf } from './types.ts';

/** A value as a page holds it. */
export type Physical = boolean | number | bigint | Uint8Array;

/** What bytes with no annotation are taken for where they are valid UTF-8. */
export type Unannotated = 'text' | 'both' | 'bytes';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Makes the values of a type a row's. It throws for one that is not what its type says. */
export function valueReader(element: Annotation, unannotated: Unannotated): (value: Physical) => unknown {
  const logical = logicalOf(element);
  switch (logical?.type) {
    case 'STRING':
    case 'ENUM':
      return (value) => utf8.decode(bytesOf(value));
    case 'JSON':
      return (value) => {
        const text = utf8.decode(bytesOf(value));
        return exact('json', { value: JSON.parse(text), text });
      };
    case 'INTEGER':
      if (element.type === 'INT32') return logical.isSigned ? Number : (value) => Number(value) >>> 0;
      return (value) => narrow(logical.isSigned ? integerOf(value) : BigInt.asUintN(64, integerOf(value)));
    case 'DECIMAL':
      return (value) => decimalValue(integerOf(value), logical.scale);
    case 'DATE':
      return (value) => timestampValue(integerOf(value) * NANOS_IN.DAY);
    case 'TIMESTAMP':
      if (element.type === 'INT96') return (value) => timestampValue(nanosFromInt96(integerOf(value)));
      return (value) => timestampValue(integerOf(value) * NANOS_IN[logical.unit]);
    case 'TIME':
      return (value) => timeValue(integerOf(value), NANOS_IN[logical.unit]);
    case 'UUID':
      return (value) => DEFAULT_PARSERS.uuidFromBytes(bytesOf(value));
    case 'FLOAT16':
      return (value) => parseFloat16(bytesOf(value));
    case 'GEOMETRY':
    case 'GEOGRAPHY':
      return (value) =>
        exact('encoded', { value: DEFAULT_PARSERS.geometryFromBytes(bytesOf(value)), stored: own(value) });
  }
  if (element.type !== 'BYTE_ARRAY' || logical || unannotated === 'bytes') return own;
  return (value) => {
    if (!isUtf8(bytesOf(value))) return own(value);
    const text = utf8.decode(bytesOf(value));
    return unannotated === 'text' ? text : exact('bytes', { value: text });
  };
}

/** Bytes are a view of their whole page, which they would keep in memory. */
const own = (value: Physical) => (value instanceof Uint8Array ? new Uint8Array(value) : value);

const integerOf = (value: Physical) => (value instanceof Uint8Array ? integerFromBytes(value) : BigInt(value));

/** Makes a 64-bit integer a number wherever that is exact, as it would be in JSON. */
const narrow = (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);

function bytesOf(value: Physical): Uint8Array {
  if (!(value instanceof Uint8Array)) throw new Error('it is stored as a number');
  return value;
}

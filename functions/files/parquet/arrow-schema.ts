import { type ArrowField, logicalOf, type ParquetType } from './types.ts';

// Parquet cannot say that a column is a duration, has categories or is in a time zone. Arrow's writers, and so pandas
// and Polars, say it in a schema of their own in the footer. An output's is put together from its source's fields.

export const ARROW_KEY = 'ARROW:schema';

// From Arrow's Schema.fbs and Message.fbs.
const TAG = { int: 2, float: 3, binary: 4, text: 5, bool: 6, timestamp: 10, list: 12, fixedList: 16, duration: 18 };
const FIELD = { tag: 2, type: 3, dictionary: 4, children: 5, metadata: 6 };
const [VERSION_5, SCHEMA_MESSAGE, CONTINUATION] = [4, 1, -1];

/** The fields of a file's Arrow schema, or none if it cannot be read or is not for as many columns as the file has. */
export function arrowFields(base64: string, columns: number): ArrowField[] {
  try {
    const message = Buffer.from(base64, 'base64');
    const schema = message.subarray(message.readInt32LE() === CONTINUATION ? 8 : 4);
    const inner = (table: number, field: number) => dereference(schema, fieldAt(schema, table, field) ?? -1);
    const fields = inner(inner(dereference(schema, 0), 2), 1);
    return Array.from({ length: schema.readUInt32LE(fields) === columns ? columns : 0 }, (_, index) => {
      const at = dereference(schema, fields + 4 + 4 * index);
      const tag = schema.readUInt8(fieldAt(schema, at, FIELD.tag) ?? -1);
      const sized =
        tag === TAG.fixedList || tag === TAG.duration ? fieldAt(schema, inner(at, FIELD.type), 0) : undefined;
      return { schema, at, tag, measure: sized && schema.readUInt16LE(sized) };
    });
  } catch {
    return [];
  }
}

/** A field for a column that a step may change, and whose lists may then have another length. */
export const loosened = (field: ArrowField): ArrowField =>
  field.tag === TAG.fixedList ? { ...field, tag: TAG.list, loosened: true } : field;

/** Undefined if no column has a field from the source, or if the fields cannot be put together. */
export function arrowSchema(columns: { name: string; type: ParquetType; arrow?: ArrowField }[]): string | undefined {
  const [source, ...others] = new Set(columns.flatMap(({ arrow }) => arrow?.schema ?? []));
  if (!source || others.length > 0) return undefined;
  const fields = columns.flatMap(
    ({ name, type, arrow }) => (arrow ? keptField(name, arrow) : newField(name, type)) ?? [],
  );
  if (fields.length < columns.length) return undefined;
  const body = buildFlatBuffer({ table: [VERSION_5, SCHEMA_MESSAGE, { table: [0, { vector: fields }] }] }, source);
  return Buffer.concat([Buffer.from(Int32Array.of(CONTINUATION, body.length).buffer), body]).toString('base64');
}

function keptField(name: string, { schema, at, tag, loosened }: ArrowField): FlatValue {
  const kept = [FIELD.type, FIELD.dictionary, FIELD.children, ...(loosened ? [] : [FIELD.metadata])].map((field) => {
    const reference = fieldAt(schema, at, field);
    return reference && { at: dereference(schema, reference) };
  });
  return { table: [name, 1, tag, ...kept] };
}

/** For the types that are told from values. */
function newField(name: string, type: ParquetType): FlatValue | undefined {
  const field = (tag: number, details: FlatValue[] = [], children: FlatValue[] = []) => ({
    table: [name, 1, tag, { table: details }, undefined, { vector: children }],
  });
  const item = type.kind === 'list' && newField('element', type.item);
  if (type.kind !== 'leaf') return item ? field(TAG.list, [], [item]) : undefined;
  const [physical, logical] = [type.element.type, logicalOf(type.element)];
  if (logical?.type === 'STRING') return field(TAG.text);
  if (logical?.type === 'INTEGER') return field(TAG.int, [logical.bitWidth, Number(logical.isSigned)]);
  if (logical?.type === 'TIMESTAMP' && logical.unit === 'MILLIS' && logical.isAdjustedToUTC)
    return field(TAG.timestamp, [1, 'UTC']);
  if (logical || physical === 'FIXED_LEN_BYTE_ARRAY') return undefined;
  if (physical === 'FLOAT' || physical === 'DOUBLE') return field(TAG.float, [physical === 'FLOAT' ? 1 : 2]);
  return field(physical === 'BOOLEAN' ? TAG.bool : TAG.binary);
}

// As much of FlatBuffers as Arrow's schemas need. Every reference in one points forward and is relative, so a new
// buffer can refer into an old one that is appended to it, without knowing what it refers to.

/** A number of at most 32 bits, a string, a table, a vector, or a position in the appended buffer. */
type FlatValue = number | string | { table: (FlatValue | undefined)[] } | { vector: FlatValue[] } | { at: number };

/** Where a table's field is, or undefined if it is left out. */
function fieldAt(bytes: Buffer, table: number, field: number): number | undefined {
  const layout = table - bytes.readInt32LE(table);
  const offset = 4 + 2 * field < bytes.readUInt16LE(layout) ? bytes.readUInt16LE(layout + 4 + 2 * field) : 0;
  return offset === 0 ? undefined : table + offset;
}

const dereference = (bytes: Buffer, reference: number) => reference + bytes.readUInt32LE(reference);

function buildFlatBuffer(root: FlatValue, appended: Buffer): Buffer {
  const words = [0];
  const outside: [number, number][] = [];

  function set(word: number, value: FlatValue): void {
    if (typeof value === 'number') words[word] = value;
    else if (typeof value === 'object' && 'at' in value) outside.push([word, value.at]);
    else words[word] = (add(value) - word) * 4;
  }

  function addBytes(bytes: Buffer): void {
    const padded = Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
    for (let at = 0; at < padded.length; at += 4) words.push(padded.readInt32LE(at));
  }

  /** Gives the word at which the value starts. */
  function add(value: Exclude<FlatValue, number | { at: number }>): number {
    if (typeof value === 'string') {
      const start = words.push(Buffer.byteLength(value)) - 1;
      addBytes(Buffer.from(`${value}\0`));
      return start;
    }
    const [layout, members] = [words.length, 'table' in value ? value.table : value.vector];
    if ('table' in value) {
      const offsets = members.map((member, index) => (member === undefined ? 0 : 4 + 4 * index));
      addBytes(Buffer.from(Uint16Array.of(4 + 2 * members.length, 4 + 4 * members.length, ...offsets).buffer));
    }
    const start = words.length;
    words.push('table' in value ? (start - layout) * 4 : members.length, ...members.map(() => 0));
    for (const [index, member] of members.entries()) if (member !== undefined) set(start + 1 + index, member);
    return start;
  }

  set(0, root);
  // What is appended may hold 64-bit numbers, which must stay aligned.
  if (words.length % 2) words.push(0);
  for (const [word, at] of outside) words[word] = (words.length - word) * 4 + at;
  const length = words.length * 4 + Math.ceil(appended.length / 8) * 8;
  return Buffer.concat([Buffer.from(Int32Array.from(words).buffer), appended], length);
}

import type { Row } from '../../job/batch.ts';
import { isExact } from '../../job/exact.ts';
import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import { isRow } from '../../job/row.ts';
import { FORMAT_NAMES, FORMATS, fileExtension, namedFormat, ZIP } from '../formats.ts';
import type { Declare } from '../parquet/types.ts';
import { findColumn, respell, rowRespeller } from './column-names.ts';
import { readings } from './csv.ts';
import { decode } from './decode.ts';
import {
  type BadRecord,
  type FileRecord,
  fileError,
  SAMPLE_LENGTH,
  type SourceFile,
  type StoredInput,
  type TextInput,
} from './file-record.ts';
import { type FileSystem, openFileSystem } from './file-system.ts';
import { refuseNonText, refuseOtherBytes, refuseOtherText, SIGNATURE_BYTES } from './other-formats.ts';
import { peek } from './peek.ts';
import { spanOfText } from './text-span.ts';
import { packingOf, refuseRunaway, unpack } from './unpack.ts';

/**
 * A file's records in order, some at a time, in flat memory. A bad record is yielded with `onBadRecord: skip`, and
 * is otherwise an `InputError`. Columns that stand for `wanted` names come out spelled as those are.
 */
export async function* readRecords(
  file: SourceFile,
  options: ReadOptions,
  wanted: readonly string[] = [],
  system?: FileSystem,
  declare?: Declare,
): AsyncIterable<FileRecord[]> {
  for await (const { records } of readByFile({ file, options, wanted, declare }, system)) yield records;
}

/** Does `readRecords`, and tells which file the records are from: in an archive, that is one of its members. */
export async function* readByFile(
  request: Omit<StoredInput, 'system'>,
  given?: FileSystem,
): AsyncIterable<{ file: SourceFile; records: FileRecord[] }> {
  const { file } = request;
  const input = { ...request, system: file.archive?.system ?? given ?? (await openFileSystem(file.location)) };
  const source = input.system.read(file.location)[Symbol.asyncIterator]();
  try {
    const { head, all } = await peek({ [Symbol.asyncIterator]: () => source }, 8);
    const signature = Buffer.concat(head).toString('hex', 0, 8);
    const ranged = rangedFormat(signature);
    if (ranged) await source.return?.();
    if (request.span?.start && (ZIP.test(signature) || packingOf(Buffer.concat(head)))) return;
    const members = ZIP.test(signature) ? await (await import('./archive.ts')).membersOf(input) : undefined;
    for (const member of members ?? []) yield* readByFile({ ...request, file: member, span: undefined });
    if (members) return;

    const completeAll = recordCompleter(input);
    for await (const records of ranged
      ? (await ranged.load()).read(input)
      : readText(input, Buffer.concat(head), all)) {
      completeAll(records);
      if (records.length > 0) yield { file, records };
    }
  } finally {
    await source.return?.();
  }
}

/** Completes the rows of some records in place, and refuses a bad one that is not to be skipped. */
function recordCompleter(input: StoredInput): (records: FileRecord[]) => void {
  const complete = rowCompleter(input);
  return (records) => {
    for (const record of records) {
      if ('row' in record) record.row = complete(record.row);
      else if (input.options.onBadRecord === 'fail') throw badRecordError(input.file, record);
    }
  };
}

/** The error for a bad record that is not to be skipped. */
export function badRecordError(file: SourceFile, { line, problem }: Omit<BadRecord, 'raw'>): Error {
  return fileError(file, line, `${problem}. To go on without such records, set ${optionHint('onBadRecord', 'skip')}`);
}

async function* readText(stored: StoredInput, head: Buffer, packed: AsyncIterable<Buffer>) {
  const { file, options, system, span } = stored;
  await refuseRunaway(file, head, () => system.read(file.location), options);
  const bytes = await peek(unpack(file, head, packed, options), span ? SAMPLE_LENGTH : SIGNATURE_BYTES);
  refuseOtherBytes(file, Buffer.concat(bytes.head));
  const text = await peek(decode(file, bytes.all, options), SAMPLE_LENGTH, (pieces) => pieces.join('').length);
  const sample = text.head.flat().join('').slice(0, SAMPLE_LENGTH);
  const input = { ...stored, text: text.all, sample, namedFormat: namedFormat(file, options) };
  const { read, boundaries } = await textFormat(input).load();
  const opening = Buffer.concat(bytes.head).subarray(0, SAMPLE_LENGTH);
  const own = span && !packingOf(head) ? await spanOfText(input, span, opening, boundaries) : input;
  if (own) yield* read(own);
}

/** The format that a file's first bytes, in hex, mark as one that is read by ranges. */
function rangedFormat(signature: string) {
  return Object.values(FORMATS)
    .filter((format) => 'signature' in format)
    .find((format) => format.signature.test(signature));
}

/** The format in which to read a text, by the options, its name or its start. */
function textFormat(input: TextInput) {
  const { file, options, sample, namedFormat: named } = input;
  refuseNonText(input);
  const format = FORMATS[named ?? sniffFormat(input)];
  if (!format) throw fileError(file, undefined, `there is no format "${named}". There are ${FORMAT_NAMES.join(', ')}`);
  // A download that went wrong leaves an error page under any name. In JSON Lines that may be just some broken lines.
  if (named && !options.format && !openedAs(sample) && !/^\{"/m.test(sample)) refuseOtherText(input);
  if ('signature' in format) throw fileError(file, undefined, `this is not ${format.title}`);
  return format;
}

const openedAs = (sample: string) => FORMAT_NAMES.find((name) => FORMATS[name]?.opening?.test(sample));

/** The format of a file whose name does not tell, from the start of its text. */
function sniffFormat(input: TextInput): string {
  const { file, sample, options } = input;
  const opened = openedAs(sample);
  if (opened) return opened;
  const isPlain = ['txt', 'text', 'log'].includes(fileExtension(file));
  if (!isPlain) refuseOtherText(input);
  // Excel saves tables as .txt too.
  const [table] = readings(input);
  const isNamedTable = table?.isWhole && table.known > 0 && table.header.cells.length > 1;
  if (isNamedTable || options.delimiter !== undefined || options.header !== undefined) return 'csv';
  if (isPlain || sample.trim() === '') return 'text';
  const glob = file.archive ? optionHint('member', '*.csv') : 'a glob such as *.csv';
  const advice = `Leave it out with ${glob}, or set ${optionHint('format', 'NAME')}`;
  throw fileError(file, undefined, `its name does not tell its format. ${advice} to one of ${FORMAT_NAMES.join(', ')}`);
}

/** Spells a row's columns as they are wanted, and adds those that its folders give and that dotted names reach. */
function rowCompleter({ file, wanted }: StoredInput): (row: Row) => Row {
  const respellRow = rowRespeller(wanted);
  const values = Object.values(file.partition ?? {});
  const partition = respell(Object.keys(file.partition ?? {}), wanted).map((name, at) => [name, values[at]] as const);
  const paths = wanted.filter((name) => name.includes('.'));
  return (given) => {
    const row = respellRow(given);
    // The file's own value is the more exact: a folder may give only the day of a row's date.
    for (const [name, value] of partition) if (!Object.hasOwn(row, name) || (row[name] ?? '') === '') row[name] = value;
    for (const path of paths) {
      const value = valueAt(row, path);
      if (value !== undefined) row[path] = value;
    }
    return row;
  };
}

/** What a dotted path leads to. In a list, a number picks an item and a name is taken from every item. */
function valueAt(value: unknown, path: string): unknown {
  if (value === null) return null;
  if (isExact(value)) return valueAt(value.value, path);
  const [first = '', ...rest] = path.split('.');
  const onward = (inner: unknown) => (rest.length === 0 ? inner : valueAt(inner, rest.join('.')));
  if (Array.isArray(value)) {
    return /^\d+$/.test(first)
      ? onward(value[Number(first)] ?? null)
      : value.map((item) => valueAt(item, path) ?? null);
  }
  if (!isRow(value)) return undefined;
  if (Object.hasOwn(value, path)) return value[path];
  const key = findColumn(first, Object.keys(value));
  return key === undefined ? undefined : onward(value[key]);
}

import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import { ZIP } from '../formats.ts';
import type { Declare } from '../parquet/types.ts';
import { decode } from './decode.ts';
import {
  type BadRecord,
  type FileRecord,
  refusal,
  SAMPLE_LENGTH,
  type SourceFile,
  type StoredInput,
} from './file-record.ts';
import { type FileSystem, openFileSystem } from './file-system.ts';
import { rangedFormat, textFormat } from './find-format.ts';
import { refuseOtherBytes, SIGNATURE_BYTES } from './other-formats.ts';
import { peek } from './peek.ts';
import { rowCompleter } from './row-completer.ts';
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
  return refusal(file, line, `${problem}. To go on without such records, set ${optionHint('onBadRecord', 'skip')}`);
}

async function* readText(stored: StoredInput, head: Buffer, packed: AsyncIterable<Buffer>) {
  const { file, options, system, span } = stored;
  await refuseRunaway(file, head, () => system.read(file.location), options);
  const bytes = await peek(unpack(file, head, packed, options), span ? SAMPLE_LENGTH : SIGNATURE_BYTES);
  refuseOtherBytes(file, Buffer.concat(bytes.head));
  const text = await peek(decode(file, bytes.all, options), SAMPLE_LENGTH, (pieces) => pieces.join('').length);
  const input = { ...stored, text: text.all, sample: text.head.flat().join('').slice(0, SAMPLE_LENGTH) };
  const { read, seams } = await textFormat(input).load();
  const opening = Buffer.concat(bytes.head).subarray(0, SAMPLE_LENGTH);
  const own = span && !packingOf(head) ? await spanOfText(input, span, opening, seams) : input;
  if (own) yield* read(own);
}

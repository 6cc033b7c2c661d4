import { pMapIterable } from 'p-map';
import { InputError } from '../errors.ts';
import type { FileJob } from '../job/job.ts';
import { checkSourceColumns, namedColumns } from './columns.ts';
import { FORMATS, namedFormat } from './formats.ts';
import type { Declare } from './parquet/types.ts';
import { type FileRecord, type FileSpan, MEGABYTE, type SourceFile } from './read/file-record.ts';
import { readByFile } from './read/read-records.ts';

// The source is cut into splits without opening any file, so that planning takes one listing however large the source
// is. A split is several small files, one file, or a range of a large file's bytes, and one executor reads it.

/** What one executor reads of the source: some whole files, or a range of one. */
export interface SourceSplit {
  files: SourceFile[];
  range?: Pick<FileSpan, 'start' | 'end'>;
  /** The version that a file which is read in ranges must keep throughout. */
  version?: string;
}

/** This leaves the steps `MAX_BATCHES` of the batches that an execution's history has room for. */
export const MAX_SOURCE_BYTES = 1.5e12;

const SPLIT_BYTES = { least: 4 * MEGABYTE, most: 64 * MEGABYTE };
/** Enough that executors end at nearly the same time. */
const SPLITS_PER_EXECUTOR = 8;
/** On S3, opening a file takes as long as reading this much. */
const OPENING_BYTES = 32 * 1024;
const PACKED = /\.(?:gz|gzip|bz2|bzip2|zst|zstd|zip)$/i;
const USUAL_PACKING = 4;

export const totalBytes = (files: SourceFile[]) => files.reduce((sum, { size }) => sum + size, 0);

/** Refuses a source that one execution cannot get through. */
export function checkSourceSize({ name }: FileJob, files: SourceFile[]): void {
  const bytes = totalBytes(files);
  if (bytes <= MAX_SOURCE_BYTES) return;
  throw new InputError(
    `The source of job "${name}" is ${(bytes / 1e12).toFixed(2)} TB, and one execution can take ` +
      `${MAX_SOURCE_BYTES / 1e12} TB. Divide it between jobs, and run each in an execution of its own.`,
  );
}

/** Cuts a source by the names and sizes of its files alone. */
export function planSplits(job: FileJob, files: SourceFile[], concurrency: number, splitBytes?: number): SourceSplit[] {
  const costOf = ({ name, size }: SourceFile) => OPENING_BYTES + size * (PACKED.test(name) ? USUAL_PACKING : 1);
  const share = files.reduce((sum, file) => sum + costOf(file), 0) / concurrency / SPLITS_PER_EXECUTOR;
  const target = splitBytes ?? Math.min(Math.max(share, SPLIT_BYTES.least), SPLIT_BYTES.most);

  const splits: SourceSplit[] = [];
  let room = 0;
  for (const file of files) {
    const isWhole = PACKED.test(file.name) || FORMATS[namedFormat(file, job.source) ?? '']?.whole;
    const ranges = isWhole ? 1 : Math.round(file.size / target);
    if (ranges > 1) {
      const boundary = (index: number) => Math.round((file.size / ranges) * index);
      for (let at = 0; at < ranges; at++)
        splits.push({ files: [file], range: { start: boundary(at), end: boundary(at + 1) } });
      room = 0;
    } else if (costOf(file) / 2 <= room) {
      splits.at(-1)?.files.push(file);
      room -= costOf(file);
    } else {
      splits.push({ files: [file] });
      room = target - costOf(file);
    }
  }
  return splits;
}

/** The splits from `first` to `last` as one. They are more than one only if they are ranges of one file. */
export function joinSplits(splits: SourceSplit[], first: number, last: number): SourceSplit {
  const [one, other] = [splits[first], splits[last]];
  if (!one) throw new Error(`The source has no split ${first}.`);
  return one.range && other?.range ? { ...one, range: { start: one.range.start, end: other.range.end } } : one;
}

/** Names a split in a message. */
export function splitName({ files: [first, ...others] }: SourceSplit): string {
  return others.length > 0 ? `${first?.name} to ${others.at(-1)?.name}` : (first?.name ?? '');
}

/** Files this small are read ahead, several at once: on S3 their time is nearly all waiting. */
const SMALL_FILE_BYTES = 128 * 1024;
const FILES_AHEAD = 8;

/** Some consecutive records of a file, which follow `done` others of that file, its archive or its span. */
export interface Chunk {
  file: SourceFile;
  done: number;
  records: FileRecord[];
}

/** A job whose bad records are handed on, and not refused. */
export const skipping = (job: FileJob): FileJob => ({ ...job, source: { ...job.source, onBadRecord: 'skip' } });

/** The records of some files in order, or of a span of one. */
export async function* splitRecords(
  job: FileJob,
  files: SourceFile[],
  { span, declare }: { span?: FileSpan; declare?: Declare } = {},
): AsyncIterable<Chunk> {
  const wanted = namedColumns(job);
  const opened = pMapIterable(
    files,
    async (file) => {
      const read = (told?: Declare) => readByFile({ file, options: job.source, wanted, declare: told, span });
      return file.size > SMALL_FILE_BYTES ? read(declare) : readAhead(read, declare);
    },
    { concurrency: FILES_AHEAD },
  );
  for await (const chunks of opened) {
    let checked: SourceFile | undefined;
    let done = 0;
    for await (const { file, records } of chunks) {
      const first = checked === file ? undefined : records.find((record) => 'row' in record);
      // In JSON any row may lack a key, but a table without a column that the job reads is the wrong file.
      const isTable = first && FORMATS[namedFormat(file, job.source) ?? '']?.fixedColumns;
      if (isTable) checkSourceColumns(job, Object.keys(first.row), file.name);
      if (first) checked = file;
      yield { file, done, records };
      done += records.length;
    }
  }
}

/** Reads a file now, and tells of its columns, its records and any error only when its turn comes. */
async function readAhead<T>(read: (declare: Declare) => AsyncIterable<T>, declare?: Declare): Promise<Iterable<T>> {
  const declared: Parameters<Declare>[0][] = [];
  const all: T[] = [];
  const errors: unknown[] = [];
  try {
    for await (const value of read((facts) => declared.push(facts))) all.push(value);
  } catch (error) {
    errors.push(error);
  }
  return (function* () {
    for (const facts of declared) declare?.(facts);
    yield* all;
    if (errors.length > 0) throw errors[0];
  })();
}

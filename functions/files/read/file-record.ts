import { InputError, reasonOf, StoreError } from '../../errors.ts';
import type { Row } from '../../job/batch.ts';
import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import type { Declare } from '../parquet/types.ts';
import type { FileSystem } from './file-system.ts';

/** A file to read. */
export interface SourceFile {
  /** An absolute path or an `s3://` URL. */
  location: string;
  /** Its path from the folder that was named, for ids and messages. No two files of one listing share a name. */
  name: string;
  size: number;
  /** The columns that `key=value` folders in that path give. */
  partition?: Record<string, string | null>;
  /** For a member of a zip archive: that file, the member's share of its bytes, and what reads the member. */
  archive?: { file: SourceFile; share: number; system: FileSystem };
}

/** A record that cannot be read, with its text as the file has it. */
export interface BadRecord {
  line: number;
  problem: string;
  raw: string;
}

/** `line` is where the record starts, from 1. Several may share a line; in Parquet and xlsx it is the row's number. */
export type FileRecord = { line: number; row: Row; isFeedItem?: boolean } | BadRecord;

/**
 * One of some ranges of bytes that cover a file. Together the ranges give each record once. A file that cannot be cut
 * comes whole from its first range. Lines count from the range's start. The reader fills in `lines` and `endsMidRecord`.
 */
export interface FileSpan {
  start: number;
  end: number;
  /** How many lines it held, or in Parquet rows. */
  lines: number;
  /** True if it ended inside a record. The next range then began there, and the two must be read again as one. */
  endsMidRecord: boolean;
}

/** A file, how to read it, and the columns that will be looked for. */
export interface StoredInput {
  file: SourceFile;
  system: FileSystem;
  options: ReadOptions;
  wanted: readonly string[];
  declare?: Declare;
  span?: FileSpan;
}

/** A file's decoded `text`, some pieces at a time, whose start is `sample`. A layout is found from the sample alone. */
export interface TextInput extends StoredInput {
  text: AsyncIterable<string[]>;
  sample: string;
  /** The format that the options or the file's extension give, if they give one. */
  namedFormat?: string;
  /** Set if `text` is not all of the file: whether some comes before it, and the span to report to if some follows. */
  cut?: { continues: boolean; unended?: FileSpan };
}

/** How a text may be cut at the ends of its lines. */
export interface SplitBoundaries {
  /** How many lines that are not blank must stay with the start of the file. */
  opening: number;
  /** Guesses whether a text begins with a record. Absent if every line does. */
  startsRecord?(text: string): boolean;
}

export type Reader<From> = (input: From) => AsyncIterable<FileRecord[]>;

export const MEGABYTE = 1024 * 1024;
export const MAX_RECORD_BYTES = 64 * MEGABYTE;
/** As many as a sheet of Excel has. */
export const MAX_COLUMNS = 16_384;
/** Far beyond real data, and short of what would overflow the stack of whatever copies or writes a row. */
export const MAX_DEPTH = 200;
/** How much of a file's text its format and layout are judged by. */
export const SAMPLE_LENGTH = 256 * 1024;

/** A place in a file, for a message. */
export function placeOf(file: Pick<SourceFile, 'name'>, line?: number): string {
  if (line === undefined) return file.name;
  return `${file.name}, ${/\.(?:parquet|xls[xm])$/i.test(file.name) ? 'row' : 'line'} ${line}`;
}

/** A place in a span, or a message that starts with one, with its line counted from the file's start. */
export function shiftPlace(text: string, name: string, lines: number): string {
  if (!text.startsWith(name)) return text;
  return name + text.slice(name.length).replace(/(?<=^, (?:line|row) )\d+/, (line) => String(Number(line) + lines));
}

/** The error for a file that cannot be read as it is. */
export function fileError(file: SourceFile, line: number | undefined, cause: string): InputError {
  return new InputError(`${placeOf(file, line)}: ${cause}.`);
}

/** The error for a library's failure to unpack a file. One of ours, such as a failure to fetch it, stays as it is. */
export function damaged(file: SourceFile, kind: string, error: unknown): Error {
  if (error instanceof InputError || error instanceof StoreError) return error;
  return fileError(file, undefined, `this ${kind} file is damaged or cut short (${reasonOf(error)})`);
}

/** Refuses a record, or the part of one read so far, that is over the limit. Skipping it would mean reading it. */
export function checkRecordSize(file: SourceFile, line: number, text: string): void {
  // A UTF-16 unit is at most three bytes of UTF-8, so most records need no counting.
  if (text.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(text) > MAX_RECORD_BYTES) throw tooLarge(file, line);
}

export function tooLarge(file: SourceFile, line: number): InputError {
  const cause = `this record is over the limit of ${MAX_RECORD_BYTES / MEGABYTE} MB`;
  return fileError(
    file,
    line,
    `${cause}. Split it, or look for a quote or bracket that is never closed. If it is JSON around a list of records, set ${optionHint('records', 'KEY')}`,
  );
}

import type { Readable } from 'node:stream';

export interface StoredFile {
  location: string;
  size: number;
  /** Milliseconds since the epoch, by the storage's own clock. */
  modified: number;
}

/** Files on this computer, or objects on S3. A location is a path or an `s3://` URL, and a folder's ends in `/`. */
export interface Storage {
  /** The size of the file at a location, or undefined if no file is there. */
  sizeOf(location: string): Promise<number | undefined>;
  /** A file's size, a colon, and something that changes whenever the file does. Undefined if no file is there. */
  versionOf(location: string): Promise<string | undefined>;
  /** The files at any depth whose locations start with a prefix, but for those files and folders that `skips` names. */
  list(prefix: string, skips?: (location: string) => boolean): Promise<StoredFile[]>;
  /** The names of the files and folders directly in a folder. None if it is missing. */
  names(folder: string): Promise<string[]>;
  /** A file's bytes, or those from `start` to before `end`. */
  read(location: string, range?: { start: number; end: number }): AsyncIterable<Buffer>;
  /** A whole file, or undefined if there is none. */
  get(location: string): Promise<Buffer | undefined>;
  /** Writes the whole file or nothing. An output is for others to read, and must outlast a power cut. */
  put(location: string, body: Uint8Array | string | Readable, use: 'work' | 'output'): Promise<void>;
  /** Replaces `to`. A missing `from` was moved by an earlier try, and is no error. */
  move(from: string, to: string): Promise<void>;
  /** Removes files of one disk or bucket. A missing one is no error. */
  delete(locations: string[]): Promise<void>;
  /** Removes a folder and all that it holds. */
  clear(folder: string): Promise<void>;
  /** Gives up the unfinished uploads under a prefix that `isAbandoned` picks. No listing shows them, and S3 bills them. */
  abortUploads?(prefix: string, isAbandoned: (location: string) => Promise<boolean>): Promise<void>;
  /** Whether an error of these will come again: something is missing or forbidden. */
  isLasting(error: unknown): boolean;
}

export const isOnS3 = (location: string) => location.startsWith('s3://');

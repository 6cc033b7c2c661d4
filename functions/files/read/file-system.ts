import { localFiles } from './local-files.ts';

/** Where source files are: this computer, or S3. A lasting failure is an `InputError`, any other a `StoreError`. */
export interface FileSystem {
  /** The size of the file at a location, or undefined if no file is there. */
  sizeOf(location: string): Promise<number | undefined>;
  /** The files at any depth whose locations start with a prefix, but for those with a hidden name after it. */
  list(prefix: string): Promise<{ location: string; size: number }[]>;
  /** A file's bytes, or those from `start` to before `end`. */
  read(location: string, range?: { start: number; end: number }): AsyncIterable<Buffer>;
}

export async function openFileSystem(location: string): Promise<FileSystem> {
  // The AWS SDK is slow to load, and a laptop seldom needs it.
  return location.startsWith('s3://') ? (await import('./s3-files.ts')).s3Files : localFiles;
}

import type { Readable } from 'node:stream';
import { localFolder } from './local-folder.ts';

/** A job's output folder, on this computer or on S3. Names are paths inside it, with `/`. */
export interface DestFolder {
  /** Where a location really is, through any links, so that two can be compared. */
  resolve(location: string): Promise<string>;
  /** Refuses a folder that cannot be written, as far as that can be told without writing. */
  check(): Promise<void>;
  /** The names of the files and folders directly in a subfolder (`''` or ending in `/`). None if it is missing. */
  list(folder: string): Promise<string[]>;
  /** Writes the whole file or nothing. */
  write(name: string, content: Readable): Promise<void>;
  /** Replaces `to`. A missing `from` was moved by an earlier try, and is no error. */
  move(from: string, to: string): Promise<void>;
  remove(names: string[]): Promise<void>;
  /** Removes a subfolder and its files. */
  clear(folder: string): Promise<void>;
}

export async function openDestFolder(path: string): Promise<DestFolder> {
  // The AWS SDK is slow to load, and a laptop seldom needs it.
  return path.startsWith('s3://') ? (await import('./s3-folder.ts')).s3Folder(path) : localFolder(path);
}

import { folderStore } from './folder-store.ts';

/** Named objects in a folder or under an S3 prefix. Keys use `/`. Every failure is a `StoreError`. */
export interface Store {
  /** The object, or undefined if there is none. */
  get(key: string): Promise<Buffer | undefined>;
  /** Writes the whole object or nothing. */
  put(key: string, body: Uint8Array | string): Promise<void>;
  /** The keys at any depth under a folder (`''` or ending in `/`), sorted. */
  list(folder: string): Promise<string[]>;
  /** Removes objects; a missing one is no error. */
  delete(keys: string[]): Promise<void>;
  /** Removes everything under a folder (ending in `/`). */
  clear(folder: string): Promise<void>;
}

/** Opens a folder path or an `s3://bucket/prefix`. */
export async function openStore(location: string): Promise<Store> {
  if (!location.startsWith('s3://')) return folderStore(location);
  // The AWS SDK is slow to load, and a laptop seldom needs it.
  const { s3Store } = await import('./s3-store.ts');
  return s3Store(location);
}

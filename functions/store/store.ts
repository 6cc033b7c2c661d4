import type { Readable } from 'node:stream';
import { ConfigError, reasonOf, StoreError } from '../errors.ts';
import { diskStorage } from './disk-storage.ts';
import { isOnS3, type Storage } from './storage.ts';

/** A folder or an S3 prefix, with `Storage`'s operations by keys inside it. Keys use `/`. Failures are `StoreError`s. */
export interface Store extends Pick<Storage, 'get' | 'names' | 'move' | 'delete' | 'clear'> {
  put(key: string, body: Uint8Array | string | Readable): Promise<void>;
  /** The keys at any depth that start with a prefix, sorted. */
  list(prefix: string): Promise<string[]>;
  /** The same keys, with when each was written. */
  times(prefix: string): Promise<Map<string, number>>;
  abortUploads(prefix: string, isAbandoned: (key: string) => Promise<boolean>): Promise<void>;
}

/** Opens a folder path or an `s3://bucket/prefix`. */
export async function openStore(location: string, use: 'work' | 'output' = 'work'): Promise<Store> {
  return storeIn(await storageOf(location), location, use);
}

export function storeIn(storage: Storage, location: string, use: 'work' | 'output'): Store {
  const root = location.replace(/\/?$/, '/');

  /** Any failure names the place, and is retried by the state machine. */
  function attempt<T>(verb: string, key: string, operation: (place: string) => Promise<T>): Promise<T> {
    return operation(root + key).catch((cause: unknown) => {
      if (cause instanceof ConfigError) throw cause;
      throw new StoreError(`Could not ${verb} ${root + key}: ${reasonOf(cause)}`, { cause });
    });
  }

  async function times(prefix: string) {
    const files = await attempt('list', prefix, storage.list);
    return new Map(files.map(({ location, modified }) => [location.slice(root.length), modified]));
  }

  return {
    get: (key) => attempt('read', key, storage.get),
    put: (key, body) => attempt('write', key, (place) => storage.put(place, body, use)),
    list: async (prefix) => [...(await times(prefix)).keys()].sort(),
    times,
    names: (folder) => attempt('list', folder, storage.names),
    move: (from, to) => attempt('write', to, (place) => storage.move(root + from, place)),
    delete: (keys) => attempt('delete from', '', () => storage.delete(keys.map((key) => root + key))),
    clear: (folder) => attempt('clear', folder, storage.clear),
    abortUploads: (prefix, isAbandoned) =>
      attempt('abort the uploads to', prefix, async (place) =>
        storage.abortUploads?.(place, (location) => isAbandoned(location.slice(root.length))),
      ),
  };
}

export async function storageOf(location: string): Promise<Storage> {
  // The AWS SDK is slow to load, and a laptop seldom needs it.
  return isOnS3(location) ? (await import('./s3-storage.ts')).s3Storage : diskStorage;
}

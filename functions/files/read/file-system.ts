import { ConfigError, InputError, reasonOf, StoreError } from '../../errors.ts';
import type { Storage } from '../../store/storage.ts';
import { storageOf } from '../../store/store.ts';

/** Storage as a source sees it. `list` leaves out hidden names, and a lasting failure is an `InputError`. */
export type FileSystem = Pick<Storage, 'sizeOf' | 'versionOf' | 'list' | 'names' | 'read'>;

/** The S3 console and Hadoop mark folders with empty objects. */
const FOLDER_MARKER = /(?:\/|_\$folder\$)$/;

export async function openFileSystem(location: string): Promise<FileSystem> {
  const storage = await storageOf(location);
  const failAt = (place: string) => (cause: unknown) => {
    if (cause instanceof InputError || cause instanceof ConfigError) throw cause;
    const Failure = storage.isLasting(cause) ? InputError : StoreError;
    throw new Failure(`Could not read ${place}: ${reasonOf(cause)}`, { cause });
  };
  return {
    sizeOf: (place) => storage.sizeOf(place).catch(failAt(place)),
    versionOf: (place) => storage.versionOf(place).catch(failAt(place)),
    list: (prefix) =>
      storage.list(prefix, (place) => isHidden(place, prefix) || FOLDER_MARKER.test(place)).catch(failAt(prefix)),
    names: (folder) => storage.names(folder).catch(failAt(folder)),
    async *read(place, range) {
      try {
        yield* storage.read(place, range);
      } catch (error) {
        failAt(place)(error);
      }
    },
  };
}

const GLOB_CHARACTER = /[*?[{]/;

/** Whether a path has characters that may make it a glob. */
export function isGlob(pattern: string): boolean {
  return GLOB_CHARACTER.test(pattern);
}

/** The part before any glob character, with which every match starts: `s3://b/raw/a-` for `s3://b/raw/a-*.csv`. */
export function rootOf(pattern: string): string {
  const glob = pattern.search(GLOB_CHARACTER);
  return glob === -1 ? pattern : pattern.slice(0, glob);
}

/**
 * Whether a file or folder after the prefix starts with `.` or `_`, as `_SUCCESS` and checksum files do. A `_key=value`
 * folder holds data, as it does to Spark. The logs of Delta Lake and Hudi are listed, so that they can be noticed.
 */
export function isHidden(location: string, prefix: string): boolean {
  const path = location.slice(prefix.length - 1).replace(/\/(?:_delta_log|\.hoodie)(?=\/|$)/, '/log');
  return /\/(?:\.|_(?![^/]*=))/.test(path);
}

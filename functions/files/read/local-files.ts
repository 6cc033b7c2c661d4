import { createReadStream } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { errorCode, InputError, reasonOf, StoreError } from '../../errors.ts';
import type { FileSystem } from './file-system.ts';
import { isHidden } from './pattern.ts';

export const localFiles: FileSystem = {
  async sizeOf(path) {
    const facts = await stat(path).catch(unlessMissing(path));
    if (!facts || facts.isDirectory()) return undefined;
    if (facts.isFile()) return facts.size;
    throw new InputError(`${path} is a pipe or a device, which can be read only once. Save it to a file first.`);
  },

  list: (prefix) => walk(prefix.slice(0, prefix.lastIndexOf('/') + 1), prefix, []),

  async *read(path, range) {
    try {
      yield* createReadStream(path, { start: range?.start, end: range && range.end - 1 });
    } catch (error) {
      throw failure(path, error);
    }
  },
};

/** `above` holds the real paths of the folders on the way here, so that a link back to one of them is not followed. */
async function walk(folder: string, prefix: string, above: string[]): ReturnType<FileSystem['list']> {
  const real = await realpath(folder).catch(unlessMissing(folder));
  if (real === undefined || above.includes(real)) return [];
  const found = [];
  for (const name of (await readdir(folder).catch(unlessMissing(folder))) ?? []) {
    const location = folder + name;
    if (!location.startsWith(prefix) || isHidden(location, prefix)) continue;
    const facts = await stat(location).catch(unlessMissing(location));
    if (facts?.isFile()) found.push([{ location, size: facts.size }]);
    else if (facts?.isDirectory()) found.push(await walk(`${location}/`, prefix, [...above, real]));
  }
  return found.flat();
}

const unlessMissing = (path: string) => (error: unknown) => {
  if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ENOTDIR') throw failure(path, error);
  return undefined;
};

function failure(path: string, cause: unknown): Error {
  const lasting = ['ENOENT', 'EACCES', 'EPERM', 'ELOOP', 'ENAMETOOLONG'].includes(errorCode(cause) ?? '');
  return new (lasting ? InputError : StoreError)(`Could not read ${path}: ${reasonOf(cause)}`, { cause });
}

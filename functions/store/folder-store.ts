import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode } from '../errors.ts';
import type { Store } from './store.ts';
import { attempt } from './store-failure.ts';

const UNFINISHED = '.unfinished';

/** A store in a local folder. Its objects hold users' text, so only this user may read them. */
export function folderStore(root: string): Store {
  const path = (key: string) => join(root, key);

  async function keysUnder(folder: string): Promise<string[]> {
    const entries = (await readdir(path(folder), { withFileTypes: true }).catch(unlessMissing)) ?? [];
    const keys: string[][] = [];
    for (const entry of entries) {
      if (entry.isDirectory()) keys.push(await keysUnder(`${folder}${entry.name}/`));
      else if (!entry.name.endsWith(UNFINISHED)) keys.push([folder + entry.name]);
    }
    return keys.flat();
  }

  return {
    get: (key) => attempt('read', path(key), () => readFile(path(key)).catch(unlessMissing)),
    put: (key, body) =>
      attempt('write', path(key), async () => {
        const draft = `${path(key)}.${randomUUID()}${UNFINISHED}`;
        await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
        await writeFile(draft, body);
        await rename(draft, path(key));
      }),
    list: (folder) => attempt('list', path(folder), async () => (await keysUnder(folder)).sort()),
    delete: (keys) =>
      attempt('delete from', root, async () => {
        for (const key of keys) await rm(path(key), { force: true });
      }),
    clear: (folder) => attempt('clear', path(folder), () => rm(path(folder), { recursive: true, force: true })),
  };
}

/** For `catch`: a file that is not there gives undefined. */
export function unlessMissing(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error;
  return undefined;
}

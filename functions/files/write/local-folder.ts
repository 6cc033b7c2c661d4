import { randomUUID } from 'node:crypto';
import { createWriteStream, existsSync } from 'node:fs';
import { access, constants, mkdir, readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { ConfigError, reasonOf } from '../../errors.ts';
import { unlessMissing } from '../../store/folder-store.ts';
import { attempt } from '../../store/store-failure.ts';
import type { DestFolder } from './dest-folder.ts';

export function localFolder(root: string): DestFolder {
  const path = (name: string) => join(root, name);
  return {
    resolve: realLocation,
    async check() {
      let nearest = join(root, '.');
      while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
      try {
        if (!(await stat(nearest)).isDirectory()) throw new Error(`${nearest} is a file, and dest.path names a folder`);
        await access(nearest, constants.W_OK);
      } catch (cause) {
        throw new ConfigError(`Cannot write to ${root}: ${reasonOf(cause)}.`, { cause });
      }
    },
    list: (folder) =>
      attempt('list', path(folder), async () => (await readdir(path(folder)).catch(unlessMissing)) ?? []),
    write: (name, content) =>
      attempt('write', path(name), async () => {
        const draft = join(dirname(path(name)), `.${randomUUID()}`);
        await mkdir(dirname(draft), { recursive: true });
        // Flushed, so that a power cut cannot leave _SUCCESS beside an empty part.
        await pipeline(content, createWriteStream(draft, { flush: true }));
        await rename(draft, path(name));
      }),
    move: (from, to) => attempt('write', path(to), () => rename(path(from), path(to)).catch(unlessMissing)),
    remove: (names) =>
      attempt('delete from', root, async () => {
        for (const name of names) await rm(path(name), { force: true });
      }),
    clear: (folder) => attempt('clear', path(folder), () => rm(path(folder), { recursive: true, force: true })),
  };
}

/** The real path of something that need not exist yet. */
async function realLocation(path: string): Promise<string> {
  if (existsSync(path) || path === dirname(path)) return realpath(path);
  return join(await realLocation(dirname(path)), basename(path));
}

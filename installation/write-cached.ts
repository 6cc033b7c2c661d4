import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { ConfigError, messageOf } from '../functions/errors.ts';
import { cachePath } from './paths.ts';

/**
 * Writes a file of the cache so that it appears whole. That is all the care needed, as processes that make the same
 * entry at once write the same bytes.
 */
export function writeCached(path: string, content: Uint8Array | string): void {
  // Not beside the file: a compiled encoder's folder is shipped with whatever it holds.
  const draft = cachePath(`${randomUUID()}.draft`);
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, content);
    renameSync(draft, path);
  } catch (cause) {
    if (existsSync(draft)) rmSync(draft);
    const advice = 'Set XDG_CACHE_HOME to a folder that can be written.';
    throw new ConfigError(`A file of pressrun's cache could not be saved: ${messageOf(cause)}. ${advice}`, { cause });
  }
}

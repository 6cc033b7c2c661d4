import { createHash } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { z } from 'zod';
import { ConfigError, errorCode, messageOf } from '../../functions/errors.ts';
import { cachePath } from '../../installation/paths.ts';
import { writeCached } from '../../installation/write-cached.ts';
import type { Architecture } from './architecture.ts';

/** Contents that are known by their hash before they are read. */
export interface Content {
  sha256: string;
  read(): Buffer;
}

/** A model's files, on disk or on the hub. */
export interface ModelFolder {
  path: string;
  /** `OWNER/NAME`, for a model on the hub. */
  repository?: string;
  /** Must be called before a file is looked for. On the hub, it downloads those of the named files that exist. */
  fetch(...names: string[]): void;
}

export function subfolder({ path, fetch }: ModelFolder, name: string): ModelFolder {
  return { path: join(path, name), fetch: (...names) => fetch(...names.map((each) => posix.join(name, each))) };
}

/** A model's embeddings and layers. */
export interface Transformer {
  /** Its folder, or its name on the hub. */
  origin: string;
  architecture: Architecture;
  weights: Content;
  maxTokens: number;
  /** Cuts the vocabulary down to these ids, which the graph then knows by their positions in this list. */
  keptTokens?: number[];
}

/** All that decides which vector a text gets. */
export interface Model extends Transformer {
  tokenizer: Content;
  lowercase: boolean;
  pooling: 'mean' | 'cls' | 'max';
  normalize: boolean;
}

export function sha256(bytes: Uint8Array | string): string {
  return createHash('sha256').update(bytes).digest('hex');
}

export function contentOf(bytes: Buffer): Content {
  return { sha256: sha256(bytes), read: () => bytes };
}

/** A second change within the resolution of a file system's clock would leave a file's times as they were. */
const SETTLED_MS = 2000;

/**
 * A large file's contents. Hashing weights takes up to a second, and every command plans its jobs, so the hash is kept
 * in the cache under the file's size, inode and times, as Git's index does. The file is read only if it is compiled.
 */
export function fileContent(path: string): Content {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  if (!stats || Date.now() - Number(stats.ctimeMs) < SETTLED_MS) return contentOf(readModelFile(path));
  const entry = cachePath('hashes', sha256([path, stats.size, stats.ino, stats.mtimeNs, stats.ctimeNs].join()));
  const known = existsSync(entry) ? readFileSync(entry, 'utf8') : '';
  if (/^[\da-f]{64}$/.test(known)) return { sha256: known, read: () => readModelFile(path) };
  const content = contentOf(readModelFile(path));
  try {
    writeCached(entry, content.sha256);
  } catch {
    // With a cache that cannot be written, the file is only hashed again next time.
  }
  return content;
}

/** The error for a file or folder that cannot be made into an encoder or a classifier. */
export function unusable(path: string, why: string): ConfigError {
  return new ConfigError(`Cannot use the model at ${path}: ${why}.`);
}

export function readModelFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw unusable(path, errorCode(error) === 'ENOENT' ? 'it does not exist' : messageOf(error));
  }
}

/** Reads one of a model's JSON files. */
export function readSettings<Settings>(path: string, schema: z.ZodType<Settings>): Settings {
  const text = readModelFile(path).toString();
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw unusable(path, 'it is not valid JSON');
  }
  const { data, error } = schema.safeParse(json, { reportInput: true });
  if (!error) return data;
  const [issue] = error.issues;
  const setting = issue?.path.length ? `${issue.path.join('.')} is ${JSON.stringify(issue.input) ?? 'missing'}. ` : '';
  throw unusable(path, `${setting.slice(0, 200)}${issue?.message}`);
}

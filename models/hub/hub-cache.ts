// The cache that Hugging Face's own libraries keep, so that a model is downloaded once for all of them. In a model's
// folder, `blobs/HASH` holds a file's content, `snapshots/COMMIT/FILE` links to it, `refs/BRANCH` names a commit, and
// an empty `.no_exist/COMMIT/FILE` records that the commit has no such file.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileContent } from '../encoder/model.ts';

export const COMMIT = /^[\da-f]{40}$/;

/** The hub names a large file by its SHA-256, and a small one by Git's SHA-1. */
export const BLOB_NAME = /^([\da-f]{40}|[\da-f]{64})$/;

const expandHome = (path: string) => resolve(path.replace(/^~(?=$|[\\/])/, homedir()));

export function hubHome(): string {
  const { HF_HOME, XDG_CACHE_HOME } = process.env;
  return expandHome(HF_HOME || join(XDG_CACHE_HOME || '~/.cache', 'huggingface'));
}

export function hubCache(): string {
  const { HF_HUB_CACHE, HUGGINGFACE_HUB_CACHE } = process.env;
  return expandHome(HF_HUB_CACHE || HUGGINGFACE_HUB_CACHE || join(hubHome(), 'hub'));
}

export const repositoryFolder = (repository: string) => `models--${repository.replace('/', '--')}`;

/** A path in the cache's folder for the model `OWNER/NAME`. */
export const repositoryPath = (repository: string, ...parts: string[]) =>
  join(hubCache(), repositoryFolder(repository), ...parts);

/** Whether one of the libraries' switches is on, as they read it. */
export const isSwitchedOn = (variable: string) => /^(1|on|yes|true)$/i.test(process.env[variable] ?? '');

/** Whether a file has the content that a blob's name stands for. */
export function hasContent(path: string, blobName: string): boolean {
  if (blobName.length === 64) return fileContent(path).sha256 === blobName;
  const bytes = readFileSync(path);
  return createHash('sha1').update(`blob ${bytes.length}\0`).update(bytes).digest('hex') === blobName;
}

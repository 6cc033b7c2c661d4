import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listFiles } from '../../../functions/files/read/list-files.ts';
import { readRecords } from '../../../functions/files/read/read-records.ts';
import { readOptionsSchema } from '../../../functions/job/read-options.ts';
import { temporaryFolder } from '../../support/project.ts';

/** All records of the files at a path. `wanted` goes beside the options. */
export async function recordsAt(path, { wanted, ...options } = {}) {
  const records = [];
  for (const file of await listFiles([path])) {
    for await (const some of readRecords(file, readOptionsSchema.parse(options), wanted)) records.push(some);
  }
  return records.flat();
}

/** Saves a file and reads its records. */
export function recordsOf(name, content, options?) {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return recordsAt(path, options);
}

export const rowsOf = async (name, content, options?) =>
  (await recordsOf(name, content, options)).map(({ row }) => row);

/** Text or bytes as a stream of pieces of one size. */
export async function* inChunks(whole, size) {
  for (let at = 0; at < whole.length; at += size) yield whole.slice(at, at + size);
}

/** A text as readers get it, with two pieces of some length at a time. */
export async function* inPieces(text, size) {
  for await (const both of inChunks(text, 2 * size)) yield [both.slice(0, size), both.slice(size)];
}

export async function collect(stream) {
  const all = [];
  for await (const some of stream) all.push(some);
  return all.flat();
}

export const aFile = { location: '/a', name: 'a', size: 0 };

import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { optionHint, type ReadOptions } from '../../job/read-options.ts';
import { damaged, fileError, MEGABYTE, type SourceFile } from './file-record.ts';

/** Prose unpacks to 3 or 4 times its size and the dullest tables to about 100; gzip's own limit is 1,032. */
const DEFAULT_MAX_EXPANSION = 250;
/** Up to this size, nothing that a file unpacks to can do harm. */
const HARMLESS_BYTES = 64 * MEGABYTE;

interface Packing {
  name: string;
  /** The first bytes, in hex. */
  signature: RegExp;
  unpack(file: SourceFile, bytes: AsyncIterable<Buffer>): AsyncIterable<Buffer> | Promise<AsyncIterable<Buffer>>;
}

const PACKINGS: Packing[] = [
  // The reader of a pipeline gets any error of it, so its callback has nothing to do.
  {
    name: 'gzip',
    signature: /^1f8b/,
    unpack: (_, bytes) => pipeline(bytes, createGunzip({ chunkSize: 64 * 1024 }), () => {}),
  },
  {
    name: 'bzip2',
    signature: /^425a683[1-9](?:31415926|17724538)/,
    unpack: async (_, bytes) => (await import('./bzip2.ts')).bunzip2(bytes),
  },
  {
    name: 'zstd',
    signature: /^(?:28b52ffd|5.2a4d18)/,
    unpack: async (file, bytes) => (await import('./zstd.ts')).unzstd(file, bytes),
  },
];

export const packingOf = (head: Buffer) => PACKINGS.find(({ signature }) => signature.test(head.toString('hex', 0, 8)));

/** A file's bytes, unpacked if its first ones (`head`) say that it is compressed. */
export async function* unpack(
  file: SourceFile,
  head: Buffer,
  bytes: AsyncIterable<Buffer>,
  options: ReadOptions,
): AsyncIterable<Buffer> {
  const packing = packingOf(head);
  if (!packing) return yield* bytes;
  let unpacked = 0;
  try {
    for await (const chunk of await packing.unpack(file, bytes)) {
      unpacked += chunk.length;
      checkExpansion(file, unpacked, options);
      yield chunk;
    }
  } catch (error) {
    throw damaged(file, packing.name, error);
  }
}

/**
 * Unpacks all of a file whose `head` is suspiciously dense, to refuse it before it is parsed: 64 MB of tiny records
 * take a fraction of a second to unpack, and half a minute to read.
 */
export async function refuseRunaway(
  file: SourceFile,
  head: Buffer,
  reopen: () => AsyncIterable<Buffer>,
  options: ReadOptions,
): Promise<void> {
  if (!packingOf(head)) return;
  const suspicious = Math.max(MEGABYTE, (head.length * (options.maxExpansion ?? DEFAULT_MAX_EXPANSION)) / 2);
  async function unpacksPast(limit: number, bytes: AsyncIterable<Buffer>): Promise<boolean> {
    let unpacked = 0;
    for await (const chunk of unpack(file, head, bytes, options)) {
      unpacked += chunk.length;
      if (unpacked > limit) return true;
    }
    return false;
  }
  // The head of an ordinary file ends in the middle of the stream, which is an error.
  if (await unpacksPast(suspicious, Readable.from([head])).catch(() => false)) await unpacksPast(Infinity, reopen());
}

/** Refuses a file that unpacks to far more than real data does. */
export function checkExpansion(file: SourceFile, unpacked: number, options: ReadOptions): void {
  const { maxExpansion = DEFAULT_MAX_EXPANSION } = options;
  // The members of an archive share its limit, or each layer of packing would multiply it.
  const { file: stored = file, share = 1 } = file.archive ?? {};
  if (unpacked <= Math.max(HARMLESS_BYTES, stored.size * maxExpansion) * share) return;
  const cause = `it decompresses to over ${HARMLESS_BYTES / MEGABYTE} MB and over ${maxExpansion} times its size`;
  const hint = optionHint('maxExpansion', String(maxExpansion * 10));
  throw fileError(file, undefined, `${cause}, which is the limit. If it is real data, set ${hint}`);
}

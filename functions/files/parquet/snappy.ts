import { decompress_raw, initSync } from 'snappy-wasm';
import { snappyUncompress } from './hyparquet-internals.ts';
import binary from './snappy-binary.ts';

// hyparquet-compressors has a fast decoder too, but that one never returns from some damaged pages.
initSync(binary);

/** The fast decoder copies a page in and out of its own memory, which never shrinks. */
export const MAX_COPIED_BYTES = 32 * 1024 * 1024;

/** Unpacks a page, or throws if it is damaged or not of the size that its header gives. */
export function unsnap(packed: Uint8Array, size: number): Uint8Array {
  // An empty page may be stored as no bytes at all.
  if (size === 0 || Math.max(size, packed.length) > MAX_COPIED_BYTES) {
    const page = new Uint8Array(size);
    snappyUncompress(packed, page);
    return page;
  }
  // The decoder takes as much memory as the bytes themselves claim.
  if (claimedSize(packed) !== size) throw new Error('a page is not of the size in its header');
  return decompress_raw(packed);
}

/** Snappy starts with the unpacked size, in at most five bytes of seven bits, the lowest first. */
function claimedSize(packed: Uint8Array): number | undefined {
  let size = 0;
  for (const [index, byte] of packed.subarray(0, 5).entries()) {
    size += (byte & 0x7f) * 128 ** index;
    if (byte < 0x80) return size;
  }
  return undefined;
}

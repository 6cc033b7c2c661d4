import bitIterator from 'unbzip2-stream/lib/bit_iterator.js';
import bzip2 from 'unbzip2-stream/lib/bzip2.js';

const MAX_BLOCK_SYMBOLS = 900_000;
/** More than any compressed block takes: the decoder cannot wait for bytes in the middle of one. */
const LOOKAHEAD_BYTES = 1_000_000;
const SPILL_BYTES = 64 * 1024;

/** Unpacks one bzip2 stream, or several in a row, a block at a time. */
export async function* bunzip2(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const queue: Buffer[] = [];
  const work = new Int32Array(MAX_BLOCK_SYMBOLS);
  let bits: ReturnType<typeof bitIterator> | undefined;
  let received = 0;
  /** Null between streams. */
  let checksum: number | null = null;

  function* blocksUntil(bytesLeft: number): Iterable<Buffer> {
    bits ??= bitIterator(() => queue.shift());
    while (received - bits.bytesRead > bytesLeft) {
      if (checksum === null) bzip2.header(bits);
      const full: Buffer[] = [];
      let piece = Buffer.allocUnsafe(SPILL_BYTES);
      let length = 0;
      const put = (byte: number) => {
        piece[length++] = byte;
        if (length < SPILL_BYTES) return;
        full.push(piece);
        piece = Buffer.allocUnsafe(SPILL_BYTES);
        length = 0;
      };
      checksum = bzip2.decompress(bits, put, work, MAX_BLOCK_SYMBOLS, checksum ?? 0);
      yield* full;
      yield piece.subarray(0, length);
    }
  }

  for await (const chunk of chunks) {
    queue.push(chunk);
    received += chunk.length;
    yield* blocksUntil(LOOKAHEAD_BYTES);
  }
  yield* blocksUntil(0);
  if (checksum !== null) throw new Error('the last stream has no end');
}

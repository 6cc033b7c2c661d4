import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import { fileError, MEGABYTE, type SourceFile } from './file-record.ts';

// fzstd decodes, but checks no checksum, allocates any window that a frame asks for, and unpacks all that it is given
// at once. So the frames of RFC 8878 are walked here, and it is given one block, of 128 KB at most, at a time.

const FRAME = 0xfd2fb528;
const SKIPPABLE_FRAME = 0x184d2a5;
/** fzstd misreads a match that reaches further back. A larger window does no harm until the frame outgrows this. */
const MAX_WINDOW_BYTES = 64 * MEGABYTE;
/** That size, as a frame's header writes it. */
const MAX_WINDOW_FIELD = 0x80;
const TOO_FAR = 'is over 64 MB and has a window of over 64 MB, as --long and -22 make';
/** fzstd moves the whole window after each block, so tiny blocks in a large window would take hours. */
const MAX_MOVES_PER_BYTE = 200_000;
const FREE_MOVES = 32 * MAX_WINDOW_BYTES;
const MAX_BLOCK_BYTES = 128 * 1024;
const REPEATED_BYTE = 1;

/** Unpacks one zstd frame, or several in a row. */
export async function* unzstd(file: SourceFile, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const { create64 } = await xxhash();
  const { take, isDone } = byteReader(chunks);
  const unsupported = (cause: string) =>
    fileError(file, undefined, `this zstd file ${cause}. Unpack it, or compress it again with plain zstd`);
  let moved = 0;
  while (!(await isDone())) {
    const start = await take(4);
    if (start.readUInt32LE() >>> 4 === SKIPPABLE_FRAME) {
      for (let left = (await take(4)).readUInt32LE(); left > 0; left -= MEGABYTE) await take(Math.min(left, MEGABYTE));
      continue;
    }
    if (start.readUInt32LE() !== FRAME) throw new Error('no frame starts here');
    const { header, window, size, dictionary, hasChecksum } = await frameHeader(take);
    if (dictionary !== 0) throw unsupported('needs a dictionary');
    const limit = window > MAX_WINDOW_BYTES ? MAX_WINDOW_BYTES : Infinity;
    if ((size ?? 0) > limit) throw unsupported(TOO_FAR);

    const [hash, blocks] = [create64(), [] as Buffer[]];
    const decoder = new Decompress((block) => blocks.push(Buffer.from(block.buffer, block.byteOffset, block.length)));
    let [before, unpacked, isLast] = [[start, header], 0, false];
    while (!isLast) {
      const head = await take(3);
      const bits = head.readUIntLE(0, 3);
      isLast = bits % 2 === 1;
      if (bits >> 3 > MAX_BLOCK_BYTES) throw new Error('a block is too large');
      const body = await take((bits >> 1) % 4 === REPEATED_BYTE ? 1 : bits >> 3);
      const checksum = await take(isLast && hasChecksum ? 4 : 0);
      moved += Math.min(window, limit);
      if (moved > FREE_MOVES + file.size * MAX_MOVES_PER_BYTE) throw unsupported('has tiny blocks in a large window');
      decoder.push(Buffer.concat([...before, head, body, checksum]), isLast);
      before = [];
      for (const block of blocks) {
        if (hasChecksum) hash.update(block);
        unpacked += block.length;
      }
      if (unpacked > limit) throw unsupported(TOO_FAR);
      if (isLast && unpacked !== (size ?? unpacked)) throw new Error('the size is wrong');
      if (checksum.length > 0 && checksum.readUInt32LE() !== Number(hash.digest() % 2n ** 32n)) {
        throw new Error('the checksum is wrong');
      }
      yield* blocks.splice(0);
    }
  }
}

async function frameHeader(take: (count: number) => Promise<Buffer>) {
  const first = await take(1);
  const flags = first.readUInt8();
  const isOneSegment = (flags & 0x20) !== 0;
  const windowField = await take(isOneSegment ? 0 : 1);
  const dictionaryField = await take([0, 1, 2, 4][flags % 4] ?? 0);
  const sizeField = await take([Number(isOneSegment), 2, 4, 8][flags >> 6] ?? 0);
  const numberIn = (field: Buffer) => field.reduceRight((sum, byte) => sum * 256 + byte, 0);
  const size = sizeField.length === 0 ? undefined : numberIn(sizeField) + (sizeField.length === 2 ? 256 : 0);
  const scale = numberIn(windowField);
  return {
    header: Buffer.concat([
      first,
      windowField.map((byte) => Math.min(byte, MAX_WINDOW_FIELD)),
      dictionaryField,
      sizeField,
    ]),
    window: isOneSegment ? (size ?? 0) : 2 ** (10 + (scale >> 3)) * (1 + (scale % 8) / 8),
    size,
    dictionary: numberIn(dictionaryField),
    hasChecksum: (flags & 4) !== 0,
  };
}

function byteReader(chunks: AsyncIterable<Buffer>) {
  const iterator = chunks[Symbol.asyncIterator]();
  let held: Buffer = Buffer.alloc(0);
  async function has(count: number): Promise<boolean> {
    while (held.length < count) {
      const next = await iterator.next();
      if (next.done) return false;
      held = Buffer.concat([held, next.value]);
    }
    return true;
  }
  async function take(count: number): Promise<Buffer> {
    if (!(await has(count))) throw new Error('the last frame has no end');
    const bytes = held.subarray(0, count);
    held = held.subarray(count);
    return bytes;
  }
  return { take, isDone: async () => !(await has(1)) };
}

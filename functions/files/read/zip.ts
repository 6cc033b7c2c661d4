import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32, createInflateRaw } from 'node:zlib';
import pMap from 'p-map';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { damaged, fileError, MEGABYTE, type StoredInput } from './file-record.ts';
import { checkExpansion } from './unpack.ts';

const STORED = 0;
const DEFLATED = 8;
/** A directory is read a few bytes at a time, and on S3 each read is a request. */
const READ_AHEAD_BYTES = 128 * 1024;
/** An entry's own header is 30 bytes, its name, and an extra field that may be longer than the directory's copy. */
const USUAL_HEADER_BYTES = 30 + 128;
/** How many bytes of small entries are fetched together: at first, and at most if they lie in order or do not. */
const WINDOW_BYTES = { first: 256 * 1024, inOrder: 4 * MEGABYTE, scattered: 64 * MEGABYTE };
/** Reading past a gap this long is quicker than another request. */
const MAX_GAP_BYTES = 64 * 1024;
const MAX_REQUEST_BYTES = 4 * MEGABYTE;
const REQUESTS_AT_ONCE = 8;

/** A file in a zip archive. */
export interface ZipEntry {
  name: string;
  size: number;
  /** Where in the archive its header and data lie. */
  extent: Extent;
  /** `fetched` are the bytes of its extent, if the caller has them. */
  read(fetched?: Buffer): AsyncIterable<Buffer>;
}

interface Extent {
  start: number;
  end: number;
}

/** The files in a zip archive. Nothing is written to disk, and no entry gives more bytes than its `size`. */
export async function openZip({ file, system, options }: Omit<StoredInput, 'wanted'>): Promise<ZipEntry[]> {
  const range = (start: number, end: number) =>
    start < end ? system.read(file.location, { start, end }) : Readable.from([]);
  let ahead: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };
  async function slice(start: number, end: number): Promise<Buffer> {
    if (end > file.size) throw new Error('it ends too soon');
    if (start < ahead.start || end > ahead.start + ahead.bytes.length) {
      const from = Math.max(0, Math.min(start, file.size - READ_AHEAD_BYTES));
      ahead = {
        start: from,
        bytes: await buffer(range(from, Math.min(file.size, Math.max(end, start + READ_AHEAD_BYTES)))),
      };
    }
    return ahead.bytes.subarray(start - ahead.start, end - ahead.start);
  }
  const reader = new (class extends yauzl.RandomAccessReader {
    override read(into: Buffer, offset: number, length: number, at: number, done: (error: Error | null) => void) {
      slice(at, at + length)
        .then((bytes) => void bytes.copy(into, offset))
        .then(() => done(null), done);
    }
  })();

  async function* bytesOf(zip: ZipFile, entry: Entry, fetched?: Buffer): AsyncIterable<Buffer> {
    if (fetched) ahead = { start: entry.relativeOffsetOfLocalHeader, bytes: fetched };
    const { fileName, compressionMethod: method, compressedSize, uncompressedSize } = entry;
    if (entry.isEncrypted()) throw fileError(file, undefined, `${fileName} is encrypted. Unzip it first`);
    if (method !== STORED && method !== DEFLATED) {
      throw fileError(
        file,
        undefined,
        `${fileName} is compressed by zip's method ${method}, not Deflate. Unzip it first`,
      );
    }
    try {
      const { fileDataStart: start } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
      const end = start + compressedSize;
      const packed = compressedSize < READ_AHEAD_BYTES ? Readable.from([await slice(start, end)]) : range(start, end);
      // The reader of `chunks` gets any error of the pipeline, so its callback has nothing to do.
      const chunks: AsyncIterable<Buffer> =
        method === STORED ? packed : pipeline(packed, createInflateRaw({ chunkSize: 64 * 1024 }), () => {});
      let [size, checksum] = [0, 0];
      for await (const chunk of chunks) {
        size += chunk.length;
        if (size > uncompressedSize) break;
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
      if (size !== uncompressedSize || checksum !== entry.crc32) throw new Error(`${fileName} fails its checksum`);
    } catch (error) {
      throw damaged(file, 'zip', error);
    }
  }

  const entries: ZipEntry[] = [];
  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(reader, file.size, { autoClose: false });
    for await (const entry of zip.eachEntry()) {
      // macOS writes names in UTF-8 without saying so.
      const name = isUtf8(entry.fileNameRaw) ? entry.fileNameRaw.toString().replaceAll('\\', '/') : entry.fileName;
      if (name.endsWith('/')) continue;
      const start = entry.relativeOffsetOfLocalHeader;
      const end = Math.min(
        file.size,
        start + USUAL_HEADER_BYTES + entry.fileNameLength + entry.extraFieldLength + entry.compressedSize,
      );
      const read = (fetched?: Buffer) => bytesOf(zip, entry, fetched);
      entries.push({ name: posix.normalize(name), size: entry.uncompressedSize, extent: { start, end }, read });
    }
  } catch (error) {
    throw damaged(file, 'zip', error);
  }
  checkExpansion(
    file,
    entries.reduce((sum, { size }) => sum + size, 0),
    options,
  );
  return entries;
}

const lengthOf = ({ start, end }: Extent) => end - start;

/**
 * Reads some entries, which are asked for in this order, in few requests. `zip -r` stores files in no order, so fetching
 * each when its turn comes would take a request for each. Instead the next small entries are fetched together, in the
 * order in which they lie. That window starts small, for a caller that wants only the first records.
 */
export function prefetchingReader({ file, system }: Pick<StoredInput, 'file' | 'system'>, entries: ZipEntry[]) {
  const small = entries.filter(({ extent }) => lengthOf(extent) < READ_AHEAD_BYTES);
  const positions = new Map(small.map((entry, position) => [entry, position]));
  const isInOrder = small.every(({ extent }, position) => extent.start >= (small[position - 1]?.extent.start ?? 0));
  let windowBytes = WINDOW_BYTES.first;
  let window: { from: number; to: number; fetched: Promise<Map<ZipEntry, Buffer>> } | undefined;

  async function fetchAll(wanted: ZipEntry[]): Promise<Map<ZipEntry, Buffer>> {
    const requests: (Extent & { entries: ZipEntry[] })[] = [];
    for (const entry of wanted.toSorted((a, b) => a.extent.start - b.extent.start)) {
      const [last, { start, end }] = [requests.at(-1), entry.extent];
      if (last && start - last.end <= MAX_GAP_BYTES && end - last.start <= MAX_REQUEST_BYTES) {
        last.end = Math.max(last.end, end);
        last.entries.push(entry);
      } else if (start < end) requests.push({ start, end, entries: [entry] });
    }
    const fetched = new Map<ZipEntry, Buffer>();
    async function fetchRange({ start, end, entries: within }: (typeof requests)[number]): Promise<void> {
      const bytes = await buffer(system.read(file.location, { start, end }));
      // Copies, so that the gaps between them can be freed.
      for (const entry of within)
        fetched.set(entry, Buffer.from(bytes.subarray(entry.extent.start - start, entry.extent.end - start)));
    }
    await pMap(requests, fetchRange, { concurrency: REQUESTS_AT_ONCE });
    return fetched;
  }

  return async function* (entry: ZipEntry): AsyncIterable<Buffer> {
    const from = positions.get(entry);
    if (from === undefined) return yield* entry.read();
    if (!window || from < window.from || from >= window.to) {
      let [to, bytes] = [from, 0];
      for (let next = small[to]; next && bytes < windowBytes; next = small[++to]) bytes += lengthOf(next.extent);
      window = { from, to, fetched: fetchAll(small.slice(from, to)) };
      windowBytes = Math.min(windowBytes * 16, isInOrder ? WINDOW_BYTES.inOrder : WINDOW_BYTES.scattered);
    }
    yield* entry.read((await window.fetched).get(entry));
  };
}

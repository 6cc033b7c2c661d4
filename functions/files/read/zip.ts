import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32, createInflateRaw } from 'node:zlib';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { damaged, fileError, type StoredInput } from './file-record.ts';
import { checkExpansion } from './unpack.ts';

const STORED = 0;
const DEFLATED = 8;
/** A directory is read a few bytes at a time, and on S3 each read is a request. */
const READ_AHEAD_BYTES = 128 * 1024;

/** A file in a zip archive. */
export interface ZipEntry {
  name: string;
  size: number;
  read(): AsyncIterable<Buffer>;
}

/** The files in a zip archive. Nothing is written to disk, and no entry gives more bytes than its `size`. */
export async function openZip({ file, system, options }: Omit<StoredInput, 'wanted'>): Promise<ZipEntry[]> {
  const range = (start: number, end: number) =>
    start < end ? system.read(file.location, { start, end }) : Readable.from([]);
  let ahead = { start: 0, bytes: Buffer.alloc(0) };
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

  async function* bytesOf(zip: ZipFile, entry: Entry): AsyncIterable<Buffer> {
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
      entries.push({ name: posix.normalize(name), size: entry.uncompressedSize, read: () => bytesOf(zip, entry) });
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

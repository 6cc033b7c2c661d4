import { crc32 } from 'node:zlib';
import type { ColumnMetaData, DecodedArray, PageHeader, SchemaTree } from 'hyparquet';
import { compressors as codecs, decompressLz4Raw } from 'hyparquet-compressors';
import {
  DEFAULT_PARSERS,
  decompressPage,
  getMaxDefinitionLevel,
  getMaxRepetitionLevel,
  parquetHeader,
  readDataPage,
  readDataPageV2,
  readPlain,
} from './hyparquet-internals.ts';
import type { Physical } from './read-value.ts';
import { unsnap } from './snappy.ts';

// Reads one column of a Parquet file a page at a time. A cursor steps through the column's entries, and takes its pages
// from a window on the file's bytes. So memory does not grow with the size of a row group.

/** Steps through the entries of one leaf column, holding only the pages that the next rows need. */
export class ColumnCursor {
  private pages: AsyncIterator<Page> | undefined;
  private readonly held: Page[] = [];
  private entry = 0;
  private value = 0;
  private rowsBegun = 0;
  private readonly maxDefinition: number;
  private readonly repeats: boolean;

  /** Takes the fields from the schema's root to the leaf. */
  constructor(path: SchemaTree[]) {
    this.maxDefinition = getMaxDefinitionLevel(path);
    this.repeats = getMaxRepetitionLevel(path) > 0;
  }

  /** Goes on to a row group. */
  begin(pages: AsyncIterator<Page>): void {
    if (this.held.length > 0) throw new Error('a column has too many values');
    this.pages = pages;
  }

  /** Reads until it holds a whole row, and says how many it holds. A list may go on in the next page. */
  async fill(): Promise<number> {
    const whole = () => this.rowsBegun - Number(this.repeats && this.pages !== undefined);
    while (whole() < 1 && this.pages) {
      const next = await this.pages.next();
      if (next.done) {
        this.pages = undefined;
        break;
      }
      const { count, repetitionLevels } = next.value;
      this.held.push(next.value);
      this.rowsBegun += this.repeats ? repetitionLevels.reduce((rows, level) => rows + Number(level === 0), 0) : count;
    }
    return whole();
  }

  /** How many of the optional and repeated fields above the next entry are there. */
  get definition(): number {
    return this.held[0]?.definitionLevels[this.entry] ?? this.maxDefinition;
  }

  /** The depth of the list that the next entry continues, or 0 if it begins a row. */
  get repetition(): number {
    return this.held[0]?.repetitionLevels[this.entry] ?? 0;
  }

  /** Moves past the next entry, and gives its value if it has one. */
  take(): Physical | undefined {
    const [page] = this.held;
    if (!page) throw new Error('a column has too few values');
    let value: Physical | undefined;
    if (this.definition === this.maxDefinition) {
      value = page.dictionary ? page.dictionary[page.values[this.value++]] : page.values[this.value++];
      if (value === undefined) throw new Error('a page has too few values');
    }
    if (this.repetition === 0) this.rowsBegun -= 1;
    if (++this.entry === page.count) {
      this.held.shift();
      this.entry = 0;
      this.value = 0;
    }
    return value;
  }
}

/** A page's levels take 8 bytes of memory each, however few they take in the file. */
const MAX_PAGE_VALUES = 2 ** 26;
const MAX_HEADER_BYTES = 8 * 1024 * 1024;

const compressors = {
  ...codecs,
  SNAPPY: unsnap,
  // The library fails on an empty page, which pyarrow writes as the dictionary of a column of nulls.
  LZ4_RAW: (input: Uint8Array, length: number) => (length === 0 ? new Uint8Array() : decompressLz4Raw(input, length)),
};

interface Page {
  /** Its entries, with the nulls and the empty lists, which have no value. */
  count: number;
  /** Either is empty if it would say nothing. */
  definitionLevels: number[];
  repetitionLevels: number[];
  /** Positions in the dictionary, if it has one. */
  values: DecodedArray;
  dictionary?: DecodedArray;
}

/** The data pages of a column in one row group. `unpacks` is told each page's size before it is unpacked. */
export async function* readPages(
  window: ByteWindow,
  chunk: ColumnMetaData,
  schemaPath: SchemaTree[],
  unpacks: (bytes: number) => void,
): AsyncGenerator<Page> {
  const { type, codec, path_in_schema: pathInSchema } = chunk;
  const element = schemaPath.at(-1)?.element ?? { name: '' };
  if (type !== element.type) throw new Error(`the column ${pathInSchema.join('.')} is not of the type in its schema`);
  let dictionary: DecodedArray | undefined;
  let offset = startOf(chunk);
  let left = Number(chunk.num_values);

  // A generator would keep a page's bytes for as long as it waits.
  async function next(): Promise<Page | undefined> {
    const { header, length } = await readHeader(window, offset);
    const { compressed_page_size: stored, uncompressed_page_size: size, data_page_header: first } = header;
    const facts = first ?? header.data_page_header_v2 ?? header.dictionary_page_header;
    const count = facts?.num_values ?? 0;
    if (!(stored >= 0 && size >= 0 && count >= 0 && count <= MAX_PAGE_VALUES))
      throw new Error('a page has no likely size');
    unpacks(size);
    const bytes = await window(offset + length, stored);
    offset += length + stored;
    if (bytes.length < stored) throw new Error('a page ends after the file does');
    if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) throw new Error('a page fails its checksum');
    if (!facts || count === 0) return undefined;

    const unpack = () => decompressPage(bytes, size, codec, compressors);
    if (header.dictionary_page_header) {
      dictionary = readPlain(readerOf(unpack()), type, count, element.type_length);
      return undefined;
    }
    const decoder = { pathInSchema, type, element, schemaPath, codec, compressors, parsers: DEFAULT_PARSERS };
    const page = first ? readDataPage(unpack(), first, decoder) : readDataPageV2(bytes, header, decoder);
    const { definitionLevels = [], repetitionLevels, dataPage: values } = page;
    const indexed = facts.encoding.endsWith('_DICTIONARY');
    left -= count;
    return { count, definitionLevels, repetitionLevels, values, dictionary: indexed ? (dictionary ?? []) : undefined };
  }

  while (left > 0) {
    const page = await next();
    if (page) yield page;
  }
}

const readerOf = (bytes: Uint8Array) => ({
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  offset: 0,
});

/** A header's length is known only once it is read, and statistics can make it as long as two values. */
async function readHeader(window: ByteWindow, offset: number): Promise<{ header: PageHeader; length: number }> {
  for (let length = HEADER_BYTES; ; length *= 16) {
    const bytes = await window(offset, length);
    try {
      const reader = readerOf(bytes);
      return { header: parquetHeader(reader), length: reader.offset };
    } catch (error) {
      if (bytes.length < length || length > MAX_HEADER_BYTES) throw error;
    }
  }
}

/** Some bytes of a file, or fewer at its end. */
type ByteWindow = (offset: number, length: number) => Promise<Uint8Array>;

/** Enough for nearly any page's header. */
const HEADER_BYTES = 1024;

const SMALL_GROUP_BYTES = 16 * 1024 * 1024;
/** What is read ahead for all of a larger group's columns together, and at the least for each. */
const GROUP_BYTES = 2 * 1024 * 1024;
const COLUMN_BYTES = 4 * HEADER_BYTES;

/** A window on a file, which puts each range straight into one buffer. */
export function rangeReader(
  size: number,
  read: (range: { start: number; end: number }) => AsyncIterable<Uint8Array>,
): ByteWindow {
  return async (start, length) => {
    const end = Math.min(start + length, size);
    if (!(start < end)) return new Uint8Array();
    const bytes = new Uint8Array(end - start);
    let filled = 0;
    for await (const chunk of read({ start, end })) {
      bytes.set(chunk, filled);
      filled += chunk.length;
    }
    return bytes.subarray(0, filled);
  };
}

function startOf({ dictionary_page_offset: dictionary, data_page_offset: data }: ColumnMetaData): number {
  return Number(dictionary && dictionary < data ? dictionary : data);
}

/** A window on each column of a row group. On S3 each read is a request, so a small group is read in one. */
export function columnWindows(read: ByteWindow, chunks: ColumnMetaData[]) {
  const endOf = (chunk: ColumnMetaData) => startOf(chunk) + Number(chunk.total_compressed_size);
  const start = chunks.reduce((least, chunk) => Math.min(least, startOf(chunk)), Infinity);
  const size = chunks.reduce((most, chunk) => Math.max(most, endOf(chunk)), 0) - start;
  const whole = size <= SMALL_GROUP_BYTES ? readingAhead(read, size + HEADER_BYTES, start + size, start) : undefined;
  return chunks.map((chunk) => {
    const share = Math.ceil((GROUP_BYTES * Number(chunk.total_compressed_size)) / size);
    return { chunk, window: whole ?? readingAhead(read, Math.max(share, COLUMN_BYTES), endOf(chunk)) };
  });
}

/** Reads up to `ahead` bytes at once, though not far past `end`, and serves later calls from those while it can. */
function readingAhead(read: ByteWindow, ahead: number, end: number, from?: number): ByteWindow {
  let held: { start: number; end: number; bytes: Promise<Uint8Array> } | undefined;
  return async (offset, length) => {
    if (length > ahead) return read(offset, length);
    if (!held || offset < held.start || offset + length > held.end) {
      const start = Math.min(from ?? offset, offset);
      const size = Math.max(offset - start + length, Math.min(ahead, end + HEADER_BYTES - start));
      held = { start, end: start + size, bytes: read(start, size) };
    }
    const { start, bytes } = held;
    return (await bytes).subarray(offset - start, offset - start + length);
  };
}

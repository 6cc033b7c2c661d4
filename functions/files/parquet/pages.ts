import { crc32 } from 'node:zlib';
import type { ColumnMetaData, DecodedArray, PageHeader, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { compressors as codecs, decompressLz4Raw } from 'hyparquet-compressors';
import { type ByteWindow, HEADER_BYTES, startOf } from './byte-window.ts';
import { unsnap } from './snappy.ts';

/** A page's levels take 8 bytes of memory each, however few they take in the file. */
const MAX_PAGE_VALUES = 2 ** 26;
const MAX_HEADER_BYTES = 8 * 1024 * 1024;

const compressors = {
  ...codecs,
  SNAPPY: unsnap,
  // The library fails on an empty page, which pyarrow writes as the dictionary of a column of nulls.
  LZ4_RAW: (input: Uint8Array, length: number) => (length === 0 ? new Uint8Array() : decompressLz4Raw(input, length)),
};

export interface Page {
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

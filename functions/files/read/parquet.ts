import { type FileMetaData, parquetMetadataAsync, parquetSchema, type RowGroup, type SchemaTree } from 'hyparquet';
import pMap from 'p-map';
import { InputError, reasonOf, StoreError } from '../../errors.ts';
import { rowJson } from '../../job/row.ts';
import { ARROW_KEY, arrowFields } from '../parquet/arrow-schema.ts';
import { type RowInHand, rowReader } from '../parquet/assemble.ts';
import { ColumnCursor, columnWindows, rangeReader, readPages } from '../parquet/pages.ts';
import { logicalOf } from '../parquet/types.ts';
import {
  type FileRecord,
  type FileSpan,
  fileError,
  MAX_RECORD_BYTES,
  MEGABYTE,
  type StoredInput,
  tooLarge,
} from './file-record.ts';
import { checkExpansion } from './unpack.ts';

const ROWS_AT_ONCE = 2000;
const BYTES_AT_ONCE = MEGABYTE;
const COLUMNS_AT_ONCE = 8;

/** A Parquet file's rows. About one page of each column is in memory at a time, however large its row groups are. */
export async function* readParquet(input: StoredInput): AsyncIterable<FileRecord[]> {
  try {
    yield* readRows(input);
  } catch (error) {
    if (error instanceof InputError || error instanceof StoreError) throw error;
    throw fileError(input.file, undefined, `this Parquet file is damaged or cut short (${reasonOf(error)})`);
  }
}

async function* readRows({ file, system, options, declare, span }: StoredInput): AsyncIterable<FileRecord[]> {
  const readBytes = rangeReader(file.size, (range) => system.read(file.location, range));
  const slice = async (start: number, end = file.size) => new Uint8Array(await readBytes(start, end - start)).buffer;
  const metadata = await parquetMetadataAsync({ byteLength: file.size, slice });
  const chunks = metadata.row_groups.flatMap(chunksOf);
  const claimed = chunks.reduce((sum, chunk) => sum + Number(chunk.total_uncompressed_size), 0);
  checkExpansion(file, claimed, options);
  // The pages need not be what the footer says.
  let unpacked = 0;
  const unpacks = (bytes: number) => {
    unpacked += bytes;
    checkExpansion(file, unpacked, options);
  };

  const root = parquetSchema(metadata);
  const columns = leafPaths([root]).map((path) => ({ path, cursor: new ColumnCursor(path) }));
  const inHand: RowInHand = { cursors: new Map(columns.map(({ path, cursor }) => [path.at(-1), cursor])), bytes: 0 };
  const arrow = metadata.key_value_metadata?.find(({ key }) => key === ARROW_KEY)?.value;
  const { fields, readRow } = rowReader(root, inHand, arrow || marksText(metadata) ? 'both' : 'text');
  const hints = arrowFields(arrow ?? '', fields.length);
  const declared = new Map(fields.map(([name, type], index) => [name, { type, arrow: hints[index] }]));
  declare?.({ columns: declared, rows: Number(metadata.num_rows) });

  let line = 0;
  /** Up to `most` of the rows that the cursors hold. */
  function takeRecords(most: number): FileRecord[] {
    const records: FileRecord[] = [];
    for (let bytes = 0; records.length < most && bytes < BYTES_AT_ONCE; bytes += inHand.bytes) {
      inHand.bytes = 0;
      inHand.problem = undefined;
      const row = readRow();
      line += 1;
      if (inHand.bytes > MAX_RECORD_BYTES) throw tooLarge(file, line);
      records.push(inHand.problem ? { line, problem: inHand.problem, raw: rowJson(row) } : { line, row });
    }
    return records;
  }

  for (const group of groupsIn(metadata, file.size, span)) {
    const windows = columnWindows(readBytes, chunksOf(group));
    for (const [index, { path, cursor }] of columns.entries()) {
      const column = windows[index];
      if (!column) throw new Error('a row group lacks a column');
      cursor.begin(readPages(column.window, column.chunk, path, unpacks));
    }
    for (let left = Number(group.num_rows), ready = 0; left > 0; ) {
      if (ready === 0) ready = await fill(columns.map(({ cursor }) => cursor));
      const records = takeRecords(Math.min(left, ready, ROWS_AT_ONCE));
      left -= records.length;
      ready -= records.length;
      yield records;
    }
  }
  if (span) span.lines = line;
}

/** A row group belongs to the span that would hold its middle if the groups filled the file, in their order. */
function groupsIn({ row_groups }: FileMetaData, size: number, span: FileSpan | undefined): RowGroup[] {
  const groups = row_groups.filter(({ num_rows }) => num_rows > 0);
  if (!span) return groups;
  const bytesOf = (group: RowGroup) =>
    chunksOf(group).reduce((sum, chunk) => sum + Math.max(Number(chunk.total_compressed_size) || 0, 0), 1);
  const total = groups.reduce((sum, group) => sum + bytesOf(group), 0);
  let passed = 0;
  return groups.filter((group) => {
    passed += bytesOf(group);
    const middle = Math.min(((passed - bytesOf(group) / 2) / total) * size, size - 1);
    return middle >= span.start && middle < span.end;
  });
}

/** How many rows all the columns hold, once each holds at least one. */
async function fill(cursors: ColumnCursor[]): Promise<number> {
  const held = await pMap(cursors, (cursor) => cursor.fill(), { concurrency: COLUMNS_AT_ONCE });
  const rows = held.reduce((least, each) => Math.min(least, each), held[0] ?? 0);
  if (rows < 1) throw new Error('a column has too few values');
  return rows;
}

const chunksOf = ({ columns }: RowGroup) => columns.flatMap(({ meta_data }) => meta_data ?? []);

function leafPaths(path: SchemaTree[]): SchemaTree[][] {
  return (path.at(-1)?.children ?? []).flatMap((child) =>
    child.children.length > 0 ? leafPaths([...path, child]) : [[...path, child]],
  );
}

/** Impala and early Spark store strings as plain bytes. In a file that marks any as text, plain bytes are bytes. */
const marksText = ({ schema }: FileMetaData) => schema.some((element) => logicalOf(element)?.type === 'STRING');

import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { Row } from '../../job/batch.ts';
import type { FileDest } from '../../job/file-options.ts';
import { rowJson, valueText } from '../../job/row.ts';
import type { ColumnTypes, DeclaredColumns } from './column-types.ts';

/** The bytes of a file with these rows. Rows are asked for only as fast as the bytes are taken. */
export async function encodeFile(
  chunks: AsyncIterable<Row[]>,
  types: ColumnTypes,
  { format, compression, escapeFormulas }: Pick<FileDest, 'format' | 'compression' | 'escapeFormulas'>,
  declared: DeclaredColumns = new Map(),
): Promise<Readable> {
  const gzip = compression === 'gzip';
  if (format === 'parquet') {
    const { encodeParquet } = await import('./parquet.ts');
    return Readable.from(encodeParquet(chunks, types, declared, gzip), { objectMode: false });
  }
  const text = Readable.from(format === 'csv' ? encodeCsv(chunks, types, escapeFormulas) : encodeJsonLines(chunks), {
    objectMode: false,
  });
  // An error reaches whoever reads the last stream, so the callback has nothing to do.
  return gzip ? pipeline(text, createGzip({ chunkSize: 256 * 1024 }), () => {}) : text;
}

async function* encodeJsonLines(chunks: AsyncIterable<Row[]>): AsyncIterable<string> {
  for await (const rows of chunks) yield rows.map((row) => `${rowJson(row)}\n`).join('');
}

/** What a spreadsheet would run, full-width signs included. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[+-]?(?:\d+(?:[.,]\d+)*|\.\d+)(?:e[+-]?\d+)?%?$/i;
/** Semicolons and tabs too, since a spreadsheet may be set to split at them. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$/;

/** RFC 4180 CSV in UTF-8, with a header and LF line ends. */
async function* encodeCsv(
  chunks: AsyncIterable<Row[]>,
  types: ColumnTypes,
  escapeFormulas = true,
): AsyncIterable<string> {
  // A lone empty cell is quoted, because readers pass over a blank line.
  const line = (values: unknown[]) => `${values.map((value) => cell(value, escapeFormulas)).join(',') || '""'}\n`;
  const columns = [...types.keys()];
  yield line(columns);
  for await (const rows of chunks) {
    yield rows.map((row) => line(columns.map((column) => (Object.hasOwn(row, column) ? row[column] : null)))).join('');
  }
}

function cell(value: unknown, escapeFormulas: boolean): string {
  const text = valueText(value) ?? '';
  const safe = escapeFormulas && FORMULA.test(text) && !NUMBER.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

import { z } from 'zod';
import type { ReadOptions } from '../job/read-options.ts';
import type { Reader, SourceFile, SplitBoundaries, StoredInput, TextInput } from './read/file-record.ts';

/** A format is read as text, or by ranges if a `signature` (its first bytes, in hex) marks it. */
type FileFormat = { extensions: string[]; opening?: RegExp; fixedColumns?: boolean; whole?: boolean } & (
  | { load(): Promise<{ read: Reader<TextInput>; boundaries?(input: TextInput): SplitBoundaries | undefined }> }
  | { signature: RegExp; title: string; load(): Promise<{ read: Reader<StoredInput> }> }
);

/** The first bytes of a zip archive, which a workbook is too. */
export const ZIP = /^504b0(?:304|506)/;
/** All that may stand before XML's root: comments and instructions, which may hold tags, a doctype and spaces. */
const PROLOG = /(?:<!--(?:(?!-->).)*-->|<\?(?:(?!\?>).)*\?>|<!(?!--)|[^<])*/.source;
const xmlWithRoot = (name: string) => new RegExp(`^\\s*(?=<)${PROLOG}<(?:\\w+:)?(?:${name})[\\s>]`, 's');

// A reader is loaded only when a file needs it.
const loadCsv = () => import('./read/csv.ts').then((csv) => ({ read: csv.readCsv, boundaries: csv.csvBoundaries }));
const loadJson = () =>
  import('./read/json.ts').then((json) => ({ read: json.readJson, boundaries: json.jsonBoundaries }));
const loadLines = () =>
  import('./read/lines.ts').then((lines) => ({ read: lines.readLines, boundaries: lines.lineBoundaries }));
const loadParquet = () => import('./read/parquet.ts').then(({ readParquet }) => ({ read: readParquet }));
const loadXlsx = () => import('./read/xlsx.ts').then(({ readXlsx }) => ({ read: readXlsx }));
const loadFeed = () => import('./read/feed.ts').then(({ readFeed }) => ({ read: readFeed }));

/**
 * Every format that is read. `opening` tells a text whose name does not, `fixedColumns` that all rows have all
 * columns, and `whole` that a file is never read in spans.
 */
// biome-ignore format: a line to each format
export const FORMATS: Record<string, FileFormat> = {
  csv: { extensions: ['csv'], fixedColumns: true, load: loadCsv },
  tsv: { extensions: ['tsv', 'tab'], fixedColumns: true, load: loadCsv },
  jsonl: { extensions: ['jsonl', 'ndjson'], load: loadJson },
  json: { extensions: ['json'], opening: /^\s*(?:\[\s*)?\{\s*"/, load: loadJson },
  parquet: { extensions: ['parquet'], fixedColumns: true, signature: /^50415231(?:1.|0[^9ad])/, title: 'a Parquet file', load: loadParquet },
  xlsx: { extensions: ['xlsx', 'xlsm'], fixedColumns: true, whole: true, signature: ZIP, title: 'an Excel workbook', load: loadXlsx },
  rss: { extensions: ['rss'], opening: xmlWithRoot('rss|RDF'), fixedColumns: true, whole: true, load: loadFeed },
  atom: { extensions: ['atom'], opening: xmlWithRoot('feed'), fixedColumns: true, whole: true, load: loadFeed },
  text: { extensions: [], load: loadLines },
  document: { extensions: [], whole: true, load: loadLines },
};

export const formatOption = z
  .enum(Object.keys(FORMATS))
  .optional()
  .describe("The files' format; text is a row per line, document a row per file");

export const FORMAT_NAMES = Object.keys(FORMATS);

/** The format that the options or a file's extension give, if they give one. */
export function namedFormat(file: SourceFile, options: ReadOptions): string | undefined {
  const extension = fileExtension(file);
  return options.format ?? FORMAT_NAMES.find((name) => FORMATS[name]?.extensions.includes(extension));
}

export function fileExtension({ name }: SourceFile): string {
  return /\.(\w+)$/.exec(name.toLowerCase().replace(/\.(?:gz|gzip|bz2|bzip2|zst|zstd)$/, ''))?.[1] ?? '';
}

import { optionHint } from '../../job/read-options.ts';
import { fileError, type SourceFile, type TextInput } from './file-record.ts';

const UNPACK = 'Unpack it, or use gzip, zstd or zip';
const CONVERT = 'Write it as Parquet, JSON Lines or CSV';

/** Formats that are not read, by their first bytes in hex. */
const BINARY_FORMATS: [signature: RegExp, what: string][] = [
  [/^.{514}7573746172(?:00|2020)/, 'a tar archive. Unpack it, and read its folder'],
  [/^(?:4152524f5731|46454131)00|^ffffffff.{4}0000/, `a Feather or Arrow file. ${CONVERT}`],
  [/^d0cf11e0/, 'an old Office file, such as xls, or one with a password. Save it as xlsx or CSV'],
  [/^4f626a01/, `an Avro file. ${CONVERT}`],
  [/^4f5243(?:..){0,20}?0[0-8]/, `an ORC file. ${CONVERT}`],
  [/^53514c69746520666f726d6174203300/, `a SQLite database. ${CONVERT}`],
  [/^.{16}4455434b.{2}00/, `a DuckDB database. ${CONVERT}`],
  [/^800[2-5]/, `a Python pickle. ${CONVERT}`],
  [/^934e554d5059/, `a NumPy array. ${CONVERT}`],
  [/^894844460d0a/, `an HDF5 file. ${CONVERT}`],
  [/^5047444d5001/, `a dump of Postgres. ${CONVERT}`],
  [/^255044462d/, 'a PDF. Save its text'],
  [/^89504e47|^ffd8ff|^474946383[79]61/, 'an image, which is not read'],
  [/^fd377a58/, `compressed with xz. ${UNPACK}`],
  [/^04224d18/, `compressed with LZ4. ${UNPACK}`],
  [/^ff060000734e61507059|^82534e41505059/, `compressed with Snappy. ${UNPACK}`],
  [/^377abcaf271c/, `a 7z archive. ${UNPACK}`],
  [/^526172211a07/, `a RAR archive. ${UNPACK}`],
  [/^1f8b08|^28b52ffd|^504b0304|^50415231(?:1.|0[^9ad])/, 'compressed twice over. Unpack it once'],
];
export const SIGNATURE_BYTES = 264;

const TEXT_FORMATS: [opening: RegExp, what: string][] = [
  [
    /^\s*(?:<[?!][^>]*>\s*){0,9}<(?:!doctype html|html|head|body)\b/i,
    `HTML, which may be an error page. To take a page as one row, set ${optionHint('format', 'document')}`,
  ],
  [/^\s*<(?:\?xml|!doctype|[\w:.-]+(?:\s+[\w:]+=|>\s*<))/i, `XML, but no RSS or Atom feed. ${CONVERT}`],
  [/^WARC\/\d/, `a WARC web archive. Extract its articles first`],
  [/^\{\\rtf/, 'an RTF document. Save it as text'],
];

/** Refuses a known format that is not read, by its first bytes once they are unpacked. */
export function refuseOtherBytes(file: SourceFile, head: Buffer): void {
  const hex = head.toString('hex', 0, SIGNATURE_BYTES);
  const what = BINARY_FORMATS.find(([signature]) => signature.test(hex))?.[1];
  if (what) throw fileError(file, undefined, `this is ${what}`);
}

/** Does the same by the start of a text. */
export function refuseOtherText({ file, sample }: TextInput): void {
  const what = TEXT_FORMATS.find(([opening]) => opening.test(sample))?.[1];
  if (what) throw fileError(file, undefined, `this is ${what}`);
}

/** Refuses what is largely control characters. UTF-16 of Russian or Arabic, with no mark, is valid UTF-8 of that kind. */
export function refuseNonText({ file, sample, options }: TextInput): void {
  const start = sample.slice(0, 4096);
  const controls = start.match(/[^\P{Cc}\s]/gu)?.filter((character) => character !== options.delimiter).length ?? 0;
  if (options.encoding || controls < 4 || controls * 4 < start.length) return;
  throw fileError(file, undefined, `this is not text. If it is UTF-16, set ${optionHint('encoding', 'utf-16le')}`);
}

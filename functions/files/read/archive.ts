import { buffer } from 'node:stream/consumers';
import picomatch from 'picomatch';
import { optionHint } from '../../job/read-options.ts';
import { fileError, MEGABYTE, type SourceFile, type StoredInput } from './file-record.ts';
import { type FileSystem, isHidden } from './file-system.ts';
import { partitionOf, refuseLakeTables } from './list-files.ts';
import { openZip, prefetchingReader, type ZipEntry } from './zip.ts';

/** Parquet and xlsx are read by ranges, which a compressed member does not have, so it is held in memory. */
const MAX_HELD_BYTES = 256 * MEGABYTE;
const NOTES = /(?:^|\/)(?:readme|licen[cs]e|citation|changelog)(?:\.(?:md|txt|pdf|html?|cff))?$/i;
/** Documents that are zip archives inside, by a file that each kind has. */
const DOCUMENTS = new Map([
  ['xl/workbook.bin', 'a binary Excel workbook (xlsb). Save it as xlsx or CSV'],
  ['META-INF/manifest.xml', 'an OpenDocument file, such as ods. Save it as xlsx or CSV'],
  ['Index/Document.iwa', 'a Numbers or Pages document. Export it as xlsx or CSV'],
  ['word/document.xml', 'a Word document. Save it as text'],
  ['ppt/presentation.xml', 'a PowerPoint presentation, which is not read'],
]);

/** The files to read in a zip archive, as though it were a folder. Undefined if it is a workbook. */
export async function membersOf(input: Omit<StoredInput, 'wanted'>): Promise<SourceFile[] | undefined> {
  const { file, system, options } = input;
  const entries = await openZip(input);
  if (entries.some(({ name }) => name === 'xl/workbook.xml')) return undefined;
  const document = entries.map(({ name }) => DOCUMENTS.get(name)).find(Boolean);
  if (document) throw fileError(file, undefined, `this is ${document}`);
  if (file.archive) throw fileError(file, undefined, 'this is a zip archive inside another. Unzip the outer one');

  const { member } = options;
  const matches = member ? picomatch(member, { basename: !member.includes('/'), nonegate: true }) : undefined;
  const visible = entries.filter(({ name }) => !isHidden(`/${name}`, '/'));
  const chosen = visible.filter(({ name }) => (matches ? name === member || matches(name) : !NOTES.test(name)));
  if (chosen.length === 0) {
    const held = visible.slice(0, 20).map(({ name }) => name);
    const advice = held.length > 0 ? `. Set ${optionHint('member', 'GLOB')} to some of ${held.join(', ')}` : '';
    throw fileError(
      file,
      undefined,
      `this archive has no file ${member ? `that matches ${member}` : 'to read'}${advice}`,
    );
  }

  chosen.sort((a, b) => (a.name < b.name ? -1 : 1));
  const total = chosen.reduce((sum, { size }) => sum + size, 1);
  const locate = ({ name }: ZipEntry) => `${file.location}/${name}`;
  const located = new Map(chosen.map((entry) => [locate(entry), entry]));
  // Appending to an archive leaves both, and only its maker knows whether the later replaces the earlier.
  const twin = chosen.find((entry) => located.get(locate(entry)) !== entry);
  if (twin) throw fileError(file, undefined, `this archive has two files named ${twin.name}. Unzip it first`);
  const read = memberReader(input, located);
  const members = chosen.map((entry) => ({
    location: locate(entry),
    name: `${file.name}/${entry.name}`,
    size: entry.size,
    partition: { ...file.partition, ...partitionOf(entry.name) },
    archive: { file, share: entry.size / total, system: { ...system, read } },
  }));
  refuseLakeTables(
    members,
    entries.map((entry) => ({ location: locate(entry) })),
  );
  return members;
}

/** `entries` are in the order in which they will be read. */
function memberReader(input: Pick<StoredInput, 'file' | 'system'>, entries: Map<string, ZipEntry>): FileSystem['read'] {
  const bytesOf = prefetchingReader(input, [...entries.values()]);
  let held: { entry: ZipEntry; bytes: Promise<Buffer> } | undefined;
  return async function* (location, range) {
    const entry = entries.get(location);
    if (!entry) throw new Error(`${location} is not in its archive.`);
    if (!range) return yield* bytesOf(entry);
    if (entry.size > MAX_HELD_BYTES) {
      const cause = `${entry.name} is over ${MAX_HELD_BYTES / MEGABYTE} MB, the limit for its format inside an archive`;
      throw fileError(input.file, undefined, `${cause}. Unzip it first`);
    }
    if (held?.entry !== entry) held = { entry, bytes: buffer(bytesOf(entry)) };
    yield (await held.bytes).subarray(range.start, range.end);
  };
}

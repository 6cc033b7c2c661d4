import { basename, dirname, posix, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { InputError } from '../../errors.ts';
import { withS3Scheme } from '../../store/s3-url.ts';
import type { SourceFile } from './file-record.ts';
import { type FileSystem, isGlob, openFileSystem, rootOf } from './file-system.ts';

export type { SourceFile } from './file-record.ts';

/**
 * The files that some paths name, each a file, folder or glob, local or `s3://`. They come in the order of the paths
 * and then of their names, each once. Folders and wildcards leave out names that start with `.` or `_`, as Spark does.
 */
export async function listFiles(paths: string[]): Promise<SourceFile[]> {
  const files = new Map<string, SourceFile>();
  const folders = new Set<string>();
  for (const path of paths.map(withS3Scheme)) {
    const location = path.startsWith('s3://') ? path : resolve(path).replaceAll(sep, '/');
    const found = await filesAt(location);
    if (found.length === 0) throw new InputError(`There is no file ${isGlob(path) ? 'that matches' : 'at'} ${path}.`);
    for (const file of found.sort(byName)) if (!files.has(file.location)) files.set(file.location, file);
    // One file that is named alone is read as what it is.
    if (paths.length > 1 || !files.has(location)) folders.add(listedFolder(found));
  }
  for (const folder of folders) await refuseEnclosingTables(await openFileSystem(folder), folder, [...files.values()]);
  return withDistinctNames([...files.values()]);
}

async function filesAt(path: string): Promise<SourceFile[]> {
  const system = await openFileSystem(path);
  async function under(prefix: string, wanted: (name: string) => boolean): Promise<SourceFile[]> {
    const seen = await system.list(prefix);
    const files = seen
      .map((entry) => ({ ...entry, name: entry.location.slice(folderOf(prefix).length) }))
      .filter(({ name }) => wanted(name));
    if (!prefix.includes('/_delta_log/')) refuseLakeTables(files, seen);
    return files.map((file) => ({ ...file, partition: partitionOf(file.name) }));
  }

  // Brackets are common in real names, so a path with no wildcard stands for itself wherever it exists.
  const wildcard = path.search(/[*?]/);
  if (wildcard === -1) {
    const size = await system.sizeOf(path);
    if (size !== undefined) return [{ location: path, name: basename(path), size }];
    const files = await under(path.replace(/\/?$/, '/'), () => true);
    if (files.length > 0 || !isGlob(path)) return files;
  } else if (isGlob(path.slice(0, wildcard))) {
    const files = await matching(path.slice(0, wildcard));
    if (files.length > 0) return files;
  }
  return matching(rootOf(path));

  function matching(root: string): Promise<SourceFile[]> {
    const glob = path.slice(folderOf(root).length).replace(/\/$/, '');
    const matches = picomatch(glob.replace(/[()]/g, '\\$&'), { nonegate: true });
    return under(root, (name) => ancestry(name).some((part) => matches(part)));
  }
}

const listedFolder = ([file]: SourceFile[]) => file?.location.slice(0, -file.name.length - 1) ?? '';

const folderOf = (prefix: string) => prefix.slice(0, prefix.lastIndexOf('/') + 1);

/** A relative path and the folders above it: a glob that matches a folder takes all that it holds. */
function ancestry(name: string): string[] {
  return name.includes('/') ? [name, ...ancestry(posix.dirname(name))] : [name];
}

const byName = (a: SourceFile, b: SourceFile) => (a.name < b.name ? -1 : 1);

/** Where two paths give the same name, names every file from the folder that all of them share. */
function withDistinctNames(files: SourceFile[]): SourceFile[] {
  if (new Set(files.map(({ name }) => name)).size === files.length) return files;
  let shared = dirname(files[0]?.location ?? '');
  const holdsAll = () => files.every(({ location }) => location.startsWith(`${shared}/`));
  while (!holdsAll() && shared !== dirname(shared)) shared = dirname(shared);
  const start = holdsAll() ? shared.length + 1 : 0;
  return files.map((file) => ({ ...file, name: file.location.slice(start) }));
}

/** What Hive and Spark name the folder of rows that have no value. */
const NO_VALUE = '__HIVE_DEFAULT_PARTITION__';

/** The columns that the `key=value` folders of a relative path give, if it has any. */
export function partitionOf(name: string): Record<string, string | null> | undefined {
  const columns = name
    .split('/')
    .slice(0, -1)
    .flatMap((folder) => {
      const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      return key === undefined ? [] : [[unescaped(key), value === NO_VALUE ? null : unescaped(value)] as const];
    });
  return columns.length > 0 ? Object.fromEntries(columns) : undefined;
}

/** Undoes %3A and its like. A percent sign that begins no such escape stands for itself. */
const unescaped = (text: string) =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

/** Tables whose log says which of their files and rows are live. `log` is a prefix, and `mark` a file under it. */
const LAKE_TABLES = [
  { kind: 'a Delta Lake', log: '_delta_log/', mark: /\/_delta_log\/.*$/ },
  { kind: 'a Hudi', log: '.hoodie/hoodie.properties', mark: /\/\.hoodie\/.*$/ },
  { kind: 'an Iceberg', log: 'metadata/', mark: /\/metadata\/v?\d[^/]*\.metadata\.json(?:\.gz)?$/ },
];

const isTableFile = (location: string) =>
  /\.(?:parquet|orc|avro)$/i.test(location) || LAKE_TABLES.some(({ mark }) => mark.test(location));

/** Refuses `files` if one belongs to a table whose log is among the files `seen`. */
export function refuseLakeTables(files: SourceFile[], seen: { location: string }[]): void {
  for (const { kind, mark } of LAKE_TABLES) {
    const logs = seen.filter(({ location }) => mark.test(location));
    for (const table of new Set(logs.map(({ location }) => location.replace(mark, '/')))) {
      if (!files.some(({ location }) => location.startsWith(table) && isTableFile(location))) continue;
      throw new InputError(
        `${table} is ${kind} table, whose files also hold rows that were deleted or replaced. ` +
          'Write its current rows out as plain Parquet, and read those.',
      );
    }
  }
}

/** Does the same for a log in a folder that was not listed: `start`, or any above it. */
async function refuseEnclosingTables(system: FileSystem, start: string, files: SourceFile[]): Promise<void> {
  const data = files.filter(({ location }) => /\.(?:parquet|orc|avro)$/i.test(location));
  if (data.length === 0) return;
  const prefixes = foldersUpFrom(start).flatMap((folder) => {
    // Any project may have a large folder named metadata, so that is listed only beside Iceberg's own data folder.
    const hasData = data.some(({ location }) => location.startsWith(`${folder}/data/`));
    return LAKE_TABLES.filter(({ log }) => hasData || log !== 'metadata/').map(({ log }) => `${folder}/${log}`);
  });
  for (const prefix of prefixes) refuseLakeTables(data, await system.list(prefix).catch(noneIfDenied));
}

function foldersUpFrom(folder: string): string[] {
  const above = posix.dirname(folder);
  return above === folder || folder === 's3:' ? [] : [folder, ...foldersUpFrom(above)];
}

/** A stack may list its source's prefix and nothing above it. */
function noneIfDenied(error: unknown): [] {
  if (error instanceof InputError) return [];
  throw error;
}

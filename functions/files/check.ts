import { existsSync } from 'node:fs';
import { access, constants, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { ConfigError, reasonOf, StoreError } from '../errors.ts';
import type { History } from '../history/history.ts';
import type { FileDest } from '../job/file-options.ts';
import type { FileJob } from '../job/job.ts';
import { isOnS3 } from '../store/storage.ts';
import { openStore, storageOf } from '../store/store.ts';
import { weigh } from './batch-size.ts';
import { checkSourceColumns, namedColumns } from './columns.ts';
import { namedFormat } from './formats.ts';
import type { Declare } from './parquet/types.ts';
import { respell } from './read/column-names.ts';
import type { SourceFile } from './read/file-record.ts';
import { listFiles } from './read/list-files.ts';
import { checkSourceSize, splitRecords } from './splits.ts';
import { checkUnlocked, endedIn } from './write/commit.ts';
import { checkOccupants, stagingFolder, TRIAL } from './write/output-names.ts';

// Whatever would stop a file job later should stop it here, before any step is paid for. A dry run makes the same
// check, as far as it can without writing.

/** How far to look for a column that only some rows of a JSON source have. */
const SEARCH_BYTES = 32 * 1024 * 1024;
const SEARCH_FILES = 200;

/** Refuses a file job that cannot work, writing nothing, and gives its source files and the names in its dest. */
export async function checkFiles(
  job: FileJob,
  limit: number | null,
): Promise<{ files: SourceFile[]; inDest: string[] }> {
  const files = await listFiles([job.source.path].flat());
  if (limit === null) checkSourceSize(job, files);
  const inDest = job.dest ? await checkDest(job, job.dest, files) : [];
  await findColumns(job, files);
  return { files, inDest };
}

/** Reads until it has seen every column that the job needs, which is nearly always in the first record. */
async function findColumns(job: FileJob, files: SourceFile[]): Promise<void> {
  const sourceName = files.length === 1 && files[0] ? files[0].name : 'the source';
  if (files[0] && (await footerHasColumns(job, files[0]))) return;
  const columns = new Set<string>();
  let refusal: ConfigError | undefined;
  let bytes = 0;
  for await (const { records } of splitRecords(job, files.slice(0, SEARCH_FILES))) {
    for (const record of records) if ('row' in record) for (const column in record.row) columns.add(column);
    bytes += weigh(records);
    try {
      if (columns.size > 0) return checkSourceColumns(job, [...columns], sourceName);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      refusal = error;
    }
    if (bytes > SEARCH_BYTES) break;
  }
  if (refusal) throw refusal;
}

/** Whether a Parquet file declares all that the job needs. Its first record could cost a page of 100 MB. */
async function footerHasColumns(job: FileJob, file: SourceFile): Promise<boolean> {
  if (namedFormat(file, job.source) !== 'parquet') return false;
  let names: string[] = [];
  const declare: Declare = ({ columns }) => {
    names = respell([...columns.keys()], namedColumns(job));
  };
  const span = { start: 0, end: 0, lines: 0, endsMidRecord: false };
  for await (const _ of splitRecords(job, [file], { span, declare })) break;
  try {
    checkSourceColumns(job, names, file.name);
    return true;
  } catch (error) {
    if (error instanceof ConfigError) return false;
    throw error;
  }
}

/**
 * Refuses a dest whose commit would fail. S3 has no call that tells what a key may do, so this does with an empty object
 * all that the commit does with a part.
 */
export async function checkCommit(dest: FileDest, history: History, runId: string): Promise<void> {
  const { path } = dest;
  const folder = await openStore(path, 'output');
  await checkUnlocked(folder, dest, endedIn(history), runId);
  if (!isOnS3(path)) return;
  const [staged, moved] = [stagingFolder(runId) + TRIAL, `${stagingFolder(runId)}${TRIAL}-moved`];
  await folder.put(staged, '').catch(refuseIfLasting(path, 'write to'));
  await folder.move(staged, moved).catch(refuseIfLasting(path, 'move (read, write and delete) files in'));
  await folder.delete([moved]);
}

/** As much of `checkCommit` as writes no file. A stack's functions write with their roles, so only a local run is tried. */
export async function previewCommit(dest: FileDest, history: History, runsHere: boolean): Promise<void> {
  const { path } = dest;
  await checkUnlocked(await openStore(path, 'output'), dest, endedIn(history));
  if (!runsHere || !isOnS3(path)) return;
  const { askToWrite } = await import('../store/s3-storage.ts');
  await askToWrite(`${await asFolder(path)}${stagingFolder('dry-run')}${TRIAL}`).catch(
    refuseIfLasting(path, 'write to'),
  );
}

/** Any other failure of S3 may pass, and is thrown as it is, to be retried. */
const refuseIfLasting = (path: string, verb: string) => async (error: unknown) => {
  const cause = error instanceof StoreError ? error.cause : error;
  if (!(await storageOf(path)).isLasting(cause)) throw error;
  throw new ConfigError(`Cannot ${verb} ${path}: ${reasonOf(cause).replace(/\.$/, '')}.`, { cause });
};

/** Refuses an output folder that cannot be written, is taken, or overlaps the source. Gives the names in it. */
async function checkDest(job: FileJob, dest: FileDest, files: SourceFile[]): Promise<string[]> {
  await checkWritable(dest.path);
  const comparable = (locations: string[]) => locations.filter((location) => isOnS3(location) === isOnS3(dest.path));
  const overlap = (how: string) =>
    new ConfigError(`Job "${job.name}" writes to ${dest.path}, ${how}. Choose another dest.path.`);
  const output = await asFolder(dest.path);
  for (const location of comparable(files.map((file) => file.location))) {
    if ((await asFolder(location)).startsWith(output)) throw overlap(`which holds its source file ${location}`);
  }
  for (const path of comparable([job.source.path].flat())) {
    if (output.startsWith(await asFolder(path)))
      throw overlap(`inside its source ${path}, where the next run would read it`);
  }
  const names = await (await openStore(dest.path, 'output')).names('');
  checkOccupants(dest, names);
  return names;
}

/** As far as that can be told without writing. */
async function checkWritable(path: string): Promise<void> {
  const storage = await storageOf(path);
  try {
    await (isOnS3(path) ? storage.names(await asFolder(path)) : checkNearestFolder(join(path, '.')));
  } catch (cause) {
    // A failure of S3 that may pass is left to the listing that comes next, which is retried.
    if (isOnS3(path) && !storage.isLasting(cause)) return;
    throw new ConfigError(`Cannot write to ${path}: ${reasonOf(cause)}.`, { cause });
  }
}

async function checkNearestFolder(path: string): Promise<void> {
  if (!existsSync(path) && path !== dirname(path)) return checkNearestFolder(dirname(path));
  if (!(await stat(path)).isDirectory()) throw new Error(`${path} is a file, and dest.path names a folder`);
  await access(path, constants.W_OK);
}

/** Where a location really is, through any links, so that two can be compared. */
async function asFolder(location: string): Promise<string> {
  return (isOnS3(location) ? location : await realLocation(location)).replaceAll(sep, '/').replace(/\/?$/, '/');
}

/** The real path of something that need not exist yet. */
async function realLocation(path: string): Promise<string> {
  if (existsSync(path) || path === dirname(path)) return realpath(path);
  return join(await realLocation(dirname(path)), basename(path));
}

import { ConfigError } from '../../errors.ts';
import type { FileDest } from '../../job/file-options.ts';

// Spark, Athena and pressrun itself pass over names that start with an underscore.
export const SUCCESS = '_SUCCESS';
export const REJECTED = '_rejected.jsonl';
/** The empty object with which a run tries its dest, in its staging folder. */
export const TRIAL = '_TRIAL';
export const OWN_PREFIX = '_pressrun-';

/** Where a run's files wait until all of them are whole. */
export const stagingFolder = (runId: string) => `${OWN_PREFIX}${runId}/`;

/** The run in whose staging folder a key lies, if it lies in one. */
export const stagingRun = (key: string) => /^_pressrun-([^/]+)\//.exec(key)?.[1];

/** Parquet compresses inside the file, so its name does not change. */
export function extensionOf({ format, compression }: FileDest): string {
  return compression === 'gzip' && format !== 'parquet' ? `${format}.gz` : format;
}

export const partName = (extension: string, part: number) => `part-${String(part).padStart(5, '0')}.${extension}`;

/** Whether a name has the form of pressrun's parts. Spark's own are longer. */
export const isPartName = (name: string) => /^part-\d{5,}\.(?:parquet|(?:jsonl|csv)(?:\.gz)?)$/.test(name);

/**
 * What a run put into the folder. It is an empty file whose name says it all, so that one listing tells whose each
 * part is, and a program that reads every file of the folder finds nothing more than the rows.
 */
export interface CommitMarker {
  runId: string;
  parts: number;
  extension: string;
  rejects: boolean;
}

export function markerName({ runId, parts, extension, rejects }: CommitMarker): string {
  return `${OWN_PREFIX}${runId}.wrote-${parts}-${extension.replace('.', '-')}${rejects ? '-and-rejects' : ''}`;
}

export function markersAmong(names: string[]): CommitMarker[] {
  return names.flatMap((name) => {
    const [, runId, parts, kind, rejects] =
      /^_pressrun-([^/]+)\.wrote-(\d{1,6})-(\w+(?:-gz)?)(-and-rejects)?$/.exec(name) ?? [];
    if (!runId || !kind) return [];
    return { runId, parts: Number(parts), extension: kind.replace('-', '.'), rejects: rejects !== undefined };
  });
}

export function filesOf({ parts, extension, rejects }: CommitMarker): string[] {
  const names = Array.from({ length: parts }, (_, part) => partName(extension, part));
  return rejects ? [...names, REJECTED] : names;
}

const NAMES_SHOWN = 3;

/** What other tools call their data, and the logs of their tables. */
const OTHERS_PARTS = [
  /^part[-._]\w/, // Spark, Hadoop, Flink, Dask, pyarrow
  /^data_\d+\./, // DuckDB
  /^\d{4,}_\d+(?:[._]|$)/, // Hive, Athena, Redshift
  /-\d{5}-of-\d{5}/, // Beam, Hugging Face
  /^[^._][^=]*=/, // A partition's folder
  /^[^._].*\.(?:parquet|orc|avro|arrow)$/i,
  /^(?:_delta_log|\.hoodie|_spark_metadata|_metadata)$/,
];

/** Refuses a folder, by the names in it, that this job's output may not go into. */
export function checkOccupants({ path, mode, format }: FileDest, names: string[]): void {
  if (mode === 'errorifexists') {
    // A .gitkeep does not make it taken, nor does what a killed run left staged.
    if (names.every((name) => name.startsWith('.') || name.startsWith(OWN_PREFIX))) return;
    throw new ConfigError(`${path} already exists and has files in it. Remove it, or set "mode: overwrite" in dest.`);
  }
  // Overwriting removes only pressrun's own files, and readers would take any other data together with the new parts.
  const own = new Set(ownFiles(names));
  const sameFormat = new RegExp(`^[^._].*\\.${format}(?:\\.\\w+)?$`, 'i');
  const isData = (name: string) => name === REJECTED || [sameFormat, ...OTHERS_PARTS].some((form) => form.test(name));
  const foreign = names.filter((name) => !own.has(name) && isData(name)).sort();
  if (foreign.length === 0) return;
  const more = foreign.length > NAMES_SHOWN ? ` and ${foreign.length - NAMES_SHOWN} more` : '';
  throw new ConfigError(
    `${path} holds data that pressrun did not write: ${foreign.slice(0, NAMES_SHOWN).join(', ')}${more}. ` +
      'It would not be removed, and would be read together with the new parts. Move it away, or choose another dest.path.',
  );
}

/** The parts and rejects, among a folder's names, that pressrun wrote. */
export function ownFiles(names: string[]): string[] {
  const present = new Set(names);
  const markers = markersAmong(names);
  // A run that is moving its parts into place has found no others' here, and has yet to remove the earlier ones.
  if (markers.some(({ runId }) => present.has(stagingFolder(runId).slice(0, -1)))) return names.filter(hasOwnName);
  const written = markers.length > 0 ? markers.flatMap(filesOf) : withoutMarker(present);
  return written.filter((name) => present.has(name));
}

export const hasOwnName = (name: string) => name === REJECTED || isPartName(name);

/** Version 0.1 left no marker. Its parts are of one format and count from 0, beside `_SUCCESS` or the rejects. */
function withoutMarker(present: Set<string>): string[] {
  const first = [...present].find((name) => isPartName(name) && name.startsWith('part-00000.'));
  if (!first || !(present.has(SUCCESS) || present.has(REJECTED))) return [];
  const extension = first.slice(first.indexOf('.') + 1);
  const parts: string[] = [];
  while (present.has(partName(extension, parts.length))) parts.push(partName(extension, parts.length));
  return [...parts, REJECTED];
}

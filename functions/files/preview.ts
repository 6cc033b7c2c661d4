import type { FileJob } from '../job/job.ts';
import { batchRows, MAX_BATCH_BYTES, weigh } from './batch-size.ts';
import { checkFiles } from './check-files.ts';
import type { SourceFile } from './read/file-record.ts';
import { type FileSystem, openFileSystem } from './read/file-system.ts';
import { readRecords } from './read/read-records.ts';
import { namedColumns } from './source-columns.ts';

const SAMPLE_BYTES = 32 * 1024 * 1024;
const SAMPLE_FILES = 200;

export interface FilesPreview {
  files: number;
  /** As stored, so compressed if the files are. */
  bytes: number;
  rows: number;
  /** False if `rows` is an estimate from the start of the source. */
  exact: boolean;
  /** The rows in an average batch. */
  batchSize: number;
}

/** What a run of a file job would take on. It refuses what Check would, and writes nothing. */
export async function previewFiles(job: FileJob, concurrency = job.concurrency ?? 1): Promise<FilesPreview> {
  const files = await checkFiles(job);
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const sample = await takeSample(job, files);
  const rows = sample.whole ? sample.rows : Math.round((sample.rows * bytes) / Math.max(sample.stored, 1));

  const fitting = sample.rows > 0 ? Math.ceil((MAX_BATCH_BYTES * sample.rows) / sample.weight) : 1;
  let batches = 0;
  for (let left = rows; left > 0; batches++) left -= Math.min(batchRows(job, concurrency, batches), fitting);
  return { files: files.length, bytes, rows, exact: sample.whole, batchSize: Math.ceil(rows / batches) || 1 };
}

/** The source's first rows: how many they are, what they weigh in memory and how many stored bytes they came from. */
async function takeSample(job: FileJob, files: SourceFile[]) {
  const sample = { rows: 0, weight: 0, stored: 0, whole: false };
  let fetched = 0;
  const begun = new Set<string>();
  const metered = (system: FileSystem): FileSystem => ({
    ...system,
    async *read(location, range) {
      // A second pass over a whole file only checks how far it unpacks.
      if (!range && begun.has(location)) return yield* system.read(location);
      begun.add(location);
      for await (const chunk of system.read(location, range)) {
        fetched += chunk.length;
        yield chunk;
      }
    },
  });

  for (const file of files.slice(0, SAMPLE_FILES)) {
    const system = metered(await openFileSystem(file.location));
    for await (const records of readRecords(file, job.source, namedColumns(job), system)) {
      // Only when the reader has had to fetch more is it done with what it had, such as a Parquet row group.
      if (sample.weight > SAMPLE_BYTES && fetched > sample.stored) return sample;
      sample.rows += records.filter((record) => 'row' in record).length;
      sample.weight += weigh(records);
      sample.stored = fetched;
    }
  }
  return { ...sample, whole: files.length <= SAMPLE_FILES };
}

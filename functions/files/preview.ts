import type { FileJob } from '../job/job.ts';
import { batchRows, blockSize, runsAsItReads, weigh } from './batch-size.ts';
import { checkFiles } from './check.ts';
import { namedColumns } from './columns.ts';
import type { Declare } from './parquet/types.ts';
import type { SourceFile } from './read/file-record.ts';
import { type FileSystem, openFileSystem } from './read/file-system.ts';
import { readRecords } from './read/read-records.ts';
import { planSplits, skipping, totalBytes } from './splits.ts';
import { newReading, splitBlocks } from './tasks/read.ts';
import { ownFiles } from './write/output-names.ts';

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
  /** The batches that the rows, up to any limit, would be cut into. */
  batches: number;
  /** The splits that executors would read before any step runs. None if the steps run as the rows are read. */
  reads: number;
  /** The files of an earlier output that would be replaced or removed. */
  replaces: string[];
}

/** What a run of a file job would take on. It refuses what Check would, and writes nothing. */
export async function previewFiles(
  job: FileJob,
  concurrency = job.concurrency ?? 1,
  limit = Infinity,
): Promise<FilesPreview> {
  const { files, inDest } = await checkFiles(job, limit === Infinity ? null : limit);
  const bytes = totalBytes(files);
  const sample = await takeSample(job, files);
  const rows = sample.whole
    ? sample.weights.length
    : Math.round((sample.weights.length * bytes) / Math.max(sample.stored, 1));

  const batches = await countBatches(job, files, { concurrency, limit, rows, ...sample });
  const batchSize = Math.ceil(Math.min(rows, limit) / batches) || 1;
  const reads = runsAsItReads(job, limit === Infinity ? null : limit) ? 0 : planSplits(job, files, concurrency).length;
  return {
    files: files.length,
    reads,
    bytes,
    rows,
    exact: sample.whole,
    batchSize,
    batches,
    replaces: ownFiles(inDest),
  };
}

/** The source's first rows: what each weighs in memory, and how many stored bytes they came from. */
async function takeSample(job: FileJob, files: SourceFile[]) {
  const weights: number[] = [];
  const sample = { weights, stored: 0, whole: false };
  let [fetched, weight] = [0, 0];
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
    const before = { fetched, rows: weights.length };
    let declaredRows = 0;
    const declare: Declare = ({ rows }) => {
      declaredRows += rows;
    };
    for await (const records of readRecords(file, job.source, namedColumns(job), system, declare)) {
      // Only when the reader has had to fetch more is it done with what it had.
      if (weight > SAMPLE_BYTES && (declaredRows > 0 || fetched > sample.stored)) return sample;
      for (const record of records) if ('row' in record) weights.push(weigh(record.row));
      weight += weigh(records);
      // Parquet is not read from front to back, but says how many rows it has.
      if (declaredRows > 0) fetched = before.fetched + (file.size * (weights.length - before.rows)) / declaredRows;
      sample.stored = fetched;
    }
  }
  return { ...sample, whole: files.length <= SAMPLE_FILES };
}

interface Forecast {
  concurrency: number;
  limit: number;
  /** The source's rows, what each of a sample of them weighs, and whether that sample is all of them. */
  rows: number;
  weights: number[];
  whole: boolean;
}

/** How many batches a run makes if nothing goes wrong. For stored rows beyond the sample it is an estimate. */
async function countBatches(job: FileJob, files: SourceFile[], forecast: Forecast): Promise<number> {
  const { concurrency, limit, rows, weights, whole } = forecast;
  const splits = planSplits(job, files, concurrency);
  if (runsAsItReads(job, limit === Infinity ? null : limit)) return splits.length;

  const bytes = totalBytes(files);
  const block = blockSize(job, bytes, false);
  const size = batchRows(job, concurrency, Math.min(rows, limit));
  const average = weights.reduce((sum, weight) => sum + weight, 0) / weights.length;
  const blockRows = Math.min(block.rows, Math.ceil(block.bytes / average) || 1);
  let [batches, left] = [0, limit];
  for (const split of splits) {
    if (left === 0) break;
    if (whole || limit <= weights.length) {
      const reading = newReading();
      for await (const draft of splitBlocks(skipping(job), { split, block, limit: left }, reading)) {
        batches += Math.ceil(draft.block.rows.length / size);
      }
      left -= reading.rows;
    } else {
      const share = (split.range ? split.range.end - split.range.start : totalBytes(split.files)) / bytes;
      const own = Math.min(Math.round(rows * share), left);
      batches += Math.floor(own / blockRows) * Math.ceil(blockRows / size) + Math.ceil((own % blockRows) / size);
      left -= own;
    }
  }
  return batches;
}

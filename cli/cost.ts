/** US dollars in us-east-1, without the free tier. */
export const PRICES = {
  lambdaGbSecond: 0.0000166667,
  lambdaRequest: 0.2 / 1_000_000,
  stateTransition: 0.025 / 1000,
  s3Write: 0.005 / 1000,
  s3Read: 0.0004 / 1000,
};

/** At this size a function has one whole vCPU. */
export const EXECUTOR_GB = 1769 / 1024;

/** A core's time for an article's vector and labels with only AVX2, from docs/peers.md. It was not measured on Lambda. */
export const ENCODER_SECONDS_PER_ROW = 0.069;

/** Output passes through the work store in pieces of the one size, and is uploaded in requests of the other. */
const PIECE_BYTES = 4 * 2 ** 20;
const UPLOAD_BYTES = 5 * 2 ** 20;

export interface Work {
  executorSeconds: number;
  /** Time in Check, Partition and Reduce, priced at an executor's size. */
  controlSeconds: number;
  /** All that executors are invoked for, with a file job's reading and writing. */
  batches: number;
  waves: number;
  files?: FileTraffic;
}

/** What a file job's executors read and write. */
export interface FileTraffic {
  splits: number;
  /** The batches that are cut from stored rows. None if the steps run as the source is read. */
  stored: number;
  parts: number;
  sourceFiles?: number;
  outputBytes?: number;
}

/** What a run's work costs on AWS, leaving out the database, endpoints and logs. */
export function estimateCost({ executorSeconds, controlSeconds, batches, waves, files }: Work) {
  // A batch is a child execution of start, task and end. The first Partition passes through nine states. A wave passes
  // through eleven, and seven more if no other's Map runs beside its Reduce: a table's last, and all of a file job's.
  const lone = files ? waves : 1;
  const transitions = 3 * batches + (waves > 0 ? 9 + 11 * waves + 7 * lone : 0) + 7;
  const lambda =
    (executorSeconds + controlSeconds) * EXECUTOR_GB * PRICES.lambdaGbSecond +
    (batches + 2 * waves + 3) * PRICES.lambdaRequest;
  const stepFunctions = transitions * PRICES.stateTransition;
  const more = files ? fileRequests(files, waves) : { writes: 0, reads: 0 };
  const s3 = (2 * batches + 2 * waves + 3 + more.writes) * PRICES.s3Write + (2 * batches + more.reads) * PRICES.s3Read;
  return { lambda, stepFunctions, s3, total: lambda + stepFunctions + s3 };
}

/** A file job's S3 requests beside its tasks and results. A listing or a copy has the price of a write. */
function fileRequests({ splits, stored, parts, sourceFiles = 0, outputBytes = 0 }: FileTraffic, waves: number) {
  const pieces = parts > 0 ? Math.max(stored || splits, outputBytes / PIECE_BYTES) : 0;
  // A part is staged and then moved, and the commit locks and lists its folder.
  const output = parts > 0 ? pieces + outputBytes / UPLOAD_BYTES + 2 * parts + 20 : 0;
  // A split checks its file's version. A batch reads one block, and a block gives one batch or a few. Partition and
  // Reduce each pass a checkpoint on and record their answer.
  return {
    writes: splits + stored + output + 5 * (waves + 1),
    reads: Math.max(splits, sourceFiles) + stored + pieces + parts + 7 * (waves + 1),
  };
}

/** Cents where there are some, and else two significant digits. */
export function formatDollars(dollars: number): string {
  return `$${dollars >= 0.1 ? dollars.toFixed(2) : dollars.toLocaleString('en-US', { maximumSignificantDigits: 2 })}`;
}

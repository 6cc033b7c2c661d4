import pMap from 'p-map';
import { aggregate } from '../job/aggregate.ts';
import type { FileJob } from '../job/job.ts';
import { startTally } from '../run/batch-tally.ts';
import type { Run } from '../run/state.ts';
import { runsAsItReads } from './batch-size.ts';
import { type Checkpoint, newCheckpoint } from './checkpoint.ts';
import { jobVersion } from './job-version.ts';
import { openFileSystem } from './read/file-system.ts';
import { listFiles } from './read/list-files.ts';
import type { RunObjects } from './run-objects.ts';
import { planSplits, type SourceSplit, totalBytes } from './splits.ts';

const LOOK_UPS_AT_ONCE = 32;

/** Lists the source and cuts it into splits, opening no file. */
export async function firstCheckpoint(
  job: FileJob,
  run: Run,
  objects: RunObjects,
  splitBytes?: number,
): Promise<Checkpoint> {
  const files = await listFiles([job.source.path].flat());
  const splits = planSplits(job, files, run.concurrency, splitBytes);
  await noteVersions(splits);
  const work = { kind: 'read', runs: runsAsItReads(job, run.limit), limit: Infinity, tries: 0 } as const;
  const checkpoint = newCheckpoint({
    jobVersion: jobVersion(job),
    splits: await objects.addSplits(splits),
    sourceBytes: totalBytes(files),
    unread: splits.map((_, number) => ({ ...work, first: number, last: number })),
  });
  // A source with no rows has no batch, and still has its figures.
  checkpoint.outcome.tally = { ...startTally(job, undefined, []), aggregates: aggregate(job.aggregate, []) };
  return checkpoint;
}

/** Ranges of a file that is replaced between two of them would make a mixture. */
async function noteVersions(splits: SourceSplit[]): Promise<void> {
  const cut = new Set(splits.flatMap(({ files, range }) => (range ? files : [])));
  const versions = new Map(
    await pMap(
      cut,
      async (file) => [file, await (await openFileSystem(file.location)).versionOf(file.location)] as const,
      {
        concurrency: LOOK_UPS_AT_ONCE,
      },
    ),
  );
  for (const split of splits) split.version = split.files[0] && versions.get(split.files[0]);
}

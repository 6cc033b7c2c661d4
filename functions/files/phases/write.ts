import pMap from 'p-map';
import { ConfigError, InputError } from '../../errors.ts';
import type { FileDest } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { addCounts } from '../../job/tally.ts';
import { openStore } from '../../store/store.ts';
import type { FileRun, OutputSlice, PartWork, ReadSlice, SpillIndex, WaveSlice } from '../checkpoint.ts';
import { outputColumns } from '../output.ts';
import { byPosition, type Halt, type PartTask, type SpillFile } from '../work.ts';
import { commit, endedIn } from '../write/commit.ts';
import {
  checkOccupants,
  extensionOf,
  markersAmong,
  ownFiles,
  partName,
  REJECTED,
  SUCCESS,
} from '../write/output-names.ts';
import {
  type Phase,
  type PlannedWork,
  type ReturnedWork,
  requeueWork,
  retryUnanswered,
  takeWaiting,
  throwIfRefused,
} from './phase.ts';

// Writing starts only when every row has been through the steps, because all parts must have the same columns and
// types. It takes three phases. In `fit`, which only Parquet output from a typed source needs, executors find the
// columns whose values have outgrown their declared types. In `write`, they stage the files in a subfolder of the dest.
// In `commit`, Reduce moves those into place. So a failure in the long phases leaves the earlier output whole.

const DEFAULT_PART_BYTES = 128 * 1024 * 1024;
const INDEXES_AT_ONCE = 16;

type WriteRun = FileRun<WaveSlice & OutputSlice & Readonly<Pick<ReadSlice, 'rows'>>>;

export const fitPhase: Phase<WriteRun['checkpoint']> = {
  async begin(context) {
    const { checkpoint } = context;
    const dest = destOf(context.job);
    const halt = await checkOutput(context);
    const hasDeclaredTypes = dest.format === 'parquet' && checkpoint.declared.size > 0;
    if (!halt && hasDeclaredTypes) queueParts(checkpoint, 'fit', countParts(dest, checkpoint.outputBytes));
    return halt;
  },

  plan: planParts,

  async accept({ checkpoint }, wave) {
    for (const column of wave.flatMap(({ result }) => result?.outgrown ?? [])) checkpoint.declared.set(column, null);
    return retryParts(checkpoint, wave, "Checking a part's types");
  },

  isDone: ({ waiting }) => waiting.length === 0,
};

export const writePhase: Phase<WriteRun['checkpoint']> = {
  async begin({ job, checkpoint }) {
    queueParts(checkpoint, 'write', countParts(destOf(job), checkpoint.outputBytes) + Number(checkpoint.hasRejects));
    return undefined;
  },
  plan: planParts,
  accept: async ({ checkpoint }, wave) => retryParts(checkpoint, wave, 'Writing a part'),
  isDone: ({ waiting }) => waiting.length === 0,
};

/** Makes the staged files the folder's output, in as many invocations as it takes. */
export async function commitOutput(context: WriteRun): Promise<'done' | 'unfinished'> {
  const { run, checkpoint, shortOfTime, history } = context;
  const { dest, folder, complete, check } = await openOutput(context);
  const parts = countParts(dest, checkpoint.outputBytes);
  const marker = { runId: run.id, parts, extension: extensionOf(dest), rejects: checkpoint.hasRejects };
  return commit(folder, { path: dest.path, marker, complete, check, shortOfTime, hasEnded: endedIn(history) });
}

export function countParts({ partitions }: FileDest, outputBytes: number): number {
  return partitions ?? Math.max(1, Math.ceil(outputBytes / DEFAULT_PART_BYTES));
}

function queueParts({ waiting }: WaveSlice, kind: PartWork['kind'], files: number): void {
  for (let part = 0; part < files; part++) waiting.push({ kind, part, tries: 0 });
}

/** Says which rows go into each of the next wave's files. */
async function planParts({ job, checkpoint, objects }: WriteRun): Promise<PlannedWork[]> {
  const dest = destOf(job);
  const indexes = await pMap(checkpoint.shelves, (key) => objects.get<SpillIndex>(key), {
    concurrency: INDEXES_AT_ONCE,
  });
  const sorted = (kind: keyof SpillIndex) =>
    indexes.flatMap((index) => index[kind]).sort((a, b) => byPosition(a.rank, b.rank));
  const parts = countParts(dest, checkpoint.outputBytes);
  const files = [...evenShares(sorted('output'), parts), ...evenShares(sorted('rejects'), 1)];
  const types = outputColumns(job, checkpoint);

  return takeWaiting(checkpoint).flatMap((work) => {
    if (!('part' in work)) return [];
    const { kind, part } = work;
    const name = part < parts ? partName(extensionOf(dest), part) : REJECTED;
    return { work, task: { kind, name, slices: files[part] ?? [], types, declared: checkpoint.declared } };
  });
}

/** Shares the rows of some spill files out evenly and in order. */
function evenShares(spills: SpillFile[], parts: number): PartTask['slices'][] {
  const rows = spills.reduce((sum, spill) => sum + spill.rows, 0);
  let [next, from, given] = [0, 0, 0];
  return Array.from({ length: parts }, (_, part) => {
    const end = Math.ceil((rows * (part + 1)) / parts);
    const slices: PartTask['slices'] = [];
    for (let spill = spills[next]; spill && given < end; spill = spills[next]) {
      const to = Math.min(spill.rows, from + end - given);
      slices.push({ piece: spill, from, to });
      given += to - from;
      [next, from] = to < spill.rows ? [next, to] : [next + 1, 0];
    }
    return slices;
  });
}

function retryParts(checkpoint: WaveSlice, wave: ReturnedWork[], doing: string): Halt | undefined {
  const remainders = wave.map((returned) => {
    throwIfRefused(returned.result);
    return returned.result ? { again: [] } : retryUnanswered(returned, doing, ' or dest.partitions');
  });
  return requeueWork(checkpoint, remainders);
}

/** Refuses an output before it is written. The commit checks the folder again. */
async function checkOutput(context: WriteRun): Promise<Halt | undefined> {
  const { rows } = context.checkpoint;
  const { dest, folder, failed, complete, check } = await openOutput(context);
  const names = await folder.names('');
  if ((!complete && names.includes(SUCCESS)) || (failed > 0 && failed === rows)) return rowsFailed(failed, rows, dest);
  check(names);
  return undefined;
}

async function openOutput({ job, run, checkpoint, objects }: WriteRun) {
  const dest = destOf(job);
  const { failed } = addCounts(run.counts, checkpoint.outcome.tally);
  const earlierRuns = await objects.getEarlierRuns();

  function check(names: string[]): void {
    const rival = earlierRuns && markersAmong(names).find(({ runId }) => !earlierRuns.includes(runId));
    if (rival) {
      throw new ConfigError(`Run ${rival.runId} wrote to ${dest.path} during this run, so this one wrote nothing.`);
    }
    checkOccupants(dest, names);
    if (checkpoint.rows === 0 && ownFiles(names).length > 0) {
      throw new InputError(`The source has no record, so the output in ${dest.path} was left as it is.`);
    }
  }

  const complete = failed === 0 || job.source.onBadRecord === 'skip';
  return { dest, folder: await openStore(dest.path, 'output'), failed, complete, check };
}

function rowsFailed(failed: number, rows: number, { path }: FileDest): Halt {
  const outcome =
    failed === rows
      ? `Every row failed, so nothing was written to ${path}.`
      : `${failed} of ${rows} rows failed, so the complete output in ${path} was left as it is. ` +
        'To replace it all the same, set "onBadRecord: skip" in source.';
  return { name: 'RowsFailed', message: outcome };
}

/** Only a job with a dest reaches these phases. */
function destOf({ name, dest }: FileJob): FileDest {
  if (!dest) throw new Error(`Job "${name}" has no dest to write to.`);
  return dest;
}

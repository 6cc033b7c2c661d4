import { InputError, isUsageError, reasonOf } from '../../errors.ts';
import type { Row } from '../../job/batch.ts';
import type { FileJob } from '../../job/job.ts';
import { countIncomplete, emptyTally, type Tally } from '../../job/tally.ts';
import { weigh } from '../batch-size.ts';
import { neededColumns } from '../columns.ts';
import { placeOf } from '../read/file-record.ts';
import { openFileSystem } from '../read/file-system.ts';
import { badRecordError } from '../read/read-records.ts';
import { type Chunk, type SourceSplit, skipping, splitRecords } from '../splits.ts';
import type { ReadTask, SplitReading, TaskAnswer } from '../work.ts';
import { columnDeclarer } from '../write/column-types.ts';
import { accumulator } from './accumulator.ts';
import { type Block, emptyBlock, hasId, needsIds, storeBlock } from './blocks.ts';
import type { TaskContext } from './context.ts';
import { idLister, idPrefix } from './ids.ts';
import { runBlock } from './steps.ts';

// The executor's half of the read phase. It streams a split's records into blocks of rows, and either runs the steps on
// each block at once or stores it. It does not know what came before its split, so it counts lines and records from the
// split's start, and `phases/read.ts` shifts them.

/** Reading goes on while blocks are on their way to the store. */
const STORES_AT_ONCE = 3;

/** Reads a split, and runs the steps on its rows or stores them. A refusal comes with the count of the rows before it. */
export async function readSplit(context: TaskContext, task: ReadTask): Promise<TaskAnswer> {
  const reading = newReading();
  try {
    return await readBlocks(context, task, reading).finally(() => checkUnchanged(task.split));
  } catch (error) {
    if (!(error instanceof Error && isUsageError(error.name))) throw error;
    return { reading, error: { name: error.name, message: error.message } };
  }
}

async function readBlocks(context: TaskContext, task: ReadTask, reading: SplitReading): Promise<TaskAnswer> {
  const { job, objects, outOfTime } = context;
  const before = task.split.range?.start ? task.before?.records : 0;
  const accumulated = accumulator(objects);
  const ids = task.before ? undefined : idLister(objects);
  const storing: ReturnType<typeof storeBlock>[] = [];
  let number = 0;
  try {
    for await (const { block, lacksIds, bad } of splitBlocks(job, task, reading, ids)) {
      if (outOfTime()) return { gaveUp: true };
      await ids?.storeIfFull();
      // From here on it only counts, so that every split of the file has its offset when it is read again.
      reading.lacksOffset ||= task.runs && lacksIds && before === undefined;
      if (reading.lacksOffset) continue;

      if (bad.tally.skipped > 0) await accumulated.add([task.number, number, -1], bad);
      if (block.rows.length === 0) continue;
      if (task.runs) {
        const { result, produced } = await runBlock(context, block, before ?? 0);
        if (result.finished < block.rows.length || produced.tally.deferred > 0) return { gaveUp: true };
        await accumulated.add([task.number, number, 0], produced);
      } else {
        storing.push(storeBlock(objects, block));
        // Its failure is thrown when its turn comes.
        storing.at(-1)?.catch(() => {});
        await storing.at(-STORES_AT_ONCE);
      }
      number += 1;
    }
    reading.blocks = await Promise.all(storing);
  } finally {
    // A write still under way could outlive the clearing of the run's objects.
    await Promise.allSettled(storing);
  }
  if (ids) reading.ids = await ids.close();
  return { reading, gain: reading.lacksOffset ? undefined : await accumulated.close() };
}

async function checkUnchanged({ files: [file], range, version }: SourceSplit): Promise<void> {
  if (!file || !range) return;
  const now = await (await openFileSystem(file.location)).versionOf(file.location);
  if (now === version && now?.startsWith(`${file.size}:`)) return;
  throw new InputError(`${file.name} changed while it was being read. Run the job again once it is complete.`);
}

/** A block that is being filled, with the bad records among its rows. Its bytes count whole records. */
interface Draft {
  block: Block;
  bytes: number;
  lacksIds: boolean;
  bad: { tally: Tally; output: Row[]; rejects: Row[] };
}

const newDraft = (): Draft => ({
  block: emptyBlock(),
  bytes: 0,
  lacksIds: false,
  bad: { tally: emptyTally(), output: [], rejects: [] },
});

export const newReading = (): SplitReading => ({
  ...{ lines: 0, records: 0, rows: 0, torn: false, lacksOffset: false },
  ...{ sourceColumns: [], declared: new Map(), ids: { made: [], given: [] }, blocks: [] },
});

/** A split's rows in blocks, with no more columns than the job needs. It counts what it has read in `reading`. */
export async function* splitBlocks(
  job: FileJob,
  { split, block: most, limit }: Pick<ReadTask, 'split' | 'block' | 'limit'>,
  reading: SplitReading,
  ids?: ReturnType<typeof idLister>,
): AsyncIterable<Draft> {
  const [needed, identifies] = [neededColumns(job), needsIds(job)];
  const span = split.range && { ...split.range, lines: 0, endsMidRecord: false };
  const declare = job.dest && columnDeclarer(job, reading.declared);
  // The readers would refuse a whole chunk for a bad record, even one that lies beyond the limit.
  const chunks = splitRecords(skipping(job), split.files, { span, declare });
  let draft = newDraft();

  /**
   * Takes a chunk's records up to the limit, and puts the blocks that they fill in `full`. A loop over rows in the
   * generator itself would have V8 compile all of it again for each split.
   */
  function take({ file, done, records }: Chunk, full: Draft[]): void {
    const prefix = idPrefix(job, file);
    let number = done;
    for (const record of records) {
      if (draft.block.rows.length >= most.rows || draft.bytes >= most.bytes) {
        full.push(draft);
        draft = newDraft();
      }
      number += 1;
      reading.records += 1;
      if ('row' in record) {
        const { rows, files, lines, numbers } = draft.block;
        if (reading.rows === 0) reading.sourceColumns = Object.keys(record.row);
        if (files.at(-1)?.name !== file.name) files.push({ name: file.name, prefix, start: rows.length });
        rows.push(needed ? withOnly(record.row, needed) : record.row);
        lines.push(record.line);
        numbers.push(number);
        draft.bytes += weigh(record.row);
        if (identifies) ids?.note(record.row, prefix, number);
        draft.lacksIds ||= identifies && !hasId(record.row);
        if (++reading.rows === limit) return;
      } else {
        if (job.source.onBadRecord === 'fail') throw badRecordError(file, record);
        const [reason, place] = [`bad record: ${reasonOf(record.problem)}`, placeOf(file, record.line)];
        reading.firstBad ??= `${place}: ${reason}`;
        countIncomplete(draft.bad.tally, 'skipped', reason, place);
        if (job.dest) draft.bad.rejects.push({ file: file.name, ...record });
        draft.bytes += weigh(record);
      }
    }
  }

  for await (const chunk of chunks) {
    const full: Draft[] = [];
    take(chunk, full);
    yield* full;
    if (reading.rows === limit) break;
  }
  yield draft;
  reading.lines = span?.lines ?? 0;
  reading.torn = reading.rows < limit && (span?.endsMidRecord ?? false);
}

function withOnly(row: Row, columns: string[]): Row {
  const kept: Row = {};
  for (const column of columns) if (Object.hasOwn(row, column)) kept[column] = row[column];
  return kept;
}

import { reasonOf } from '../../errors.ts';
import type { Row } from '../../job/batch.ts';
import type { FileJob } from '../../job/job.ts';
import { countIncomplete, emptyTally, type Tally } from '../../job/tally.ts';
import { weigh } from '../batch-size.ts';
import { hasId, idPrefix, needsIds } from '../made-ids.ts';
import { placeOf } from '../read/file-record.ts';
import { badRecordError } from '../read/read-records.ts';
import { neededColumns } from '../source-columns.ts';
import { type Chunk, skipping, splitRecords } from '../split-records.ts';
import type { ReadTask, SplitReading } from '../work.ts';
import { columnDeclarer } from '../write/declared-columns.ts';
import { type Block, emptyBlock } from './block.ts';
import type { idLister } from './id-lists.ts';

/** A block that is being filled, with the bad records among its rows. Its bytes count whole records. */
export interface Draft {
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
  const span = split.range && { ...split.range, lines: 0, torn: false };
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
        rows.push(needed ? narrowed(record.row, needed) : record.row);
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
  reading.torn = reading.rows < limit && (span?.torn ?? false);
}

function narrowed(row: Row, columns: string[]): Row {
  const kept: Row = {};
  for (const column of columns) if (Object.hasOwn(row, column)) kept[column] = row[column];
  return kept;
}

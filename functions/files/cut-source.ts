import { InputError, reasonOf } from '../errors.ts';
import { countSetback } from '../history/tally.ts';
import type { Row } from '../job/batch.ts';
import type { FileJob } from '../job/job.ts';
import { labelColumns } from '../machine/batch-tally.ts';
import { batchRows, MAX_BATCH_BYTES, weigh } from './batch-size.ts';
import type { FileRun } from './file-run.ts';
import type { Position } from './ledger.ts';
import { FILE_KEY } from './options.ts';
import { placeOf } from './read/file-record.ts';
import { listFiles } from './read/list-files.ts';
import { rowShaper } from './row-shaper.ts';
import type { Places } from './run-objects.ts';
import { sourceRecords } from './source-records.ts';

/** A batch that is being filled. Its bytes count whole records, since a kept value can hold all of one in memory. */
interface Draft extends Places {
  rows: Row[];
  rejects: Row[];
  bytes: number;
  maxRows: number;
}

/**
 * Streams the source into batches, until its end or until time is short. Where a batch ends depends on the source
 * alone, so a repeat writes the same objects. There is always a batch, if only an empty one: it takes Reduce to
 * write the output and the tally.
 */
export async function cutSource(context: FileRun, from: Position): Promise<void> {
  const { job, run, ledger, objects, remainingMs, shortOfTime } = context;
  const files = await objects.once('listing', () => listFiles([job.source.path].flat()));
  const shape = rowShaper(job);
  const allowedMs = remainingMs();
  let draft = newDraft(context);

  reading: for await (const { file, at, records } of sourceRecords(job, files, from)) {
    // A file cannot be entered in the middle, so going on means reading past all that is done.
    if (at.records > 0 && at.file === from.file && at.records === from.records && remainingMs() < allowedMs / 3) {
      throw new InputError(`${file.name} is too large to be read in the time of one function. Split it into files.`);
    }
    let done = at.records;
    for (const record of records) {
      if (draft.rows.length >= draft.maxRows || draft.bytes >= MAX_BATCH_BYTES) {
        await store(context, draft);
        draft = newDraft(context);
        ledger.reading = { file: at.file, records: done };
        if (shortOfTime()) return;
      }
      done += 1;
      if ('row' in record) {
        if (ledger.rows === 0) ledger.sourceColumns = Object.keys(record.row);
        if (draft.files.at(-1)?.name !== file.name) draft.files.push({ name: file.name, start: draft.rows.length });
        draft.rows.push(shape(record.row, file, done));
        draft.lines.push(record.line);
        draft.bytes += weigh(record.row);
        if (++ledger.rows === run.limit) break reading;
      } else {
        countSetback(
          ledger.outcome.tally,
          'skipped',
          `bad record: ${reasonOf(record.problem)}`,
          placeOf(file, record.line),
        );
        draft.rejects.push({ file: file.name, ...record });
        draft.bytes += weigh(record);
        ledger.badRecords += 1;
      }
    }
  }
  await store(context, draft);
  ledger.reading = undefined;
}

function newDraft({ job, run, ledger }: FileRun): Draft {
  return {
    rows: [],
    files: [],
    lines: [],
    rejects: [],
    bytes: 0,
    maxRows: batchRows(job, run.concurrency, ledger.batches),
  };
}

async function store({ job, run, ledger, objects }: FileRun, { rows, files, lines, rejects }: Draft): Promise<void> {
  const batch = ++ledger.batches;
  const span = { source: batch, start: 0, rows: rows.length, tries: 0, batch };
  await Promise.all([
    objects.putBatch(batch, { rows, returns: returnedColumns(job), pins: run.pins }),
    objects.putPlaces(batch, { files, lines }),
  ]);
  if (job.dest && rejects.length > 0) ledger.rejects.push(await objects.putPiece(span, rejects));
  ledger.waiting.push(span);
}

/** With nothing to write, rows come back only for the summary's labels and examples. */
function returnedColumns(job: FileJob): string[] | undefined {
  if (job.dest) return undefined;
  const labels = labelColumns(job);
  return labels.length > 0 ? [FILE_KEY, ...job.text, ...labels] : [];
}

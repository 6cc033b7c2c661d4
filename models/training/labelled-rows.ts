import { modelInput } from '../../functions/backends/model-input.ts';
import { InputError } from '../../functions/errors.ts';
import { fileError, type SourceFile } from '../../functions/files/read/file-record.ts';
import { listFiles } from '../../functions/files/read/list-files.ts';
import { readRecords } from '../../functions/files/read/read-records.ts';
import type { Row } from '../../functions/job/batch.ts';
import { DEFAULT_TEXT } from '../../functions/job/file-options.ts';
import type { ReadOptions } from '../../functions/job/read-options.ts';
import { valueText } from '../../functions/job/row.ts';
import { textOf } from '../../functions/steps/step.ts';

/** Where a labelled file keeps its text and its label, and how to read it. */
export interface LabelledOptions extends Partial<ReadOptions> {
  text?: string[];
  label?: string;
}

export interface LabelledRow {
  /** As a step would hand it to a model. */
  text: string;
  label: string;
  row: Row;
}

/** The rows of some files, folders or globs that have both a text and a label, and the number of the others. */
export async function readLabelledRows(paths: string[], options: LabelledOptions = {}) {
  const { text: named, label: labelColumn = 'label', ...reading } = options;
  // As in a file job, a row's text is whichever of the usual columns it has.
  const textColumns = named ?? DEFAULT_TEXT.filter((column) => column !== labelColumn.toLowerCase());
  const rows: LabelledRow[] = [];
  let skipped = 0;
  for (const file of await listFiles(paths)) {
    const columns = new Set<string>();
    for await (const records of readRecords(file, { onBadRecord: 'fail', ...reading }, [...textColumns, labelColumn])) {
      for (const record of records) {
        const row = 'row' in record ? record.row : {};
        for (const column of Object.keys(row)) columns.add(column);
        if (Array.isArray(row[labelColumn]))
          throw fileError(file, record.line, 'a row must have one label, not a list');
        const [text, label] = [modelInput(textOf(row, textColumns)), valueText(row[labelColumn])?.trim()];
        if (text && label) rows.push({ text, label, row });
        else skipped += 1;
      }
    }
    requireOneOf([labelColumn], '--label', file, columns);
    for (const choices of named?.map((column) => [column]) ?? [textColumns]) {
      requireOneOf(choices, '--text', file, columns);
    }
  }
  if (rows.length === 0) throw new InputError(`No row of ${paths.join(', ')} has both a text and a label.`);
  return { rows, skipped };
}

function requireOneOf(choices: string[], flag: string, file: SourceFile, columns: Set<string>): void {
  if (columns.size === 0 || choices.some((column) => columns.has(column))) return;
  const wanted = choices.map((column) => `"${column}"`).join(' or ');
  const present = [...columns].slice(0, 40).join(', ');
  throw fileError(file, undefined, `there is no column ${wanted}. With ${flag}, name one of its columns: ${present}`);
}

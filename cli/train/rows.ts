import { type LabelledOptions, readLabelledRows } from '../../models/training/labelled-rows.ts';
import { withStandardInput } from '../import/standard-input.ts';
import { counted, note } from '../output.ts';
import { progressDisplay } from '../progress.ts';

/** The labelled rows of a command's files. It tells on standard error of those that it leaves out. */
export async function readLabelledFiles(files: string[], options: LabelledOptions) {
  const { rows, skipped } = await withStandardInput(files, (paths) => readLabelledRows(paths, options));
  if (skipped > 0) note(`Left out ${counted(skipped, 'row')} with no text or no label.`);
  return { rows: rows.map(({ text, label }) => ({ text, label })), skipped };
}

/** Works through rows one at a time, and shows how far it is. */
export async function mapWithProgress<Row, Result>(job: string, rows: Row[], work: (row: Row) => Promise<Result>) {
  const display = progressDisplay();
  const results: Result[] = [];
  try {
    for (const row of rows) {
      display.progress({ job, done: results.length, total: rows.length });
      results.push(await work(row));
    }
    return results;
  } finally {
    display.clear();
  }
}

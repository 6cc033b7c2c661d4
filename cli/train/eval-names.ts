// `pressrun eval --step entities`, on files whose rows have the lists `people`, `organizations` and `places`.
import { z } from 'zod';
import { InputError } from '../../functions/errors.ts';
import { fileError } from '../../functions/files/read/file-record.ts';
import { listFiles } from '../../functions/files/read/list-files.ts';
import { readRecords } from '../../functions/files/read/read-records.ts';
import { byNameKind, COLUMN_BREAK, findNames, NAME_KINDS } from '../../functions/inference/names.ts';
import { ifUnreadable } from '../../functions/inference/unreadable.ts';
import { DEFAULT_TEXT } from '../../functions/job/file-options.ts';
import type { ReadOptions } from '../../functions/job/read-options.ts';
import { parseJson } from '../../functions/json.ts';
import { entitiesOptionsSchema } from '../../functions/steps/entities.ts';
import { modelText } from '../../functions/steps/model-text.ts';
import { scoreNames } from '../../models/training/name-scores.ts';
import { type Config, loadConfig } from '../../project/config.ts';
import { withStandardInput } from '../import/standard-input.ts';
import { openNameFinder } from '../open-classifier.ts';
import { columns, counted, note, print, printHeading, printJson } from '../output.ts';
import type { LabelledFlags } from './flags.ts';
import { mapWithProgress } from './rows.ts';

/** Lists the names in the rows of some files as a job's step would, and reports how many are right. */
export async function evalNames(files: string[], flags: LabelledFlags & { job?: string }) {
  const { job, config: path, json, label, text, ...reading } = flags;
  if (label !== undefined) throw new InputError(`Step entities takes no --label: it reads ${NAME_KINDS.join(', ')}.`);
  const config = loadConfig(path);
  const step = findStep(config, job);
  const textColumns = [text ?? step?.text ?? DEFAULT_TEXT].flat();
  const all = await withStandardInput(files, (paths) => readNamedRows(paths, textColumns, reading));
  const rows = all.filter((row) => 'text' in row);
  const skipped = all.length - rows.length;
  if (rows.length === 0)
    throw new InputError(`No row has a text in ${textColumns.join(', ')}. Name its column with --text.`);
  if (skipped > 0) note(`Left out ${counted(skipped, 'row')} with no text.`);

  const { id, ...finder } = await openNameFinder(step?.options, config);
  const scores = scoreNames(
    await mapWithProgress('Finding names', rows, async ({ text, actual }) => {
      // The names of a text that the model declines count as missed.
      const found = await findNames(finder, text, {}).catch(ifUnreadable);
      return { actual, given: found instanceof Error ? byNameKind(() => []) : found };
    }),
  );
  if (json) return printJson({ model: id, skipped, ...scores });
  printHeading(`F1 ${scores.f1.toFixed(3)} on ${counted(scores.rows, 'row')}`);
  const lines = Object.entries({ ...scores.kinds, all: scores }).map(([kind, { names, precision, recall, f1 }]) => [
    kind,
    names,
    ...[precision, recall, f1].map((figure) => figure.toFixed(3)),
  ]);
  print(...columns([['Kind', 'Names', 'Precision', 'Recall', 'F1'], ...lines]));
}

/** The configuration's step. If no job has one, the shipped tagger is measured. */
function findStep({ jobs }: Config, chosen: string | undefined) {
  const found = jobs.flatMap(({ name, source, steps }) =>
    steps
      .filter(({ use }) => use === 'entities' && (chosen ?? name) === name)
      .map((step) => {
        const options = entitiesOptionsSchema.parse(step.options);
        return { name, options, text: options.text ?? source.text };
      }),
  );
  if (chosen !== undefined && found.length === 0)
    throw new InputError(`There is no job "${chosen}" with the step entities.`);
  const names = [...new Set(found.map(({ name }) => name))];
  if (names.length > 1)
    throw new InputError(`Several jobs have the step entities: give --job ${names.join(' or --job ')}.`);
  return found[0];
}

/** A CSV file holds a list as JSON. */
const listSchema = z.preprocess((cell) => (typeof cell === 'string' ? parseJson(cell) : cell), z.array(z.string()));

async function readNamedRows(paths: string[], textColumns: string[], reading: Partial<ReadOptions>) {
  const rows = [];
  for (const file of await listFiles(paths)) {
    for await (const records of readRecords(file, { onBadRecord: 'fail', ...reading }, [
      ...textColumns,
      ...NAME_KINDS,
    ])) {
      for (const record of records) {
        const row = 'row' in record ? record.row : {};
        const actual = byNameKind((kind) => {
          const { data } = listSchema.safeParse(row[kind]);
          if (!data) throw fileError(file, record.line, `"${kind}" must be a list of names, which may be empty`);
          return data;
        });
        rows.push({ ...modelText(row, textColumns, COLUMN_BREAK), actual });
      }
    }
  }
  return rows;
}

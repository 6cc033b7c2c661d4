import { InvalidArgumentError, Option } from 'commander';
import { type RuntimeOptions, tableJob, withRuntime } from '../../runtime/open-runtime.ts';
import type { ImportOptions } from '../import/import-files.ts';
import { withStandardInput } from '../import/standard-input.ts';
import { command, configOption, jobOption, jsonOption, stackOption } from '../options.ts';
import { counted, formatNumber, print, printJson } from '../output.ts';
import { readFlags } from '../read-flags.ts';

type Options = RuntimeOptions & ImportOptions & { job?: string; json?: boolean };

export const importCommand = command(
  'import',
  'Add articles from files to the table, each only once',
  'pressrun import articles.jsonl',
  'pressrun import "archive/*.csv.gz" --date-order dmy --column content=story_text',
  'curl -fsS https://example.com/feed.xml | pressrun import - --update',
)
  .argument(
    '<file...>',
    'CSV, JSON, Parquet, xlsx, RSS or text: a file, folder or glob, local or s3://; - is standard input',
  )
  .option('--column <column=name>', "the file's name for a column of the table (repeatable)", addColumn)
  .option('--update', "correct the articles that are already there, by their feed's id or else their URL")
  .addOption(new Option('--date-order <order>', 'how to read 01/02/2024').choices(['dmy', 'mdy']))
  .action(importArticles);

for (const option of [...readFlags(), jobOption(), configOption(), stackOption(), jsonOption()]) {
  importCommand.addOption(option);
}

function addColumn(text: string, earlier: Record<string, string> | undefined): Record<string, string> {
  const [, column, name = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (column === undefined) throw new InvalidArgumentError('It must be of the form content=story_text.');
  return { ...earlier, [column]: name };
}

async function importArticles(given: string[], { config, stack, job, json, ...options }: Options): Promise<void> {
  const { importFiles } = await import('../import/import-files.ts');
  const result = await withStandardInput(given, (paths) =>
    withRuntime({ config, stack }, async (runtime) =>
      importFiles(runtime, await tableJob(runtime, job), paths, options),
    ),
  );
  if (json) return printJson(result);
  const parts = [`Imported ${counted(result.imported, 'article')} from ${counted(result.files, 'file')}`];
  if (result.updated) parts.push(`${formatNumber(result.updated)} updated`);
  if (result.changed) parts.push(`${formatNumber(result.changed)} changed and left out`);
  if (result.duplicates > 0) parts.push(`${formatNumber(result.duplicates)} already imported`);
  if (result.skipped > 0) parts.push(`${counted(result.skipped, 'bad record')} skipped`);
  print(`${parts.join('; ')}.`);
}

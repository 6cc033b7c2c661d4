import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { Command } from 'commander';
import { againstBench } from './against.ts';
import { encoderQuality, encoderSpeed } from './encoder.ts';
import { filesBench } from './files.ts';
import { variantsBench } from './in-turns.ts';
import { languageBench } from './language.ts';
import { overlapBench } from './overlap.ts';
import { parquetMemoryBench } from './parquet-memory.ts';
import { pipelineBench, startUpBench } from './pipeline.ts';
import { queryBench } from './query.ts';
import { scaleBench } from './scale.ts';
import { watchBench } from './watch.ts';

/** Benchmarks that read the public data, which docs/models.md says where to get. */
const withData: Record<string, (dataFolder: string) => Promise<void>> = {
  pipeline: pipelineBench,
  against: (dataFolder) => againstBench(dataFolder, commit),
  variants: variantsBench,
  'start-up': startUpBench,
  'encoder-speed': encoderSpeed,
  'encoder-quality': encoderQuality,
  language: languageBench,
};

const millionOrRows = () => (program.getOptionValueSource('rows') === 'cli' ? Number(rows) : 1_000_000);

const selfContained: Record<string, () => Promise<void>> = {
  scale: scaleBench,
  overlap: () => overlapBench(Number(rows)),
  watch: () => watchBench(millionOrRows()),
  query: () => queryBench(millionOrRows()),
  files: filesBench,
  'parquet-memory': parquetMemoryBench,
};

const names = [...Object.keys(withData), ...Object.keys(selfContained)];

const program = new Command('npm run bench --')
  .argument('[data]', 'the folder of public data; without it, only the benchmarks that make their own')
  .option('--only <names...>', `some of: ${names.join(', ')}`)
  .option('--rows <count>', 'how many rows `overlap` takes, and `watch` and `query` in place of a million', '100000')
  .option('--commit <commit>', 'the earlier commit that `against` runs in turns with this checkout', 'f7bdd3f')
  .parse();
const [data] = program.args;
const { only = names, rows, commit } = program.opts<{ only?: string[]; rows: string; commit: string }>();
const unknown = only.find((name) => !names.includes(name));
if (unknown) program.error(`There is no benchmark "${unknown}". They are: ${names.join(', ')}.`);
if (!/^[1-9]\d*$/.test(rows)) program.error(`--rows takes a whole number, not "${rows}".`);
if (data && !existsSync(data)) program.error(`There is no folder ${data}.`);

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of only) {
  console.log(`\n## ${name}`);
  if (name in selfContained) await selfContained[name]?.();
  else if (data) await withData[name]?.(data);
  else console.log('Left out, as it needs the data: npm run bench -- <data folder>');
}

import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { Command } from 'commander';
import { encoderQuality } from './encoder-quality.ts';
import { encoderSpeed } from './encoder-speed.ts';
import { filesBench } from './files.ts';
import { headsBench } from './heads.ts';
import { languageBench } from './language.ts';
import { pipelineBench, startUpBench } from './pipeline.ts';
import { scaleBench } from './scale.ts';

/** Benchmarks that read the public data, which docs/models.md says where to get. */
const withData: Record<string, (dataFolder: string) => Promise<void>> = {
  pipeline: pipelineBench,
  heads: headsBench,
  'start-up': startUpBench,
  'encoder-speed': encoderSpeed,
  'encoder-quality': encoderQuality,
  language: languageBench,
};

const selfContained: Record<string, () => Promise<void>> = {
  scale: scaleBench,
  files: filesBench,
};

const names = [...Object.keys(withData), ...Object.keys(selfContained)];

const program = new Command('npm run bench --')
  .argument('[data]', 'the folder of public data; without it, only the benchmarks that make their own')
  .option('--only <names...>', `some of: ${names.join(', ')}`)
  .parse();
const [data] = program.args;
const { only = names } = program.opts<{ only?: string[] }>();
const unknown = only.find((name) => !names.includes(name));
if (unknown) program.error(`There is no benchmark "${unknown}". They are: ${names.join(', ')}.`);
if (data && !existsSync(data)) program.error(`There is no folder ${data}.`);

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of only) {
  console.log(`\n## ${name}`);
  if (name in selfContained) await selfContained[name]?.();
  else if (data) await withData[name]?.(data);
  else console.log('Left out, as it needs the data: npm run bench -- <data folder>');
}

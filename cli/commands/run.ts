// `run` and `refresh`, which start the same state machine and differ only in the rows that they are after.
import { type Command, Option } from 'commander';
import { type RuntimeOptions, tableJobs, withRuntime } from '../../runtime/open-runtime.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { followExecution } from '../follow.ts';
import { command, configOption, jsonOption, positiveInteger, stackOption } from '../options.ts';

interface RunOptions extends RuntimeOptions {
  limit?: number;
  concurrency?: number;
  dryRun?: boolean;
  watch?: boolean;
  json?: boolean;
}

/** Adds the argument and options that `run` and `refresh` share. */
function withRunOptions(base: Command): Command {
  return base
    .argument('[job...]', 'the jobs, in order (default: all)')
    .addOption(configOption())
    .option('--limit <n>', 'take at most this many rows in each job', positiveInteger)
    .option('--concurrency <n>', 'executors at once (default on a laptop: one per core)', positiveInteger)
    .option('--dry-run', 'show the rows, batches, steps and estimated cost, and write nothing')
    .addOption(stackOption())
    .addOption(jsonOption());
}

async function runJobs(runtime: Runtime, jobs: string[], options: RunOptions, refresh?: true): Promise<void> {
  const { limit, concurrency, json = false } = options;
  const input = { job: jobs.length > 1 ? jobs : jobs[0], limit, concurrency, refresh };
  if (options.dryRun) await (await import('../dry-run.ts')).dryRun(runtime, input, json, !options.stack);
  else if (options.watch) await (await import('../watch.ts')).followWatch(runtime, input, json);
  else process.exitCode = await followExecution(runtime, input, json);
}

export const runCommand = withRunOptions(
  command(
    'run',
    'Run jobs over their pending rows',
    'pressrun run',
    'pressrun run news --limit 1000 --dry-run',
    'pressrun run --watch',
  ),
)
  .addOption(
    new Option('--watch', 'keep running, and fill new and edited rows of the table jobs').conflicts([
      'dryRun',
      'stack',
    ]),
  )
  .action((jobs: string[], options: RunOptions) =>
    withRuntime({ ...options, readOnly: options.dryRun }, async (runtime) =>
      runJobs(runtime, options.watch ? (await tableJobs(runtime, jobs)).map(({ name }) => name) : jobs, options),
    ),
  );

export const refreshCommand = withRunOptions(
  command(
    'refresh',
    'Redo the rows whose text or model has changed',
    'pressrun refresh --dry-run',
    'pressrun refresh news',
  ),
).action((names: string[], options: RunOptions) =>
  withRuntime({ ...options, readOnly: options.dryRun }, async (runtime) => {
    const jobs = await tableJobs(runtime, names);
    await runJobs(
      runtime,
      jobs.map(({ name }) => name),
      options,
      true,
    );
  }),
);

import { Command } from 'commander';
import packageJson from '../package.json' with { type: 'json' };
import { evalCommand } from './commands/eval.ts';
import { exportCommand } from './commands/export.ts';
import { importCommand } from './commands/import.ts';
import { initCommand } from './commands/init.ts';
import { searchCommand, statsCommand } from './commands/query.ts';
import { retryCommand } from './commands/retry.ts';
import { refreshCommand, runCommand } from './commands/run.ts';
import { runsCommand } from './commands/runs.ts';
import { serveCommand } from './commands/serve.ts';
import { statusCommand } from './commands/status.ts';
import { trainCommand } from './commands/train.ts';
import { uiCommand } from './commands/ui.ts';

const subcommands: Command[] = [
  initCommand,
  runCommand,
  importCommand,
  exportCommand,
  statusCommand,
  runsCommand,
  searchCommand,
  statsCommand,
  uiCommand,
  retryCommand,
  refreshCommand,
  trainCommand,
  evalCommand,
  serveCommand,
];

export const program = new Command('pressrun')
  .description('Gives articles a topic, a sentiment and an embedding.')
  .version(packageJson.version)
  .option('--verbose', "show the functions' logs, and stack traces")
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help to see the usage.')
  .addHelpText('after', '\nExample:\n  pressrun import articles.jsonl && pressrun run')
  .exitOverride()
  .on('option:verbose', () => {
    process.env.POWERTOOLS_LOG_LEVEL = 'DEBUG';
  });

for (const subcommand of subcommands) program.addCommand(subcommand.copyInheritedSettings(program));

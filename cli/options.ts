import { Command, InvalidArgumentError, Option } from 'commander';

/** A subcommand whose help ends with examples. */
export function command(name: string, description: string, ...examples: string[]): Command {
  return new Command(name)
    .description(description)
    .addHelpText(
      'after',
      `\nExample${examples.length > 1 ? 's' : ''}:\n${examples.map((line) => `  ${line}`).join('\n')}`,
    );
}

export const configOption = () =>
  new Option('--config <file>', 'the configuration (default: pressrun.yaml, if there is one)');
export const stackOption = () => new Option('--stack <name>', 'work on a deployed stack').conflicts('config');
export const jobOption = () => new Option('--job <name>', 'the job whose table to use (default: the first table job)');
export const jsonOption = () => new Option('--json', 'print JSON');

export function positiveInteger(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}

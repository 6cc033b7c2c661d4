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
export const queryJobOption = () =>
  new Option(
    '--job <name>',
    'the job whose table to read (default: the first table with embeddings, or else the first)',
  );
export const jsonOption = () => new Option('--json', 'print JSON');
export const hostOption = () =>
  new Option('--host <address>', 'the address to listen on').argParser(hostName).default('127.0.0.1');
export const portOption = (port: number) =>
  new Option('--port <number>', 'the port, or 0 for any free one').argParser(portNumber).default(port);

export function positiveInteger(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}

function portNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 0 to 65535.');
}

function hostName(text: string): string {
  // Node takes an empty host, as from an unset shell variable, to mean every interface.
  if (text.trim() === '') throw new InvalidArgumentError('It must be an address or a host name.');
  return text;
}

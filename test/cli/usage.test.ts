import { expect, test } from 'vitest';
import { program } from '../../cli/program.ts';
import { createProject } from '../support/project.ts';

test("every command's help has an example of it", () => {
  for (const command of program.commands) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`Examples?:\\n.*pressrun ${command.name()}`));
  }
  expect(program.commands.length).toBeGreaterThan(5);
});

test.each([
  [['rnu'], /Did you mean run/],
  [['run', '--limit', '0'], /--limit.*whole number/],
  [['run', 'nwes'], /no job "nwes"/],
  [['run', '--config', 'nope.yaml'], /no configuration file nope\.yaml/],
])('%j exits with 2 and a message, without a stack trace', async (args, message) => {
  const { code, stdout, stderr } = await createProject().pressrun(args);
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import validate from 'asl-validator';
import { expect, test } from 'vitest';
import { ownDatabase, synthesiseOnce } from '../infra/synthesise.ts';
import { temporaryFolder } from '../support/project.ts';
import { runProgram } from './python.ts';

const fileJob = {
  source: { path: 's3://lake/raw/' },
  steps: ['clean'],
  dest: { path: 's3://lake/out', mode: 'overwrite' },
};

const stacks = {
  aurora: synthesiseOnce({ validate: false }),
  'own-database': synthesiseOnce({ validate: false, context: ownDatabase }),
  'no-database': synthesiseOnce({ validate: false, config: { jobs: { lake: fileJob } } }),
};

test('cfn-lint has nothing to say of the templates, and does of a broken copy', async () => {
  const cwd = temporaryFolder();
  const templates = Object.entries(stacks).map(([name, { text }]) => [`${name}.json`, text]);
  templates.push(['broken.json', stacks['no-database'].text.replace('"MemorySize"', '"Memory"')]);
  for (const [name, text] of templates) writeFileSync(join(cwd, name), text);

  // W3005 is a DependsOn that a reference already implies, which CDK writes for every function's role.
  const options = ['--ignore-checks', 'W3005', '--format', 'json', '--non-zero-exit-code', 'none'];
  const { stdout } = await runProgram('cfn-lint', [...options, '--template', ...templates.map(([name]) => name)], {
    cwd,
  });

  const findings = JSON.parse(stdout).map(
    ({ Filename, Rule, Location, Message }) => `${Filename} ${Rule.Id} ${Location.Path.join('/')}: ${Message}`,
  );
  expect(findings).toEqual([expect.stringMatching(/^broken.json E3002 .*Memory/)]);
});

test('asl-validator accepts the synthesised definition, and not one that leads to a missing state', () => {
  const { definition } = stacks.aurora;

  expect(validate(definition).errors).toEqual([]);
  expect(validate({ ...definition, StartAt: 'Nowhere' }).isValid).toBe(false);
});

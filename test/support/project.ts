import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { packagePath } from '../../installation/paths.ts';
import { parseJsonLines } from './articles.ts';

/** A folder that is removed when the test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/**
 * A user's folder in which to run the built command. `config` becomes pressrun.yaml. Without a `database` (see
 * database.ts) a table job uses the embedded one, whose first start takes seconds. `checkout` has the command.
 */
export function createProject({ config, files = {}, env = {}, database, checkout = packagePath() } = {}) {
  const folder = temporaryFolder();
  const path = (name) => join(folder, name);
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  };
  const configure = (next) => write('pressrun.yaml', typeof next === 'string' ? next : stringify(next));
  for (const [name, content] of Object.entries(files)) write(name, content);
  if (config) configure(config);

  /** Starts the command in a process group of its own. `done` gives `{ code, stdout, stderr, json }`. */
  function start(args, moreEnv = {}) {
    const child = spawn(process.execPath, [join(checkout, 'dist/cli/main.js'), ...args], {
      cwd: folder,
      env: { ...process.env, PRESSRUN_HOME: path('.pressrun'), DATABASE_URL: database?.url ?? '', ...env, ...moreEnv },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    const done = once(child, 'close').then(([code]) => ({
      code,
      ...output,
      /** The last line of standard output, parsed. */
      get json() {
        if (output.stdout === '') throw new Error(`The command printed no result: ${output.stderr}`);
        return parseJsonLines(output.stdout).at(-1);
      },
    }));
    return { child, output, done };
  }

  return {
    folder,
    path,
    write,
    configure,
    read: (name) => readFileSync(path(name), 'utf8'),
    start,
    pressrun: (args, moreEnv?) => start(args, moreEnv).done,
  };
}

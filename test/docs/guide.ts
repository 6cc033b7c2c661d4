// Follows a guide as its reader would: its code blocks from top to bottom, in one shell, in a clone.
//
// - A `sh` block has commands.
// - A `console` block has commands after "$ ", each followed by lines that it must print. "…" stands for what is left out.
// - Any other block is a file, whose first line is a comment with its path.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { temporaryFolder } from '../support/project.ts';

/** The real npx would leave a link to every temporary clone in npm's cache. There is no account to deploy to. */
const NPX = `#!/bin/sh
case "$1 $2" in
  'cdk deploy') shift 2; exec node node_modules/aws-cdk/bin/cdk synth --quiet "$@" ;;
  'pressrun '*) shift; exec node "${packagePath('dist/cli/main.js')}" "$@" ;;
  *) exit 127 ;;
esac`;

const SERVER = /pressrun (ui|run --watch)\b/;

function stepsOf(markdown) {
  return [...markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms)].flatMap(([, language, text]) => {
    const joined = text.replaceAll('\\\n', '').trimEnd();
    if (language === 'sh') return joined.split('\n').map((command) => ({ command, shown: [] }));
    if (language === 'console') {
      const [, ...sessions] = joined.split(/^\$ /m).map((session) => session.split('\n'));
      return sessions.map(([command, ...shown]) => ({ command, shown }));
    }
    const path = /^(?:#|\/\/) (\S+)\n/.exec(text)?.[1];
    if (!path) throw new Error(`This block is neither commands nor a file:\n${text}`);
    return { path, text };
  });
}

/** Without what differs from run to run or between processors: run ids, times, scores and the widths that they take. */
const steady = (line) =>
  line
    .replace(/\d{8}-\d{6}-\w+-\d+/g, 'ID')
    .replace(/^\d{4}-[\d-]+T[\d:]+Z/, 'TIME')
    .replace(/[\d.]+ m?s\b/g, 'DURATION')
    .replace(/\d+\.\d+/g, 'DECIMAL')
    .replace(/\s+/g, ' ')
    .trim();

/** The lines that a guide shows, from the first that the output does not have in its place. */
export function missingLines(shown, output) {
  const printed = output.split('\n').map(steady);
  let next = 0;
  const missing = shown.findIndex((line) => {
    if (/^…?$/.test(line.trim())) return false;
    const pieces = steady(line).split('…');
    const pattern = new RegExp(`^${pieces.map((piece) => piece.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('.*')}$`);
    next = printed.findIndex((each, at) => at >= next && pattern.test(each)) + 1;
    return next === 0;
  });
  return missing < 0 ? [] : shown.slice(missing);
}

/** A folder that is as good as an installed clone, and a shell in it that keeps its folder and variables. */
export function openClone(moreEnv = {}) {
  const [folder, own] = [temporaryFolder(), temporaryFolder()];
  for (const name of ['dist', 'node_modules', 'scripts']) symlinkSync(packagePath(name), join(folder, name));
  for (const name of ['package.json', 'cdk.json']) cpSync(packagePath(name), join(folder, name));
  mkdirSync(join(folder, 'examples'));
  for (const name of ['examples/sample', 'examples/guides']) symlinkSync(packagePath(name), join(folder, name));
  writeFileSync(join(own, 'npx'), NPX, { mode: 0o755 });
  let env = {
    ...process.env,
    NO_COLOR: '1',
    CDK_HOME: own,
    CDK_VALIDATION: 'false',
    PRESSRUN_HOME: '',
    PWD: folder,
    ...moreEnv,
  };
  env.PATH = own + delimiter + env.PATH;

  function start(command, options = {}) {
    const shell = ['-e', '-o', 'pipefail', '-c', `exec 2>&1\n${command}`];
    const child = spawn('bash', shell, { cwd: env.PWD, env, stdio: ['ignore', 'pipe', 'inherit'], ...options });
    onTestFinished(() => void child.kill('SIGKILL'));
    const started = { child, output: '', code: once(child, 'close').then(([code]) => code) };
    child.stdout.setEncoding('utf8').on('data', (text) => (started.output += text));
    return started;
  }

  return {
    folder,
    start,
    read: (name) => readFileSync(resolve(env.PWD, name), 'utf8'),
    write(name, text) {
      mkdirSync(dirname(resolve(env.PWD, name)), { recursive: true });
      writeFileSync(resolve(env.PWD, name), text);
    },
    /** Gives what the command printed, on either stream. It must succeed. */
    async run(command) {
      const started = start(`${command}\nenv -0 > "${own}/env"`);
      expect(await started.code, `${command}\n${started.output}`).toBe(0);
      const variables = readFileSync(join(own, 'env'), 'utf8').split('\0').filter(Boolean);
      env = Object.fromEntries(variables.map((variable) => variable.split(/=(.*)/s, 2)));
      return started.output;
    },
  };
}

/**
 * `replace` has texts of the guide and what stands for them here, such as a URL. `instead` has the starts of commands
 * that cannot run here, each with a function to call in its place. Gives the servers that the guide leaves running.
 */
export async function followGuide(name, clone, { replace = {}, instead = {} } = {}) {
  let markdown = readFileSync(packagePath('docs/guides', `${name}.md`), 'utf8');
  for (const [text, standIn] of Object.entries(replace)) {
    expect(markdown).toContain(text);
    markdown = markdown.replaceAll(text, standIn);
  }
  const expectShown = (shown, output) => expect(missingLines(shown, output), output).toEqual([]);
  const servers = [];
  async function serve(command, shown) {
    const server = clone.start(`exec ${command}`);
    servers.push(server);
    await vi.waitFor(() => expectShown(shown, server.output), { timeout: 100_000 });
  }
  const unused = new Set(Object.keys(instead));

  for (const { command, shown, path, text } of stepsOf(markdown)) {
    const start = Object.keys(instead).find((each) => command?.startsWith(each));
    unused.delete(start);
    if (path) clone.write(path, text);
    else if (start) await instead[start](command);
    else if (SERVER.test(command)) await serve(command, shown);
    else expectShown(shown, await clone.run(command));
  }
  expect(unused).toEqual(new Set());
  return servers;
}

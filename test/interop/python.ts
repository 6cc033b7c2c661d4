import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { pythonEnvironment } from '../../installation/python-environment.ts';
import { startServer } from '../support/server-process.ts';

const scripts = join(import.meta.dirname, 'python');
const python = pythonEnvironment(join(scripts, 'requirements.txt'));
const environment = (more) => ({ ...process.env, ...python.env, ...more });

/** Runs one of the environment's programs to its end. */
export function runProgram(name, args, { env, cwd } = {}) {
  return promisify(execFile)(python.program(name), args, { env: environment(env), cwd, maxBuffer: 2 ** 28 });
}

/** Runs a script of the `python` folder, which reads JSON from standard input and prints JSON. */
export async function runScript(name, input, options?) {
  const running = runProgram('python', [join(scripts, name)], options);
  // A script that dies before it reads has a better error to give than a broken pipe.
  running.child.stdin.on('error', () => {}).end(JSON.stringify(input));
  return JSON.parse((await running).stdout);
}

const servers = [];
afterAll(() => {
  for (const server of servers) server.stop();
});

/** Starts one of the environment's servers on loopback, for the tests of one file. It is up once `ready` answers. */
export async function startProgram(name, args, { ready, env, cwd }) {
  const argsFor = (port) => [...args, '--host', '127.0.0.1', '--port', String(port)];
  const server = await startServer(python.program(name), argsFor, { ready, env: environment(env), cwd });
  servers.push(server);
  return server;
}

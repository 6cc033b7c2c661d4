import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from './postgres-server.ts';

const START_TIMEOUT_MS = 300_000;

interface ServerOptions {
  /** A path that answers 200 once the server is up, or a function that says whether it is. */
  ready: string | (() => Promise<boolean>);
  /** For a server that needs its port in `env`. */
  port?: number;
  env: NodeJS.ProcessEnv;
  cwd?: string;
}

/** Starts another program's HTTP server on a free loopback port. `stop` ends its workers too. */
export async function startServer(program: string, args: (port: number) => string[], options: ServerOptions) {
  const { ready, port = await freePort() } = options;
  const url = `http://127.0.0.1:${port}`;
  const child = spawn(program, args(port), { env: options.env, cwd: options.cwd, detached: true });
  await once(child, 'spawn');
  const pid = Number(child.pid);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));

  function stop(): void {
    process.off('exit', stop);
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
  }
  process.on('exit', stop);

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (child.exitCode === null && child.signalCode === null && Date.now() < deadline) {
    const up = typeof ready === 'string' ? (await fetch(url + ready).catch(() => undefined))?.ok : await ready();
    if (up) return { url, pid, stop };
    await sleep(250);
  }
  stop();
  throw new Error(`${program} did not start:\n${output}`);
}

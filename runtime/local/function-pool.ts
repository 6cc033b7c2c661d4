// Lambda's stand-in on a laptop. Each function runs in a process of its own, so that a crash, a time-out or a user's
// endless loop costs one task, as it does on AWS.
import { fork } from 'node:child_process';
import { namedError } from '../../functions/errors.ts';
import type { SliceProgress } from '../../functions/run/invocation.ts';
import { packagePath } from '../../installation/paths.ts';

export interface PoolOptions {
  bundle: 'control' | 'execute';
  env: NodeJS.ProcessEnv;
  /** Whether it runs users' code, which may never return to the event loop. */
  watch?: boolean;
}

/**
 * Node 20 gives a function to its optimising compiler after a few thousand calls. A run of a few thousand rows then
 * spends a twentieth of its processor time on compiling code that it has nearly done with. This budget is 15 times the
 * default, which a hot loop still uses up in milliseconds. Later versions of Node refuse the flag.
 */
const V8_FLAGS = process.versions.node.startsWith('20.') ? ['--interrupt-budget=1000000'] : [];

/** One process that has a function's bundle loaded. */
function startSandbox({ bundle, env, watch }: PoolOptions) {
  const args = [packagePath('dist', 'functions', bundle, 'index.mjs'), watch ? 'watch' : ''];
  // Standard output is for results, so whatever a function or a user's step prints goes to standard error.
  const child = fork(packagePath('dist', 'runtime', 'local', 'function-host.js'), args, {
    env,
    execArgv: V8_FLAGS,
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  const exited = new Promise<HostReply>((resolve) => {
    const died = (message: string) => resolve({ kind: 'error', name: 'Runtime.ExitError', message });
    child.on('exit', (code, signal) => died(`The function's process ended (${signal ?? `exit code ${code}`}).`));
    child.on('error', (error) => died(`The function's process failed: ${error.message}`));
  });
  let hear = (_reply: HostReply) => {};
  let hearProgress: ProgressListener | undefined;
  child.on('message', (reply: HostReply | HostProgress) =>
    reply.kind === 'progress' ? hearProgress?.(reply.progress) : hear(reply),
  );
  void exited.then((reply) => hear(reply));
  const nextReply = () => new Promise<HostReply>((resolve) => (hear = resolve));
  const ready = nextReply();

  return {
    get alive() {
      return child.connected && !child.killed;
    },
    async call(call: HostCall, onProgress?: ProgressListener): Promise<HostReply> {
      hearProgress = onProgress;
      // As on Lambda, loading the bundle does not count against the time-out.
      const loaded = await ready;
      if (loaded.kind !== 'ready' || !child.connected) return loaded.kind === 'error' ? loaded : exited;
      const message = `The function did not answer within ${call.timeoutMs / 1000} s.`;
      const timer = setTimeout(() => hear({ kind: 'error', name: 'Sandbox.Timedout', message }), call.timeoutMs);
      child.send(call, () => {});
      return nextReply().finally(() => clearTimeout(timer));
    },
    async stop(): Promise<void> {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

export type FunctionPool = ReturnType<typeof functionPool>;

/** Invokes a bundle's handlers as Lambda does: in an idle process if there is one, and else in a new one. */
export function functionPool(options: PoolOptions) {
  type Sandbox = ReturnType<typeof startSandbox>;
  const all = new Set<Sandbox>();
  const idle: Sandbox[] = [];
  let closed = false;

  function start(): Sandbox {
    if (closed) throw namedError('Aborted', 'The execution has been stopped.');
    const sandbox = startSandbox(options);
    all.add(sandbox);
    return sandbox;
  }

  return {
    /** Starts processes ahead of the calls that will need them. */
    warm(count: number): void {
      while (!closed && all.size < count) idle.push(start());
    },
    async invoke(handler: string, event: unknown, timeoutMs: number, onProgress?: ProgressListener): Promise<unknown> {
      let sandbox = idle.pop();
      for (; sandbox && !sandbox.alive; sandbox = idle.pop()) all.delete(sandbox);
      sandbox ??= start();
      const reply = await sandbox.call({ handler, event, timeoutMs }, onProgress);
      if (reply.kind === 'error' && /^(Runtime|Sandbox)\./.test(reply.name)) {
        all.delete(sandbox);
        await sandbox.stop();
      } else {
        idle.push(sandbox);
      }
      if (reply.kind === 'error') throw namedError(reply.name, reply.message);
      return reply.kind === 'result' ? reply.result : undefined;
    },
    async close(): Promise<void> {
      closed = true;
      await Promise.all([...all].map((sandbox) => sandbox.stop()));
    },
  };
}

/** What the command sends to a function's process. */
export interface HostCall {
  handler: string;
  event: unknown;
  timeoutMs: number;
}

/** What comes back: once that the bundle has loaded, and then one answer for each call. */
export type HostReply =
  { kind: 'ready' } | { kind: 'result'; result: unknown } | { kind: 'error'; name: string; message: string };

/** What may come back any number of times before a call's answer. */
export type HostProgress = { kind: 'progress'; progress: SliceProgress };
export type ProgressListener = (progress: SliceProgress) => void;

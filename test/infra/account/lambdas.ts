import { fork } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { namedError } from '../../../functions/errors.ts';
import { packagePath } from '../../../installation/paths.ts';

function setModes(folder, fileMode, folderMode) {
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    chmodSync(join(entry.parentPath, entry.name), entry.isFile() ? fileMode : folderMode);
  }
}

/** Runs a function in the process that `pressrun run` would use. */
async function hostHere({ lambda, folder, env }) {
  const host = packagePath('dist/runtime/local/function-host.js');
  const child = fork(host, [join(folder, 'index.mjs')], { cwd: folder, env, execArgv: [], silent: true });
  let hear;
  // The host also reports progress, which Lambda has no way to do.
  child.on('message', (message) => message.kind !== 'progress' && hear(message));
  const reply = () => new Promise((resolve) => (hear = resolve));
  const ready = reply();
  async function call(event) {
    await ready;
    child.send({ handler: lambda.Handler.replace('index.', ''), event, timeoutMs: lambda.Timeout * 1000 });
    return reply();
  }
  return { child, call };
}

/**
 * Runs a stack's functions as its template describes them: each from a read-only copy of its asset under `root`, with
 * no variable but the template's and `addresses`. A function signs its calls with its own name as the access key.
 */
export function startLambdas(stack, root, addresses, startSandbox = hostHere) {
  const processes = new Map();
  const lambdas = { log: '', invoke, stop };

  const folderOf = (lambda) => join(root, basename(stack.assetOf(lambda)));
  for (const lambda of Object.values(stack.functions)) {
    if (!existsSync(folderOf(lambda))) cpSync(stack.assetOf(lambda), folderOf(lambda), { recursive: true });
  }
  setModes(root, 0o444, 0o555);

  async function start(name, lambda) {
    const { Variables } = lambda.Environment;
    const moved = Object.entries(addresses).filter(
      ([variable]) => variable in Variables || variable.startsWith('AWS_'),
    );
    const env = { ...Variables, ...Object.fromEntries(moved), AWS_ACCESS_KEY_ID: name, NODE_NO_WARNINGS: '1' };
    const { child, call } = await startSandbox({ lambda, folder: folderOf(lambda), env });
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (lambdas.log += text));
    const exited = once(child, 'close').then(() => ({
      kind: 'error',
      name: 'Runtime.ExitError',
      message: lambdas.log,
    }));
    return { child, call, exited, idle: Promise.resolve() };
  }

  /** Invokes a function by its ARN, one call at a time. */
  async function invoke(arn, event) {
    const [name, lambda] = Object.entries(stack.functions).find(([, { id }]) => arn.endsWith(`:function:${id}`));
    if (!processes.has(name)) processes.set(name, start(name, lambda));
    const sandbox = await processes.get(name);
    sandbox.idle = sandbox.idle.then(() => Promise.race([sandbox.call(event), sandbox.exited]));
    const reply = await sandbox.idle;
    if (reply.kind === 'error') throw namedError(reply.name, reply.message);
    return reply.result;
  }

  async function stop() {
    const sandboxes = await Promise.all(processes.values());
    for (const { child } of sandboxes) child.kill('SIGKILL');
    await Promise.all(sandboxes.map(({ exited }) => exited));
    setModes(root, 0o644, 0o755);
  }

  return lambdas;
}

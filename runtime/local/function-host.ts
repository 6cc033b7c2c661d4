// The laptop's stand-in for a Lambda sandbox: a process that loads one bundle and answers one call at a time.
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../functions/errors.ts';
import type { LambdaContext } from '../../functions/run/invocation.ts';
import type { HostCall, HostProgress, HostReply } from './function-pool.ts';

const reply = (message: HostReply | HostProgress) => process.send?.(message, () => {});

// A user's step may hand these on to a worker or another program, which would refuse the pool's flags for V8.
process.execArgv = [];

// Ctrl-C reaches the whole process group, and it is for the command to decide what stops when.
process.on('SIGINT', () => {});
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// A step in an endless loop never hears of the disconnection, so another thread watches for the command's death.
const WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;
if (process.argv[3] === 'watch') new Worker(WATCH, { eval: true }).unref();

// As on Lambda, an error that no handler catches ends the sandbox.
process.on('uncaughtException', (error) => {
  process.send?.({ kind: 'error', name: 'Runtime.ExitError', message: messageOf(error) } satisfies HostReply, () =>
    process.exit(1),
  );
});

const bundle = await import(pathToFileURL(process.argv[2] ?? '').href);

process.on('message', async ({ handler, event, timeoutMs }: HostCall) => {
  const deadline = Date.now() + timeoutMs;
  try {
    reply({
      kind: 'result',
      result: await bundle[handler](event, {
        getRemainingTimeInMillis: () => deadline - Date.now(),
        reportProgress: (progress) => reply({ kind: 'progress', progress }),
      } satisfies LambdaContext),
    });
  } catch (error) {
    reply({ kind: 'error', name: error instanceof Error ? error.name : 'Error', message: messageOf(error) });
  }
});
reply({ kind: 'ready' });

import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { lambdaRuntime } from '../support/node-24.ts';

const { node, client } = lambdaRuntime();

/** Runs a function under AWS's runtime interface client, and is Lambda's Runtime API to it, on loopback. */
export async function startSandbox({ lambda, folder, env }) {
  let asked;
  let answered;
  let next = new Promise((resolve) => (asked = resolve));

  const server = createServer(async (request, response) => {
    const route = request.url.split('/').at(-1);
    if (route === 'next') return asked(response);
    const body = await json(request);
    next = new Promise((resolve) => (asked = resolve));
    response.writeHead(202).end();
    answered(
      route === 'response' ? { result: body } : { kind: 'error', name: body.errorType, message: body.errorMessage },
    );
  }).listen(0, '127.0.0.1');
  server.keepAliveTimeout = 0;
  await once(server, 'listening');

  // As Lambda does, the heap is held to nine tenths of the function's memory.
  const child = spawn(node, [`--max-old-space-size=${Math.floor(lambda.MemorySize * 0.9)}`, client], {
    cwd: folder,
    env: {
      ...env,
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${server.address().port}`,
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(lambda.MemorySize),
      AWS_LAMBDA_FUNCTION_NAME: lambda.id,
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_LOG_GROUP_NAME: lambda.LoggingConfig.LogGroup,
      AWS_LAMBDA_LOG_STREAM_NAME: 'stream',
      LAMBDA_TASK_ROOT: folder,
      _HANDLER: lambda.Handler,
    },
  });
  child.on('exit', () => server.close().closeAllConnections());

  async function call(event) {
    const reply = new Promise((resolve) => (answered = resolve));
    const headers = {
      'content-type': 'application/json',
      'lambda-runtime-aws-request-id': randomUUID(),
      'lambda-runtime-deadline-ms': Date.now() + lambda.Timeout * 1000,
      'lambda-runtime-invoked-function-arn': lambda.id,
    };
    (await next).writeHead(200, headers).end(JSON.stringify(event));
    return reply;
  }

  const peakMegabytes = () =>
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024;
  return { child, call, peakMegabytes };
}

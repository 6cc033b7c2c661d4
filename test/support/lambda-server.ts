import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';

/** Serves Lambda's Invoke on loopback. The handler's error is reported as Lambda reports it, unless it has a status. */
export async function serveFunction(handler) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    calls.push({ url: request.url, bytes: Buffer.byteLength(body), event: JSON.parse(body) });
    try {
      response.end(JSON.stringify(handler(JSON.parse(body))));
    } catch ({ name, message, status }) {
      response.writeHead(
        status ?? 200,
        status ? { 'x-amzn-errortype': name } : { 'x-amz-function-error': 'Unhandled' },
      );
      response.end(JSON.stringify({ errorType: name, errorMessage: message, message }));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  vi.stubEnv('AWS_ENDPOINT_URL_LAMBDA', `http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.closeAllConnections();
    server.close();
  });
  return calls;
}

import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { ConfigError, messageOf, reasonOf } from '../../functions/errors.ts';
import { parseJson } from '../../functions/json.ts';

/** SageMaker's own limit on a request, and room for 100 texts as long as the models read. */
const MAX_BODY_BYTES = 6 * 1024 * 1024;

/** A request that gets this status and message in place of an answer. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export interface Route {
  method: 'GET' | 'POST';
  /** Turns the request's JSON into the reply's. `signal` is aborted when the client has gone. */
  answer(body: unknown, signal: AbortSignal): unknown;
}

export type Routes = Map<string, Route>;

async function readJson(request: IncomingMessage): Promise<unknown> {
  const tooLarge = () => new Refusal(413, `The body is larger than ${MAX_BODY_BYTES} bytes.`);
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  const json = parseJson(new TextDecoder().decode(Buffer.concat(chunks)));
  if (json === undefined) throw new Refusal(400, 'The body is not JSON.');
  return json;
}

async function answer(routes: Routes, request: IncomingMessage, response: ServerResponse): Promise<unknown> {
  const route = routes.get(request.url?.split('?')[0] ?? '');
  if (!route) throw new Refusal(404, `The paths are ${[...routes.keys()].join(', ')}.`);
  if (route.method !== (request.method === 'HEAD' ? 'GET' : request.method)) {
    response.setHeader('allow', route.method);
    throw new Refusal(405, `This path takes ${route.method}.`);
  }
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  return route.answer(route.method === 'POST' ? await readJson(request) : undefined, gone.signal);
}

/** Serves JSON routes. An error's reply is `{"error": message}`. */
export async function listen(routes: Routes, host: string, port: number): Promise<{ server: Server; url: string }> {
  const server = createServer(async (request, response) => {
    const body = await answer(routes, request, response).catch((error) => {
      response.statusCode = error instanceof Refusal ? error.status : 500;
      // The rest of a refused body is read and dropped, or a client that is still sending would miss the reply.
      request.resume();
      return { error: reasonOf(error) };
    });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  await once(server.listen(port, host), 'listening').catch((error) => {
    throw new ConfigError(`Could not serve: ${messageOf(error)}. Choose another --port or --host.`);
  });
  const address = server.address();
  const boundPort = typeof address === 'object' ? address?.port : port;
  return { server, url: `http://${host.includes(':') ? `[${host}]` : host}:${boundPort}` };
}

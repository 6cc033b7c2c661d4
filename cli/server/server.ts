import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { ConfigError, messageOf, reasonOf } from '../../functions/errors.ts';
import { parseJson } from '../../functions/json.ts';
import { bearsToken, isLoopback } from './token.ts';

/** SageMaker's own limit on a request, and room for 100 texts as long as the models read. */
const MAX_BODY_BYTES = 6 * 1024 * 1024;

export interface Route {
  method: 'GET' | 'POST';
  /** Turns the request's JSON into the reply's. `signal` is aborted when the client has gone. */
  answer(body: unknown, signal: AbortSignal): unknown;
  /** The reply's `error`, where its clients expect more than the message. */
  error?(message: string, status: number): unknown;
}

export type Routes = Map<string, Route>;

async function readJson(request: IncomingMessage): Promise<unknown> {
  const tooLarge = () => new RequestError(413, `The body is larger than ${MAX_BODY_BYTES} bytes.`);
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  const json = parseJson(new TextDecoder().decode(Buffer.concat(chunks)));
  if (json === undefined) throw new RequestError(400, 'The body is not JSON.');
  return json;
}

interface Listening {
  host: string;
  port: number;
  /** What a POST must carry. A GET only tells of health, and a load balancer has no token. */
  token?: string;
}

/** Serves JSON routes. An error's reply is `{"error": message}`, unless its route says otherwise. */
export async function listen(routes: Routes, { host, port, token }: Listening) {
  async function answer(route: Route | undefined, request: IncomingMessage, response: ServerResponse) {
    if (!route) throw new RequestError(404, `The paths are ${[...routes.keys()].join(', ')}.`);
    if (route.method !== (request.method === 'HEAD' ? 'GET' : request.method)) {
      response.setHeader('allow', route.method);
      throw new RequestError(405, `This path takes ${route.method}.`);
    }
    if (route.method === 'POST' && token !== undefined && !bearsToken(request.headers.authorization, token)) {
      response.setHeader('www-authenticate', 'Bearer');
      throw new RequestError(401, 'This server needs its token, as "Authorization: Bearer TOKEN".');
    }
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    return route.answer(route.method === 'POST' ? await readJson(request) : undefined, gone.signal);
  }

  const server = createServer(async (request, response) => {
    // A client adds its path to a base URL that may already end in a slash.
    const route = routes.get(request.url?.split('?')[0]?.replace(/\/+/g, '/') ?? '');
    const body = await answer(route, request, response).catch((error) => {
      response.statusCode = error instanceof RequestError ? error.status : 500;
      // The rest of a refused body is read and dropped, or a client that is still sending would miss the reply.
      request.resume();
      return { error: route?.error?.(reasonOf(error), response.statusCode) ?? reasonOf(error) };
    });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  await once(server.listen(port, host), 'listening').catch((error) => {
    throw new ConfigError(`Could not serve: ${messageOf(error)}. Choose another --port or --host.`);
  });
  const address = server.address();
  const bound = typeof address === 'object' && address ? address : { address: host, port };
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${bound.port}`;
  return { server, url, exposed: token === undefined && !isLoopback(bound.address) };
}

/** A request that gets this status and message in place of an answer. */
export class RequestError extends Error {
  override readonly name = 'RequestError';
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

// The server behind `pressrun ui`: a page, the two JSON routes of the query, and what else the page needs.
//
// It shows a database to whoever can reach it, so it is careful about who that is. On loopback it needs no token, and
// refuses a Host header that is not loopback's: a web site could otherwise point its own name at 127.0.0.1 and read the
// replies (DNS rebinding). Anywhere else, every request must carry the token.
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { QUERY_TIMEOUT } from '../../functions/admin/operations.ts';
import { ConfigError, messageOf, namedError, reasonOf } from '../../functions/errors.ts';
import { packagePath } from '../../installation/paths.ts';
import { RequestError } from '../server/server.ts';
import { bearsToken, isLoopback } from '../server/token.ts';
import { QUERY_TIMEOUT_MS, type UiRoutes } from './routes.ts';

/** One view of the page makes about eight queries, and each takes a connection. */
const QUERIES_AT_ONCE = 4;
/** The database keeps to its time limit. This one also covers the queue, loading the model and waking a stack. */
const REPLY_TIMEOUT_MS = 4 * QUERY_TIMEOUT_MS;
/** Node answers a longer request with a bare 431. Up to here, an oversize parameter gets a 400 that names it. */
const MAX_REQUEST_BYTES = 2 ** 20;

const FILES = [
  ['/', 'index.html', 'text/html'],
  ['/app.js', 'app.js', 'text/javascript'],
  ['/app.css', 'app.css', 'text/css'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

const STATUS_BY_ERROR: Record<string, number> = {
  InputError: 400,
  // Such as a filter on a column that the table lacks.
  ConfigError: 400,
  DatabaseUnavailableError: 503,
  ServiceError: 503,
  [QUERY_TIMEOUT]: 504,
};

interface UiAddress {
  host: string;
  port: number;
  token?: string;
}

export async function listenForUi(routes: UiRoutes, { host, port, token }: UiAddress) {
  const cannotServe = (error: unknown): never => {
    throw new ConfigError(`Could not serve: ${messageOf(error)}. Choose another --port or --host.`);
  };
  const { address } = await lookup(host).catch(cannotServe);
  if (!isLoopback(address) && token === undefined) {
    throw new ConfigError(`Other computers can reach ${host}, and would see the articles. Add --token-env.`);
  }
  const urlHost = host.includes(':') ? `[${host}]` : host;
  const files = new Map<string, { type: string; body: Buffer }>(
    FILES.map(([path, name, type]) => [path, { type, body: readFileSync(packagePath('dist', 'ui', name)) }]),
  );
  const inTurn = pLimit(QUERIES_AT_ONCE);

  function checkAccess({ method, headers }: IncomingMessage, response: ServerResponse): void {
    const name = headers.host?.toLowerCase().replace(/:\d+$/, '') ?? '';
    if (isLoopback(address) && name !== urlHost.toLowerCase() && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(name)) {
      throw new RequestError(403, 'This server answers only to localhost.');
    }
    if (token !== undefined && !bearsToken(asBearer(headers.authorization), token)) {
      response.setHeader('www-authenticate', ['Basic realm="pressrun", charset="UTF-8"', 'Bearer']);
      throw new RequestError(401, 'This server needs its token, as a password or as "Authorization: Bearer TOKEN".');
    }
    if (method !== 'GET' && method !== 'HEAD') {
      response.setHeader('allow', 'GET, HEAD');
      throw new RequestError(405, 'This server only reads: use GET.');
    }
  }

  async function answer(request: IncomingMessage, response: ServerResponse) {
    checkAccess(request, response);
    const [, path = '', query] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '') ?? [];
    const file = files.get(path);
    if (file) return file;
    const route = routes.get(path);
    if (!route) throw new RequestError(404, 'The paths are /, /api/search and /api/stats.');
    // Another site's page cannot read a reply, but could learn from how long it takes.
    if (/-site$/.test(String(request.headers['sec-fetch-site']))) {
      throw new RequestError(403, "This server does not answer other sites' pages.");
    }
    const over = new AbortController();
    response.on('close', () => over.abort());
    const result = await Promise.race([
      inTurn(() => (over.signal.aborted ? undefined : route(new URLSearchParams(query)))),
      sleep(REPLY_TIMEOUT_MS, undefined, over).then(() => {
        throw namedError(QUERY_TIMEOUT, `There was no answer within ${REPLY_TIMEOUT_MS / 1000} seconds.`);
      }),
    ]);
    return asJson(result);
  }

  const server = createServer({ maxHeaderSize: MAX_REQUEST_BYTES }, async (request, response) => {
    const { type, body } = await answer(request, response).catch((error) => {
      response.statusCode = error instanceof RequestError ? error.status : (STATUS_BY_ERROR[error?.name] ?? 500);
      return asJson({ error: reasonOf(error) });
    });
    response.writeHead(response.statusCode, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
  });
  await once(server.listen(port, address), 'listening').catch(cannotServe);
  const bound = server.address();
  return { server, url: `http://${urlHost}:${typeof bound === 'object' ? bound?.port : port}` };
}

const asJson = (value: unknown) => ({ type: 'application/json', body: JSON.stringify(value) });

/** A browser can be asked only for a name and a password. The token is the password, and any name will do. */
function asBearer(authorization: string | undefined): string | undefined {
  const basic = /^Basic +(.*)$/i.exec(authorization ?? '')?.[1];
  return basic
    ? `Bearer ${Buffer.from(basic, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')}`
    : authorization;
}

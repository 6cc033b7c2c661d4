import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { unescape as decode } from 'node:querystring';
import { messageOf } from '../../../errors.ts';
import { parseJson } from '../../../json.ts';
import type { TokenOptions } from '../options.ts';
import { parseUrl } from '../plan.ts';
import { EndpointError, jsonFields, type Reply } from '../reply.ts';
import { connectionError, type Transport } from './transport.ts';

const MAX_REPLY_BYTES = 32 * 1024 * 1024;

/** Posts to a URL on kept-alive connections. It follows no redirect, which could hand the token to another host. */
export async function httpTransport(address: Address): Promise<Transport> {
  const { Agent, request } = address.url.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true });
  const credentials = await openCredentials(address);

  async function send({ url, headers }: Access, body: string, signal: AbortSignal): Promise<Reply> {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const json = { 'content-type': 'application/json', accept: 'application/json', 'user-agent': 'pressrun' };
      request(url, { method: 'POST', agent, signal, headers: { ...json, ...headers } }, resolve)
        .on('error', reject)
        .end(body);
    });
    const retryAfter = response.headers['retry-after'];
    return { status: response.statusCode ?? 0, retryAfter, body: await readBody(response) };
  }

  async function post(body: string, signal: AbortSignal): Promise<Reply> {
    const access = await credentials.current(signal);
    const reply = await send(access, body, signal);
    if (reply.status !== 401 && reply.status !== 403) return reply;
    const renewed = await credentials.renew(access, signal);
    return renewed ? send(renewed, body, signal) : reply;
  }

  return {
    secrets: credentials.secrets,
    post: (body, signal) => post(body, signal).catch((error) => Promise.reject(connectionError(error))),
  };
}

async function readBody(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response) {
    bytes += chunk.length;
    if (bytes > MAX_REPLY_BYTES) throw new EndpointError('rejected', 'the reply is larger than 32 MB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** An HTTP endpoint's URL, and where to find what is secret about it. */
interface Address {
  url: string;
  token?: TokenOptions;
  urlEnv?: string;
}

/** All that a request needs in order to be let in. */
interface Access {
  url: URL;
  headers: Record<string, string>;
}

function readVariable(name: string): string {
  const value = process.env[name]?.trim();
  if (value) return value;
  throw new EndpointError('broken', `the environment variable ${name}, with its credentials, is not set`);
}

async function tokenReader({ env = '', secret, key }: TokenOptions) {
  if (secret === undefined) return async () => readVariable(env);
  // The AWS SDK is slow to load, so that is done now and not within a request's timeout.
  const { secretText } = await import('../../../secrets.ts');
  return async (signal: AbortSignal) => {
    const text = await secretText(secret, signal).catch((error) => {
      throw new EndpointError('broken', `the secret ${secret} could not be read: ${messageOf(error)}`);
    });
    return tokenInSecret(text, secret, key);
  };
}

/** Looks up an endpoint's credentials when they are first needed, and again when the server has refused them. */
async function openCredentials({ url: address, token, urlEnv }: Address) {
  const readToken = token && (await tokenReader(token));
  const secrets = new Set<string>();
  let known: Access | undefined;

  async function lookUp(signal: AbortSignal): Promise<Access> {
    const url = new URL(address);
    const headers: Access['headers'] = {};
    if (urlEnv) {
      const { username, password, search } = parseUrl(readVariable(urlEnv), urlEnv);
      url.search = search || url.search;
      if (username || password) {
        const login = Buffer.from(`${decode(username)}:${decode(password)}`).toString('base64');
        headers.authorization = `Basic ${login}`;
        secrets.add(login).add(decode(password || username));
      }
    }
    for (const value of url.searchParams.values()) if (value.length > 3) secrets.add(value);
    if (readToken) {
      const value = await readToken(signal);
      secrets.add(value);
      headers[token.header?.toLowerCase() ?? 'authorization'] = token.header ? value : `Bearer ${value}`;
    }
    known = { url, headers };
    return known;
  }

  return {
    secrets,
    current: async (signal: AbortSignal) => known ?? lookUp(signal),
    /** The credentials after a rotation, or undefined if they are still the ones that were refused. */
    async renew(refused: Access, signal: AbortSignal): Promise<Access | undefined> {
      const access = await lookUp(signal);
      return JSON.stringify(access) === JSON.stringify(refused) ? undefined : access;
    },
  };
}

/** The token in a Secrets Manager secret: its whole text, or the value of `key` if it is a JSON object. */
function tokenInSecret(text: string, secret: string, key: string | undefined): string {
  const fields = jsonFields(parseJson(text));
  if (key === undefined && Object.keys(fields).length > 0) {
    throw new EndpointError('broken', `the secret ${secret} is a JSON object: name the token's key in token.key`);
  }
  const token = key === undefined ? text : fields[key];
  if (typeof token === 'string' && token.trim() !== '') return token.trim();
  throw new EndpointError('broken', `the secret ${secret} holds no token${key ? ` under the key "${key}"` : ''}`);
}

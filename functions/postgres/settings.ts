import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ConfigError } from '../errors.ts';
import { type Keywords, parseConnectionString } from './connect/connection-string.ts';
import { type Encryption, encryptionsOf } from './connect/tls.ts';

const SERVER_VARIABLES = {
  host: 'POSTGRES_HOST',
  port: 'POSTGRES_PORT',
  dbname: 'POSTGRES_DB',
  user: 'POSTGRES_USER',
  password: 'POSTGRES_PASSWORD',
};
/** The keywords that libpq also takes from PGHOST, PGSSLMODE and so on. */
const LIBPQ_VARIABLES = {
  ...Object.fromEntries(
    'host hostaddr port user password passfile options sslmode sslrootcert sslcert sslkey sslcrl connect_timeout'
      .split(' ')
      .map((keyword) => [keyword, `PG${keyword.toUpperCase()}`]),
  ),
  dbname: 'PGDATABASE',
  channel_binding: 'PGCHANNELBINDING',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};
/** What `ssl=` stands for, to libpq or to other clients. Some of those also take a mode there. */
const SSL_FLAGS: Keywords = { true: 'require', 1: 'require', false: 'disable', 0: 'disable' };
const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];

/** A paused Aurora cluster takes up to 30 s to answer. */
const RESUME_MS = 60_000;
const CONNECT_MS = 10_000;

export interface ConnectionSettings {
  /** In the order in which to try them. */
  servers: { host: string; port: number; address?: string; encryptions: Encryption[] }[];
  keywords: Keywords;
  timeoutMs: number;
  /** The one schema that the connection string names, as Prisma, JDBC or Go's drivers write it, or else its list. */
  schema?: string;
  searchPath?: string;
}

/** Whether the environment names a server. If not, a laptop uses the embedded database. */
export function namesServer(env: NodeJS.ProcessEnv): boolean {
  return ['DATABASE_URL', 'PRESSRUN_DATABASE_SECRET', ...Object.values(SERVER_VARIABLES)].some((name) => env[name]);
}

/** Where and how to connect. A secret is read for every connection, so a rotated password is never stale. */
export async function connectionSettings(env: NodeJS.ProcessEnv): Promise<ConnectionSettings> {
  const from = (variables: Record<string, string>): Keywords =>
    Object.fromEntries(
      Object.entries(variables).flatMap(([keyword, name]) => (env[name] ? [[keyword, env[name]]] : [])),
    );

  if (!env.DATABASE_URL && env.PRESSRUN_DATABASE_SECRET) {
    const { readDatabaseSecret } = await import('./connect/secret.ts');
    const { keywords, ca } = await readDatabaseSecret(env.PRESSRUN_DATABASE_SECRET);
    const { user: _user, password: _password, ...server } = from(SERVER_VARIABLES);
    // A stack verifies the certificate and the name, whatever sslmode its secret has.
    return settingsOf({ ...keywords, ...server }, () => [{ ca, rejectUnauthorized: true }], RESUME_MS);
  }
  const given: Keywords = env.DATABASE_URL
    ? parseConnectionString(env.DATABASE_URL, 'DATABASE_URL')
    : { host: 'localhost', port: '5432', user: 'postgres', ...from(SERVER_VARIABLES) };
  const fallback: Keywords = { passfile: join(env.HOME ?? homedir(), '.pgpass'), ...from(LIBPQ_VARIABLES) };
  const keywords = { ...fallback, ...given, sslmode: sslModeOf(given) ?? fallback.sslmode };
  return settingsOf(keywords, (host) => (host.startsWith('/') ? [false] : encryptionsOf(keywords, env)), CONNECT_MS);
}

function sslModeOf(given: Keywords): string | undefined {
  // Passing over it, as we do other clients' parameters, would quietly ask for less than it says.
  const misspelt = Object.keys(given).find((name) => name !== 'sslmode' && /^ssl.?mode$/i.test(name));
  if (misspelt) throw new ConfigError(`DATABASE_URL has the parameter ${misspelt}: write it as sslmode.`);
  return given.sslmode ?? SSL_FLAGS[given.ssl ?? ''] ?? given.ssl ?? (given.requiressl === '1' ? 'require' : undefined);
}

function settingsOf(
  keywords: Keywords,
  encryptions: (host: string) => Encryption[],
  waitMs: number,
): ConnectionSettings {
  // Passing over it would connect to some other database.
  if (keywords.service) throw new ConfigError('pressrun does not read service files: give the host and the database.');
  const [hosts, ports] = [(keywords.host ?? keywords.hostaddr ?? '').split(','), (keywords.port ?? '').split(',')];
  const servers = hosts.flatMap((name, index) => {
    const port = Number(ports[ports.length > 1 ? index : 0] || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new ConfigError("The database's port (POSTGRES_PORT, or the URL's) must be a port number.");
    }
    const address = keywords.hostaddr?.split(',')[index] || undefined;
    const places = name
      ? [name]
      : [...SOCKET_FOLDERS.filter((at) => existsSync(`${at}/.s.PGSQL.${port}`)), 'localhost'];
    return places.map((host) => ({ host, port, address, encryptions: encryptions(host) }));
  });
  return { servers, keywords, ...schemasOf(keywords), timeoutMs: Number(keywords.connect_timeout) * 1000 || waitMs };
}

function schemasOf({ schema, currentSchema, search_path: path = currentSchema }: Keywords) {
  const [, bare, quoted] = /^(?:([a-z\d_]+)|"([^"$]+)")$/.exec(path ?? '') ?? [];
  const only = schema ?? bare ?? quoted;
  return only === undefined ? { searchPath: path } : { schema: only };
}

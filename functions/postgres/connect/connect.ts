// Connects as libpq does, so that a connection string which works in psql works here: each listed server in turn, with
// TLS and without as `sslmode` allows, and with a password from `.pgpass`. The driver does none of this by itself.

import { existsSync, readFileSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { userInfo } from 'node:os';
import pg from 'pg';
import { ConfigError, DatabaseUnavailableError, errorCode, reasonOf } from '../../errors.ts';
import type { ConnectionSettings } from '../settings.ts';
import { type Encryption, identifiedAs } from './tls.ts';

const NO_TLS = /does not support SSL/;
const CERTIFICATE = /certificate|altnames/i;
/** Login, database name, privilege; and what a pooler says of a user, a database or a parameter that it does not know. */
const isRefusal = (error: unknown) =>
  /^(28|3D|42|22)/.test(errorCode(error) ?? '') ||
  CERTIFICATE.test(reasonOf(error)) ||
  /password|SSL|SASL|channel.binding|no such (user|database)|user not found|startup parameter/i.test(reasonOf(error));

/** The servers found to have no TLS. Asking again for each connection would cost each a process. */
const plainServers = new Set<string>();

/** What a server must answer for each `target_session_attrs`. */
const ROLES: Record<string, string> = {
  'read-write': "current_setting('transaction_read_only') = 'off'",
  'read-only': "current_setting('transaction_read_only') = 'on'",
  primary: 'NOT pg_is_in_recovery()',
  standby: 'pg_is_in_recovery()',
};

/** Connects to the first server that will do. `rotates` is for a secret, which can be wrong for a moment. */
export async function connect(settings: ConnectionSettings, rotates: boolean): Promise<pg.Client> {
  const role = settings.keywords.target_session_attrs ?? '';
  const failures: Error[] = [];
  for (const server of settings.servers) {
    try {
      const client = await negotiate(server, settings);
      if (!ROLES[role] || (await client.query(`SELECT WHERE ${ROLES[role]}`)).rowCount) return client;
      await client.end();
      // During a failover no server has the role for some seconds, so this is retried as a restart is.
      const problem = `${serverName(server)} is not ${role}, which target_session_attrs asks for.`;
      failures.unshift(new DatabaseUnavailableError(problem));
    } catch (error) {
      failures.push(explain(error, server, rotates));
    }
  }
  throw failures.find(({ name }) => name === 'ConfigError') ?? failures[0];
}

const serverName = ({ host, port }: PostgresServer) => `Postgres at ${host}:${port}`;

/** Tries with TLS and without, as far as `sslmode` allows. */
async function negotiate(server: PostgresServer, settings: ConnectionSettings): Promise<pg.Client> {
  const plainFirst = plainServers.has(serverName(server)) && server.encryptions.includes(false);
  const errors: unknown[] = [];
  for (const encryption of plainFirst ? server.encryptions.toSorted((a) => (a ? 1 : -1)) : server.encryptions) {
    try {
      return await openClient(server, encryption, settings);
    } catch (error) {
      errors.push(error);
      if (NO_TLS.test(reasonOf(error))) plainServers.add(serverName(server));
      // pg_hba.conf or a pooler may take the other way. Nothing else would fare better by it.
      const mayDiffer = errorCode(error) === '28000' || /SSL|TLS|certificate/i.test(reasonOf(error));
      if (!mayDiffer) throw error;
    }
  }
  throw errors.find((error) => !NO_TLS.test(reasonOf(error))) ?? errors[0];
}

function explain(error: unknown, server: PostgresServer, rotates: boolean): Error {
  const [name, reason] = [serverName(server), reasonOf(error)];
  if (!isRefusal(error)) {
    return new DatabaseUnavailableError(
      error instanceof pg.DatabaseError && !error.code?.startsWith('57')
        ? `${name} is running, and did not take the connection: ${reason}.`
        : `Could not reach ${name} (${reason}): check that it is running, and its address.`,
    );
  }
  if (!(error instanceof pg.DatabaseError) && CERTIFICATE.test(reason)) {
    const remedy = rotates
      ? "put the provider's CA certificate in the database's secret, as ca"
      : "set sslrootcert to the provider's CA certificate, or use sslmode=require without it to encrypt unverified";
    return new ConfigError(`Could not verify ${name} (${reason}): check the host's name, and ${remedy}.`);
  }
  const remedy = NO_TLS.test(reason) && !rotates ? 'use sslmode=prefer to do without' : 'check the connection settings';
  return new (rotates ? DatabaseUnavailableError : ConfigError)(`Could not log in to ${name} (${reason}): ${remedy}.`);
}

type PostgresServer = ConnectionSettings['servers'][number];

const types = new pg.TypeOverrides();
// Left alone, a time without a zone would be read in this computer's zone and written back in UTC.
types.setTypeParser(pg.types.builtins.TIMESTAMP, (text) => new Date(`${text.replace(' ', 'T')}Z`));
types.setTypeParser(pg.types.builtins.DATE, (text) => text);

/** Logs in to one server in one way. */
async function openClient(
  { host, port, address }: PostgresServer,
  encryption: Encryption,
  { keywords, timeoutMs }: ConnectionSettings,
): Promise<pg.Client> {
  const bound = keywords.channel_binding === 'require';
  const fromFile = (): string =>
    passwordFor(
      [host.startsWith('/') ? 'localhost' : host, port, client.database, client.user],
      keywords.passfile ?? '',
    );
  const client = new pg.Client({
    host: address ?? host,
    port,
    database: keywords.dbname,
    // The driver knows only $USER, which cron and containers do not set.
    user: keywords.user ?? pg.defaults.user ?? userInfo().username,
    password: keywords.password || fromFile,
    options: keywords.options,
    statement_timeout: Number(keywords.statement_timeout) || undefined,
    application_name: keywords.application_name ?? 'pressrun',
    ssl: encryption && { ...identifiedAs(host), ...encryption },
    sslnegotiation: encryption && keywords.sslnegotiation === 'direct' ? 'direct' : 'postgres',
    enableChannelBinding: bound || keywords.channel_binding === 'prefer',
    connectionTimeoutMillis: timeoutMs,
    keepAlive: true,
    stream: () => socketTo(address ?? host, port, timeoutMs),
    types,
  });
  // The query in flight reports a lost connection. Without a listener it would also end the process.
  client.on('error', () => {});
  if (bound) insistOnBinding(client);
  try {
    await client.connect();
    return client;
  } catch (error) {
    void client.end().catch(() => {});
    throw error;
  }
}

/** Enough for a round trip to anywhere, and for one lost packet. */
const ADDRESS_TIMEOUT_MS = 2500;

/**
 * A socket that gives each of a host's addresses time to answer. Node moves on after 250 ms, which a distant server
 * never meets. The driver cannot pass the option, and Node's default belongs to the program that has imported us.
 */
function socketTo(host: string, port: number, timeoutMs: number): Socket {
  const socket = new Socket();
  if (host.startsWith('/')) return socket;
  const autoSelectFamilyAttemptTimeout = Math.ceil(Math.min(ADDRESS_TIMEOUT_MS, Math.abs(timeoutMs) / 2));
  const open = socket.connect.bind(socket);
  return Object.assign(socket, { connect: () => open({ host, port, autoSelectFamilyAttemptTimeout }) });
}

/** The driver binds the login to the TLS channel where it can, and would otherwise hand over the password anyway. */
function insistOnBinding({ connection }: pg.Client): void {
  let offered = false;
  const insist = () => {
    if (offered) return;
    const error = new Error('channel_binding=require, and the server does not offer it');
    connection.emit('error', error);
    connection.stream.destroy();
  };
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    offered = mechanisms.includes('SCRAM-SHA-256-PLUS');
  });
  for (const kind of ['SASL', 'CleartextPassword', 'MD5Password', 'Ok']) connection.on(`authentication${kind}`, insist);
}

/** The password on the first line of a `.pgpass` that matches a host, port, database and user. */
function passwordFor(login: (string | number | undefined)[], path: string): string {
  // As for psql, a file that others can read does not count.
  const isPrivate = existsSync(path) && (process.platform === 'win32' || (statSync(path).mode & 0o077) === 0);
  for (const line of isPrivate ? readFileSync(path, 'utf8').split(/\r?\n/) : []) {
    const fields = [...line.matchAll(/((?:[^:\\]|\\.)*)(?::|$)/g)].map(([, field = '']) =>
      field.replace(/\\(.)/g, '$1'),
    );
    const password = fields[login.length];
    if (password && login.every((wanted, index) => fields[index] === '*' || fields[index] === String(wanted)))
      return password;
  }
  throw new Error('it asks for a password, and none is given');
}

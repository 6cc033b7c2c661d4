import { randomUUID } from 'node:crypto';
import dns from 'node:dns';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import sql from 'sql-template-tag';
import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { parseConnectionString } from '../../functions/postgres/connect/connection-string.ts';
import { identifiedAs } from '../../functions/postgres/connect/tls.ts';
import { withDatabase } from '../../functions/postgres/connection.ts';
import { startTlsFront } from '../infra/account/tls-front.ts';
import { createDatabase } from '../support/database.ts';
import { freePort } from '../support/postgres-server.ts';
import { temporaryFolder } from '../support/project.ts';

const plainPort = () => Number(new URL(inject('postgresUrl')).port);
const urlOf = (address, query = '') => `postgres://postgres:secret@${address}/postgres?${query}`;
const ask = (env, statement = sql`SELECT 'connected' AS answer`) =>
  withDatabase({ HOME: '/nonexistent', ...env }, async (db) => (await db.query(statement))[0].answer).catch(
    ({ name, message }) => `${name}: ${message}`,
  );

/** A server that takes only TLS, with a certificate for localhost that it signed itself. */
async function tlsServer() {
  const front = await startTlsFront(plainPort());
  onTestFinished(front.close);
  const home = temporaryFolder();
  mkdirSync(join(home, '.postgresql'));
  const file = join(home, '.postgresql/root.crt');
  writeFileSync(file, front.certificate);
  return { ...front, home, file };
}

test.each([
  ['postgres://u:p#a?s@s+%2F%@h/d%20b', { user: 'u', password: 'p#a?s@s+/%', host: 'h', dbname: 'd b' }],
  ['postgresql+psycopg2://[::1]:6543,b/d', { host: '::1,b', port: '6543,', dbname: 'd' }],
  ['jdbc:postgresql://h/d?user=a@b&password=x+y', { host: 'h', dbname: 'd', user: 'a@b', password: 'x+y' }],
  ['postgres:///d?host=%2Fsocket&options=-c+a%3Db\n', { host: '/socket', dbname: 'd', options: '-c a=b' }],
  ["host=h dbname = d password='it\\'s mine'", { host: 'h', dbname: 'd', password: "it's mine" }],
])('%j is read as psql reads it', (text, keywords) => {
  expect(parseConnectionString(text, 'It')).toEqual(keywords);
});

test.each([
  ['postgres://u:hunter/2@127.0.0.1/d', /%2F/],
  ['"postgres://u:hunter2@127.0.0.1/d"', /without quotes/],
  ['prisma://127.0.0.1/?api_key=hunter2', /must have the form/],
  ['service=hunter2', /service files/],
  [urlOf('127.0.0.1:99999'), /port number/],
  [urlOf('127.0.0.1:1', 'sslmode=required'), /The choices are: disable/],
  [
    urlOf('127.0.0.1:1', 'sslmode=verify-full&sslrootcert=/missing.crt'),
    /sslrootcert file \/missing.crt does not exist/,
  ],
])('%s is refused for its own fault, without showing a password', async (url, cause) => {
  const outcome = await ask({ DATABASE_URL: url });
  expect(outcome).toMatch(cause);
  expect(outcome).toMatch(/^ConfigError(?!.*hunter)/);
});

test.each([
  ['', /^connected/],
  ['sslmode=allow', /^connected/],
  ['sslmode=prefer&pgbouncer=true&connection_limit=1', /^connected/],
  ['sslmode=require', /does not support SSL.*sslmode=prefer/],
  ['ssl=true', /does not support SSL/],
  ['ssl=require', /does not support SSL/],
  ['requiressl=1', /does not support SSL/],
  ['sslMode=require', /^ConfigError.*write it as sslmode/],
  ['channel_binding=require', /^ConfigError.*channel_binding=require/],
])('a server without TLS, given "%s"', async (query, outcome) => {
  expect(await ask({ DATABASE_URL: urlOf(`127.0.0.1:${plainPort()}`, query) })).toMatch(outcome);
});

test.each([
  ['localhost', '', /^connected/],
  ['localhost', 'sslmode=require', /^connected/],
  ['localhost', 'sslmode=require&sslrootcert=/missing.crt&sslcert=/missing.crt', /^connected/],
  ['localhost', 'sslmode=verify-ca', /Could not verify.*self-signed.*sslrootcert/],
  ['localhost', 'sslmode=verify-full', /Could not verify/],
  ['localhost', 'sslrootcert=system', /Could not verify/],
  ['localhost', 'sslmode=verify-full&sslrootcert=ITS', /^connected/],
  ['localhost', 'sslmode=verify-full&sslrootcert=ITS&hostaddr=127.0.0.1', /^connected/],
  ['localhost', 'sslmode=require&sslrootcert=OTHER', /Could not verify/],
  ['127.0.0.1', 'sslmode=verify-ca&sslrootcert=ITS', /^connected/],
  ['127.0.0.1', 'sslmode=verify-full&sslrootcert=ITS', /Could not verify.*does not match/],
])('a self-signed server at %s, given "%s"', async (host, query, outcome) => {
  const [server, other] = [await tlsServer(), await tlsServer()];
  const url = urlOf(`${host}:${server.port}`, query.replace('ITS', server.file).replace('OTHER', other.file));
  expect(await ask({ DATABASE_URL: url })).toMatch(outcome);
});

test.each([
  [{ subject: { CN: '127.0.0.1' } }, true],
  [{ subject: { CN: '127.0.0.2' } }, false],
  [{ subject: { CN: '127.0.0.1' }, subjectaltname: 'IP Address:127.0.0.2' }, false],
])('as for psql, is %j a certificate for 127.0.0.1: %s', (certificate, matches) => {
  expect(identifiedAs('127.0.0.1').checkServerIdentity('', certificate) === undefined).toBe(matches);
});

test('a server that has no connection to spare is not called unreachable', async () => {
  const { url, sql } = await createDatabase();
  const user = `user_${randomUUID().slice(0, 8)}`;
  await sql(`CREATE ROLE ${user} LOGIN PASSWORD 'secret' CONNECTION LIMIT 0`);
  expect(await ask({ DATABASE_URL: `${url}?user=${user}` })).toMatch(/is running.*too many connections/);
});

test("psql's variables and its usual root certificate fill in what the URL leaves out", async () => {
  const { port, home } = await tlsServer();
  const env = { DATABASE_URL: `postgres://postgres@localhost:${port}`, PGPASSWORD: 'secret', PGSSLMODE: 'verify-full' };
  expect(await ask(env)).toMatch(/Could not verify/);
  expect(await ask({ ...env, HOME: home })).toBe('connected');
});

test('a password comes from a private .pgpass, and the lack of one is said', async () => {
  const HOME = temporaryFolder();
  const env = { HOME, DATABASE_URL: `postgres://postgres@127.0.0.1:${plainPort()}` };
  expect(await ask(env)).toMatch(/^ConfigError.*asks for a password/);
  writeFileSync(join(HOME, '.pgpass'), '*:*:other:*:wrong\n127.0.0.1:*:postgres:postgres:se\\cret\n', { mode: 0o600 });
  expect(await ask(env)).toBe('connected');
});

test('of several hosts, the first that answers and has the wanted role is taken', async () => {
  const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${plainPort()}`;
  expect(await ask({ DATABASE_URL: urlOf(hosts, 'target_session_attrs=read-write') })).toBe('connected');
  expect(await ask({ DATABASE_URL: urlOf(hosts, 'target_session_attrs=standby') })).toMatch(/is not standby/);
});

test('the gap in a failover, when no server takes writes, is an outage and so is retried', async () => {
  const options = 'target_session_attrs=read-write&options=-c%20default_transaction_read_only%3Don';
  expect(await ask({ DATABASE_URL: urlOf(`127.0.0.1:${plainPort()}`, options) })).toMatch(
    /^DatabaseUnavailableError.*is not read-write/,
  );
});

test('a host with two addresses is reached though the first takes over 250 ms to answer', async () => {
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((_host, _options, found) => {
    setImmediate(() => {
      found(null, addresses);
      // Loopback has no delay, so the process sleeps through the answer instead. Node's timer then fires first.
      process.nextTick(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300));
    });
  });
  onTestFinished(() => lookup.mockRestore());
  expect(await ask({ DATABASE_URL: urlOf(`localhost:${plainPort()}`, 'sslmode=disable') })).toBe('connected');
});

test.each([
  ['SELECT pg_terminate_backend(pg_backend_pid())', /became unavailable/],
  ['SELECT pg_sleep(5)', /: A statement took too long.*raise statement_timeout/],
  ['DO $$ BEGIN RAISE deadlock_detected; END $$', /: Postgres could not carry out/],
  ['DO $$ BEGIN RAISE insufficient_privilege; END $$', /^error: insufficient_privilege/],
  ['DO $$ BEGIN RAISE lock_not_available; END $$', /^error: lock_not_available/],
  ['DO $$ BEGIN RAISE connection_failure; END $$', /^error: connection_failure/],
])('Postgres is called unavailable only if it is: %s', async (text, outcome) => {
  const { url } = await createDatabase();
  expect(await ask({ DATABASE_URL: `${url}?options=-c%20statement_timeout%3D500` }, { text })).toMatch(outcome);
});

describe("a stack's secret", () => {
  async function withSecret(secret) {
    const SecretString = typeof secret === 'string' ? secret : JSON.stringify(secret);
    const server = createServer((_, response) => response.end(JSON.stringify({ SecretString }))).listen(0, '127.0.0.1');
    await once(server, 'listening');
    vi.stubEnv('AWS_ENDPOINT_URL_SECRETS_MANAGER', `http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => void [server.close(), vi.unstubAllEnvs()]);
    return ask({ PRESSRUN_DATABASE_SECRET: 'news', PGSSLMODE: 'disable' });
  }

  test('may carry the certificate of its authority, beside a URL or its parts', async () => {
    const { port, certificate: ca } = await tlsServer();
    expect(await withSecret({ url: urlOf(`localhost:${port}`), ca })).toBe('connected');
    const parts = { username: 'postgres', password: 'secret', host: 'localhost', port };
    expect(await withSecret({ ...parts, ca: ca.replaceAll('\n', ' ') })).toBe('connected');
    expect(await withSecret({ ...parts, ca: 'ca.pem' })).toMatch(/must be a PEM certificate/);
  });

  test('cannot turn verification off', async () => {
    const { port, certificate: ca } = await tlsServer();
    expect(await withSecret(urlOf(`localhost:${port}`, 'sslmode=require'))).toMatch(/self-signed.*secret, as ca/);
    expect(await withSecret({ url: urlOf(`127.0.0.1:${port}`, 'sslmode=verify-ca'), ca })).toMatch(/does not match/);
    expect(await withSecret(urlOf(`127.0.0.1:${plainPort()}`, 'sslmode=disable'))).toMatch(/does not support SSL/);
  });
});

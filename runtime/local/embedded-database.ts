// The embedded database, as a command sees it. Only one process can have PGlite's folder open, and `ui` or
// `run --watch` stays up for days. So no command opens the folder itself: the first that needs the database starts
// embedded-server.ts as a process of its own, every command takes a lease on that server, and the server stops when
// the last lease ends. A lease is an open socket, so it also ends when its command is killed.
import { fork } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { namedError } from '../../functions/errors.ts';
import { packagePath } from '../../installation/paths.ts';
import { databaseFolder, lockFolderOf, lockHolder, serverHoldsLock } from './database-lock.ts';

/** For an earlier release's command, or another computer, to let go of the folder. */
const LOCK_TIMEOUT_MS = 8000;
/** For another command's server to create the database, recover it after a crash, or close it. */
const START_TIMEOUT_MS = 120_000;

const SOCKET_NAME = '.s.PGSQL.5432';
/** Postgres's SSLRequest. No client of `embeddedUrl` sends one, so the server takes it as a request for a lease. */
const LEASE_REQUEST = Buffer.from([0, 0, 0, 8, 4, 210, 22, 47]);

/** What a new server tells the command that started it. It has no socket if another server took the lock first. */
export type ServerReport = { socket?: string } | { error: { name: string; message: string } };

/** A login waits for the transaction that is under way, and so has a long time-out. */
export const embeddedUrl = (socketFolder: string) =>
  `postgres://postgres@${encodeURIComponent(socketFolder)}:5432/postgres?sslmode=disable&connect_timeout=900`;

/**
 * The database in `home`, to be reached at `embeddedUrl(socketFolder)`. Call `open` before each use: it starts nothing
 * while the server is there. With `readOnly`, an empty database in memory stands in until `home` has one.
 */
export function embeddedDatabase(home: string, socketFolder: string, readOnly = false) {
  let lease: Lease | undefined;
  let pending: Promise<unknown> = Promise.resolve();
  const inTurn = (work: () => Promise<void>) => {
    const done = pending.then(work);
    pending = done.catch(() => {});
    return done;
  };

  async function release(): Promise<void> {
    await lease?.release();
    lease = undefined;
  }

  async function open(): Promise<void> {
    const inMemory = readOnly && !existsSync(databaseFolder(home));
    const isCurrent = inMemory ? lease?.inMemory : lease && serverHoldsLock(home, lease.socket);
    if (lease?.isAlive() && isCurrent) return;
    await release();
    lease = inMemory ? await startServer(undefined) : await leaseServerOf(home);
    if (!lease) throw new Error('The embedded database did not start.');
    // A socket's path holds about 100 bytes, so it cannot be in `home`. The link gives callers one address for good.
    rmSync(join(socketFolder, SOCKET_NAME), { force: true });
    symlinkSync(lease.socket, join(socketFolder, SOCKET_NAME));
  }

  return { open: () => inTurn(open), close: () => inTurn(release) };
}

interface Lease {
  socket: string;
  inMemory: boolean;
  isAlive(): boolean;
  /** For the last lease, this waits until the server has closed the database. */
  release(): Promise<void>;
}

async function leaseServerOf(home: string): Promise<Lease> {
  mkdirSync(home, { recursive: true, mode: 0o700 });
  for (const startedAt = Date.now(); ; await sleep(randomInt(50, 250))) {
    const holder = lockHolder(home);
    const lease = holder ? holder.socket && (await takeLease(holder.socket, false)) : await startServer(home);
    if (lease) return lease;
    if (!holder || Date.now() - startedAt < (holder.socket ? START_TIMEOUT_MS : LOCK_TIMEOUT_MS)) continue;
    throw new Error(
      `The embedded database in ${home} is in use by ${holder.description}. Wait for it to end, or use a Postgres ` +
        `server through DATABASE_URL. If that process is gone, delete ${lockFolderOf(home)}.`,
    );
  }
}

async function startServer(home: string | undefined): Promise<Lease | undefined> {
  // Detached, so that Ctrl-C in this terminal does not reach a server that other commands use.
  const server = fork(packagePath('dist', 'runtime', 'local', 'embedded-server.js'), home ? [home] : [], {
    cwd: tmpdir(),
    execArgv: [],
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  try {
    const report = await new Promise<ServerReport>((resolve, reject) => {
      server.once('message', resolve).once('error', reject);
      server.once('disconnect', () => reject(new Error("The embedded database's process ended as it started.")));
    });
    if ('error' in report) throw namedError(report.error.name, report.error.message);
    return report.socket === undefined ? undefined : await takeLease(report.socket, home === undefined);
  } finally {
    if (server.connected) server.disconnect();
    server.unref();
  }
}

/** Undefined if the server is not listening: it is still starting, or has begun to stop. */
async function takeLease(socket: string, inMemory: boolean): Promise<Lease | undefined> {
  const connection = connect(socket).on('error', () => {});
  const closed = new Promise<false>((resolve) => connection.once('close', () => resolve(false)));
  connection.write(LEASE_REQUEST);
  if (!(await Promise.race([once(connection, 'data').catch(() => false), closed]))) return undefined;
  // A lease alone keeps no program from ending.
  connection.unref();
  return {
    socket,
    inMemory,
    isAlive: () => !connection.destroyed,
    async release() {
      connection.ref().end();
      await closed;
    },
  };
}

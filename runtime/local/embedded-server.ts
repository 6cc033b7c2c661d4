// The process that has the embedded database open, and serves it on a Unix socket that only this user can reach.
// embedded-database.ts starts it, with the database's home as its argument, or with none for a database in memory.
//
// PGlite is a single Postgres session, which all clients share. A client therefore gets the session for one whole
// request, and keeps it for as long as it is in a transaction. (pglite-socket takes turns message by message outside a
// transaction, so that one client can bind the statement that another has just parsed.)
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { vector } from '@electric-sql/pglite-pgvector';
import pLimit from 'p-limit';
import { ConfigError, messageOf } from '../../functions/errors.ts';
import { databaseFolder, lockDatabase } from './database-lock.ts';
import type { ServerReport } from './embedded-database.ts';

/** A data folder opens only in the major version that made it. Raising this needs a migration of users' data. */
const POSTGRES_MAJOR = '19';

/** The first bytes of the messages that end a request: a login (which has no type byte), a simple query, and Sync. */
const REQUEST_ENDS = [0, 'Q'.charCodeAt(0), 'S'.charCodeAt(0)];
const SSL_REQUEST_LENGTH = 8;

async function main(home: string | undefined): Promise<void> {
  // As in Postgres's smart shutdown, the server stays until its clients have gone: they have claims to release.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  const socketFolder = mkdtempSync(join(tmpdir(), 'pressrun-'));
  const socket = join(socketFolder, '.s.PGSQL.5432');
  process.on('exit', () => rmSync(socketFolder, { recursive: true, force: true }));
  const lock = home === undefined ? { isHeld: () => true, release: () => {} } : lockDatabase(home, socket);
  if (!lock) return report({});

  // Once the folder has been deleted, a new database may be at the same path, and any write would corrupt that one.
  const exitIfDeleted = () => lock.isHeld() || process.exit(1);
  try {
    const db = await openPostgres(home && (await ensureCreated(databaseFolder(home))));
    await serveWhileLeased(db, socket, exitIfDeleted);
    exitIfDeleted();
    await db.close();
  } finally {
    lock.release();
  }
}

const report = (message: ServerReport) =>
  new Promise<void>((resolve) => (process.connected ? process.send?.(message, () => resolve()) : resolve()));

const openPostgres = (dataDir: string | undefined) => PGlite.create({ dataDir, extensions: { vector } });

async function ensureCreated(folder: string): Promise<string> {
  if (!existsSync(folder)) {
    // Made under another name, so that a kill in these seconds cannot leave half a database.
    const draft = `${folder}.new`;
    rmSync(draft, { recursive: true, force: true });
    await (await openPostgres(draft)).close();
    renameSync(draft, folder);
  }
  const versionFile = join(folder, 'PG_VERSION');
  const major = existsSync(versionFile) ? readFileSync(versionFile, 'utf8').trim() : undefined;
  if (major === POSTGRES_MAJOR) return folder;
  throw new ConfigError(
    `${folder} ${major ? `was made by Postgres ${major}` : 'is not a Postgres database'}, and this pressrun embeds ` +
      `Postgres ${POSTGRES_MAJOR}. It was left as it is: set PRESSRUN_HOME to another folder.`,
  );
}

/** Returns when the last lease has ended. That lease's socket stays open until this process exits. */
async function serveWhileLeased(db: PGlite, path: string, beforeUse: () => void): Promise<void> {
  const session = pLimit(1);
  const clients = new Set<Socket>();
  // The command that started the server counts as a lease, until it has taken a real one.
  let leases = 1;
  let stop = () => {};
  const stopped = new Promise<void>((resolve) => (stop = resolve));
  const endLease = (socket?: Socket) => (--leases === 0 ? stop() : socket?.destroy());

  /** Runs a request, and then the client's next ones for as long as it is in a transaction. */
  async function takeTurn(socket: Socket, first: Buffer[], later: AsyncIterator<Buffer[]>): Promise<void> {
    for (let request = first; ; ) {
      beforeUse();
      for (const message of request) {
        await db.execProtocolRawStream(message, { onRawData: (data) => socket.write(Buffer.from(data)) });
      }
      if (!db.isInTransaction()) return;
      const next = await later.next();
      if (next.done) break;
      request = next.value;
    }
    beforeUse();
    await db.exec('ROLLBACK');
  }

  const server = createServer({ allowHalfOpen: true }, async (socket) => {
    clients.add(socket.on('error', () => {}));
    const requests = requestsOf(socket);
    let isLease = false;
    for await (const request of requests) {
      if (request[0]?.[0] === 0 && request[0].length === SSL_REQUEST_LENGTH) {
        isLease = true;
        leases += 1;
        socket.write('N');
      } else {
        await session(() => (socket.destroyed ? undefined : takeTurn(socket, request, requests)));
      }
    }
    clients.delete(socket);
    if (isLease) endLease(socket);
    else socket.destroy();
  });
  await once(server.listen(path), 'listening');
  if (process.connected) process.once('disconnect', () => endLease());
  else endLease();
  await report({ socket: path });

  await stopped;
  server.close();
  for (const socket of clients) socket.destroy();
  // Wait for a transaction that was cut off to be rolled back.
  await session(() => {});
}

/** A client's messages, grouped into requests. A request that a dying client sent only in part never runs. */
async function* requestsOf(socket: Socket): AsyncGenerator<Buffer[]> {
  let messages: Buffer[] = [];
  let chunks: Buffer[] = [];
  let [buffered, needed] = [0, 5];
  try {
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      chunks.push(chunk);
      buffered += chunk.length;
      if (buffered < needed) continue;
      let bytes = Buffer.concat(chunks);
      for (needed = lengthOfNext(bytes); bytes.length >= needed; needed = lengthOfNext(bytes)) {
        const message = bytes.subarray(0, needed);
        bytes = bytes.subarray(needed);
        messages.push(message);
        if (!REQUEST_ENDS.includes(message.readUInt8(0))) continue;
        yield messages;
        messages = [];
      }
      [chunks, buffered] = [[bytes], bytes.length];
    }
  } catch {
    // A reset connection is a client that has gone.
  }
}

/** The length of the message that these bytes begin, or of its header while that is incomplete. */
function lengthOfNext(bytes: Buffer): number {
  if (bytes.length < 5) return 5;
  return Math.max(5, bytes[0] === 0 ? bytes.readInt32BE(0) : 1 + bytes.readInt32BE(1));
}

await main(process.argv[2]).catch((error) =>
  report({ error: { name: error instanceof Error ? error.name : 'Error', message: messageOf(error) } }),
);
process.exit();

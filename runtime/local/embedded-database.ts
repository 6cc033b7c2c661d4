import { randomInt, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ConfigError } from '../../functions/errors.ts';
import { describeProcess, hasEnded, thisProcess } from './processes.ts';

/** A data folder opens only in the major version that made it. Raising this needs a migration of users' data. */
export const POSTGRES_MAJOR = '19';

export interface EmbeddedDatabase {
  close(): Promise<void>;
}

export const databaseFolder = (home: string) => join(home, 'database');

export const embeddedUrl = (socketFolder: string) =>
  `postgres://postgres@${encodeURIComponent(socketFolder)}:5432/postgres?sslmode=disable`;

async function openPostgres(dataDir: string | undefined) {
  const [{ PGlite }, { vector }] = await Promise.all([
    import('@electric-sql/pglite'),
    import('@electric-sql/pglite-pgvector'),
  ]);
  return PGlite.create({ dataDir, extensions: { vector } });
}

/**
 * Starts PGlite in this process and serves it on a socket in `socketFolder`, which only this user may enter.
 * Without a `home` it is an empty database in memory.
 */
export async function startEmbeddedDatabase(home: string | undefined, socketFolder: string): Promise<EmbeddedDatabase> {
  const unlock = home ? await lockFolder(join(home, 'lock'), `The embedded database in ${home}`) : () => {};
  try {
    const db = await openPostgres(home && (await ensureCreated(databaseFolder(home))));
    const { PGLiteSocketServer } = await import('@electric-sql/pglite-socket');
    const server = new PGLiteSocketServer({ db, path: join(socketFolder, '.s.PGSQL.5432'), maxConnections: 100 });
    await server.start();
    return {
      async close() {
        await server.stop();
        await db.close();
        unlock();
      },
    };
  } catch (error) {
    unlock();
    throw error;
  }
}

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

/** Long enough for a short command to finish, or for a first start to create the database. */
const LOCK_TIMEOUT_MS = 8000;

/**
 * Takes a lock that ends with this process, however that ends, and returns the function that releases it.
 *
 * Each contender leaves its name and then looks for others. Of two, at least one sees the other and steps back, so
 * no stale lock ever has to be broken, which is where a single lock file has its race.
 */
async function lockFolder(folder: string, what: string): Promise<() => void> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const own = `${thisProcess}+${randomUUID()}`;
  const remove = (name: string) => rmSync(join(folder, name), { force: true });
  for (const deadline = Date.now() + LOCK_TIMEOUT_MS; ; await setTimeout(randomInt(50, 250))) {
    writeFileSync(join(folder, own), `pressrun ${process.argv[2] ?? ''}`.trim());
    const others = readdirSync(folder).filter((name) => name !== own && name.includes('+'));
    others.filter(hasEnded).forEach(remove);
    const holder = others.find((name) => !hasEnded(name));
    if (holder === undefined) return () => remove(own);
    remove(own);
    if (Date.now() < deadline) continue;
    throw new Error(
      `${what} is in use by \`${commandOf(join(folder, holder))}\` (${describeProcess(holder)}). Wait for it to end, ` +
        `or use a Postgres server through DATABASE_URL. If that process is gone, delete ${folder}.`,
    );
  }
}

function commandOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return 'pressrun';
  }
}

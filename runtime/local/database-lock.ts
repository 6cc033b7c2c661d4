// The lock that lets one process open the embedded database's folder. It ends with that process, however that ends.
//
// Each contender writes a file named after its process, and then looks for others. Of two contenders, at least one
// sees the other and steps back. So a stale lock never has to be broken, which is where a single lock file has a race.
// Earlier releases take the same lock, and write their command's name in the file where a server writes its socket.
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../functions/errors.ts';
import { describeProcess, hasEnded, isOnThisComputer, thisProcess } from './processes.ts';

const SERVER_PREFIX = 'pressrun database at ';

export const databaseFolder = (home: string) => join(home, 'database');
export const lockFolderOf = (home: string) => join(home, 'lock');

/** Takes the lock for the server that will listen at `socket`. Undefined if another process has it, or wants it too. */
export function lockDatabase(home: string, socket: string) {
  const folder = lockFolderOf(home);
  const own = `${thisProcess}+${randomUUID()}`;
  const remove = (name: string) => rmSync(join(folder, name), { force: true });
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, own), SERVER_PREFIX + socket);
  const others = contenders(home).filter((name) => name !== own);
  others.filter(hasEnded).forEach(remove);
  if (others.every(hasEnded)) return { isHeld: () => existsSync(join(folder, own)), release: () => remove(own) };
  remove(own);
  return undefined;
}

/** The live process that has the lock, with its socket if it is a server on this computer. */
export function lockHolder(home: string): { description: string; socket: string | undefined } | undefined {
  const name = contenders(home).find((contender) => !hasEnded(contender));
  const content = name && contentOf(home, name);
  if (name === undefined || content === undefined) return undefined;
  const isServer = content.startsWith(SERVER_PREFIX) && isOnThisComputer(name);
  return {
    description: `\`${content}\` (${describeProcess(name)})`,
    socket: isServer ? content.slice(SERVER_PREFIX.length) : undefined,
  };
}

/** Whether the server at `socket` still has the lock, whoever else is trying for it at this moment. */
export const serverHoldsLock = (home: string, socket: string) =>
  contenders(home).some((name) => contentOf(home, name) === SERVER_PREFIX + socket && !hasEnded(name));

const contentOf = (home: string, name: string) =>
  unlessMissing(() => readFileSync(join(lockFolderOf(home), name), 'utf8'));

const contenders = (home: string) =>
  (unlessMissing(() => readdirSync(lockFolderOf(home))) ?? []).filter((name) => name.includes('+'));

function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

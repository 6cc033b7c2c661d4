import { createWriteStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';

const isStandardInput = (path: string) => path === '-' || path === '/dev/stdin';

/** Does some work on paths in which `-` has become a copy of standard input, since an import reads each file twice. */
export async function withStandardInput<T>(paths: string[], work: (paths: string[]) => Promise<T>): Promise<T> {
  if (!paths.some(isStandardInput)) return work(paths);
  const folder = await mkdtemp(join(tmpdir(), 'pressrun-'));
  try {
    const copy = join(folder, 'standard input');
    await pipeline(process.stdin, createWriteStream(copy));
    return await work(paths.map((path) => (isStandardInput(path) ? copy : path)));
  } finally {
    await rm(folder, { recursive: true });
  }
}

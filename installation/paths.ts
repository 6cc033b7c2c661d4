import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

function findRoot(folder: string): string {
  if (existsSync(join(folder, 'state-machines'))) return folder;
  if (dirname(folder) === folder) throw new Error('This copy of pressrun is incomplete: reinstall it.');
  return findRoot(dirname(folder));
}

const root = findRoot(import.meta.dirname);

/** A path inside pressrun's own package, whether this code runs from its source or from a bundle. Read only. */
export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

/** A path in the user's cache, which holds only what can be made again, under the hash of what it was made from. */
export function cachePath(...parts: string[]): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'pressrun', ...parts);
}

/** The file of a head that ships with pressrun, for the default encoder or the multilingual one. */
export function shippedHead(name: 'topic' | 'sentiment' | 'entities', encoder?: 'multilingual'): string {
  // The tagger reads the default encoder, whichever the job's is.
  if (name === 'entities') return packagePath('models', 'tagger', 'entities.tagger');
  return packagePath('models', encoder ?? 'heads', `${name}.head`);
}

/** The file of the branch that the shipped heads read. */
export const shippedBranch = () => packagePath('models', 'heads', 'branch.onnx');

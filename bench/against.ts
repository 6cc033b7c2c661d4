import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cachePath, packagePath } from '../installation/paths.ts';
import { compareInTurns } from './in-turns.ts';

/** Two commits often differ by less than two runs of one commit do, so this takes many rounds. */
const ROUNDS = 11;

/** The news job at an earlier commit and at this checkout. */
export function againstBench(dataFolder: string, commit: string): Promise<void> {
  const variants = [{ name: commit, root: buildCommit(commit) }, { name: 'this checkout' }];
  return compareInTurns(dataFolder, variants, ROUNDS);
}

/** Installs and builds a commit of this repository in the cache, once, and returns its folder. */
function buildCommit(commit: string): string {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: packagePath(), maxBuffer: 2 ** 30 });
  const hash = String(git('rev-parse', '--verify', `${commit}^{commit}`)).trim();
  const root = cachePath('commits', hash);
  if (existsSync(join(root, 'dist/.fingerprint'))) return root;
  rmSync(root, { recursive: true, force: true });
  mkdirSync(root, { recursive: true });
  execFileSync('tar', ['-x', '-C', root], { input: git('archive', hash) });
  execFileSync(process.execPath, ['scripts/ready.mjs'], { cwd: root, stdio: ['ignore', 2, 2] });
  return root;
}

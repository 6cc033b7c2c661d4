import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachePath, packagePath } from '../../installation/paths.ts';

const COMMITS = { '0.2': 'f7bdd3f' };

/** A checkout of a release, installed and built in the user's cache on first use. It needs the git history. */
export function releasedCheckout(release) {
  const commit = COMMITS[release];
  const cwd = cachePath('releases', commit);
  const stamp = join(cwd, 'installed');
  if (!existsSync(stamp)) {
    process.stderr.write(`Installing pressrun ${release} into ${cwd}.\n`);
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd, { recursive: true });
    const input = execFileSync('git', ['archive', commit], { cwd: packagePath(), maxBuffer: 2 ** 30 });
    execFileSync('tar', ['-xf', '-'], { cwd, input });
    execFileSync(process.execPath, ['scripts/ready.mjs'], { cwd, stdio: ['ignore', 2, 2] });
    writeFileSync(stamp, '');
  }
  return cwd;
}

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachePath, packagePath } from '../../installation/paths.ts';

const LAST_RELEASE = 'f7bdd3f';

/** A checkout of the last release, installed and built in the user's cache on first use. It needs the git history. */
export function lastRelease() {
  const cwd = cachePath('releases', LAST_RELEASE);
  const stamp = join(cwd, 'installed');
  if (!existsSync(stamp)) {
    process.stderr.write(`Installing the release ${LAST_RELEASE} into ${cwd}.\n`);
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd, { recursive: true });
    const input = execFileSync('git', ['archive', LAST_RELEASE], { cwd: packagePath(), maxBuffer: 2 ** 30 });
    execFileSync('tar', ['-xf', '-'], { cwd, input });
    execFileSync(process.execPath, ['scripts/ready.mjs'], { cwd, stdio: ['ignore', 2, 2] });
    writeFileSync(stamp, '');
  }
  return cwd;
}

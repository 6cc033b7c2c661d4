import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachePath } from '../../installation/paths.ts';

const INSTALLERS = ['micromamba', 'mamba', 'conda'];

/**
 * The folder of the programs in some conda-forge packages, such as `postgresql=18`, installed on first use.
 * Root's go under /var/cache, because Postgres must run as another user, who cannot enter root's home.
 */
export function condaPrograms(...packages: string[]): string {
  const name = packages.join('+').replaceAll('=', '-');
  const folder = process.getuid?.() === 0 ? join('/var/cache/pressrun/conda', name) : cachePath('conda', name);
  const stamp = join(folder, 'installed');
  if (!existsSync(stamp)) {
    const installer = INSTALLERS.find((program) => spawnSync(program, ['--version']).status === 0);
    if (!installer) throw new Error(`Installing ${packages.join(' and ')} needs one of ${INSTALLERS.join(', ')}.`);
    process.stderr.write(`Installing ${packages.join(' and ')} from conda-forge into ${folder}.\n`);
    // An environment holds its own path, so it cannot be made elsewhere and renamed when it is whole.
    rmSync(folder, { recursive: true, force: true });
    const options = ['--yes', '--quiet', '--prefix', folder, '--override-channels', '--channel', 'conda-forge'];
    const { status } = spawnSync(installer, ['create', ...options, ...packages], { stdio: ['ignore', 2, 2] });
    if (status !== 0) throw new Error(`${installer} could not install ${packages.join(' and ')}.`);
    writeFileSync(stamp, '');
  }
  return join(folder, 'bin');
}

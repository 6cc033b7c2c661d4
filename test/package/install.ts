import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { packagePath } from '../../installation/paths.ts';

// `npm run` describes this checkout in variables, which a user's shell would not have.
const shell = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
);

/** Runs a program and returns its standard output. A failure throws, with all that it printed. */
export async function run(cwd, [program, ...args], env = {}) {
  const options = { cwd, env: { ...shell, ...env }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** The ways to get the package. Each leaves what it needs in `folder`, and returns what to give `npm install`. */
export const sources = {
  async tarball(folder) {
    const name = await run(packagePath(), ['npm', 'pack', '--silent', '--pack-destination', folder]);
    return join(folder, name.trim());
  },
  /** A repository of the files as they are now, committed or not. */
  async git(folder) {
    const repository = join(folder, 'repository');
    const files = await run(packagePath(), ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
    for (const file of files.split('\0').filter((name) => name && existsSync(packagePath(name)))) {
      cpSync(packagePath(file), join(repository, file));
    }
    const git = (...args) =>
      run(repository, ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args]);
    await git('init');
    await git('add', '.');
    await git('commit', '--no-gpg-sign', '--message', 'Snapshot');
    return `git+${pathToFileURL(repository)}`;
  },
};

/** Installs the package in an empty folder under `folder`, as a user with an empty cache of models would. */
export async function install(folder, source) {
  const project = join(folder, 'project');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  await run(project, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await source(folder)]);
  const installed = join(project, 'node_modules/pressrun');
  return {
    project,
    write: (name, content) => writeFileSync(join(project, name), content),
    run: (...command) =>
      run(project, command, {
        XDG_CACHE_HOME: join(folder, 'cache'),
        HF_HUB_CACHE: join(folder, 'hub'),
        HF_HUB_OFFLINE: '',
      }),
    /** When each of the package's own files and folders was last changed. */
    contents: () =>
      Object.fromEntries(
        ['.', ...readdirSync(installed, { recursive: true })].map((name) => [
          name,
          statSync(join(installed, name)).mtimeMs,
        ]),
      ),
  };
}

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { cachePath } from '../../installation/paths.ts';

/** The folder of an npm package, installed into the user's cache on first use. `build` stands for its install scripts. */
function cachedPackage(name, version, build = (_home) => {}) {
  const folder = cachePath('lambda-runtime', `${name}-${version}`);
  const home = join(folder, 'node_modules', name);
  const stamp = join(folder, 'installed');
  if (!existsSync(stamp)) {
    process.stderr.write(`Installing ${name} into ${folder}.\n`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, dependencies: { [name]: version } }));
    execFileSync('npm', ['install', '--ignore-scripts', '--loglevel=error'], { cwd: folder, stdio: ['ignore', 2, 2] });
    build(home);
    writeFileSync(stamp, '');
  }
  return home;
}

/** The folder of Node 24, which Lambda's `nodejs24.x` runs. */
export const node24 = () => cachedPackage(`node-linux-${process.arch}`, '24.23.0');

/** Node 24 and AWS's runtime interface client. Installing the client compiles its add-on, with cmake and C++. */
export function lambdaRuntime() {
  const node = node24();
  const client = cachedPackage('aws-lambda-ric', '4.0.2', (cwd) => {
    // The add-on is built against the headers that came with Node 24, which node-gyp would otherwise download.
    const PATH = [join(node, 'bin'), join(cwd, '../.bin'), process.env.PATH].join(delimiter);
    const env = { ...process.env, PATH, npm_config_nodedir: node };
    for (const script of ['preinstall', 'postinstall']) {
      execFileSync('sh', [`scripts/${script}.sh`], { cwd, env, stdio: 'pipe', maxBuffer: 2 ** 26 });
    }
  });
  return { node: join(node, 'bin/node'), client: join(client, 'index.mjs') };
}

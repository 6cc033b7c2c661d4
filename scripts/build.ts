import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import snappyBinary from '../functions/files/parquet/snappy-binary.ts';
import { requireBanner } from '../project/require-banner.ts';
import { notices } from './notices.ts';
import { unusedModules } from './unused-modules.ts';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');

/** Each becomes a folder of `dist/functions`, which is both a Lambda asset and what the laptop's processes load. */
const FUNCTIONS = ['control', 'execute', 'admin'];
const EXPORTS = ['index.ts', 'cdk.ts', 'run.ts'];
const PROGRAMS = [
  ...EXPORTS,
  'cli/main.ts',
  'models/hub/download.ts',
  'models/compare-precisions.ts',
  'runtime/local/function-host.ts',
  'runtime/local/embedded-server.ts',
  'infra/app.ts',
  'infra/assemble.ts',
];
const SOURCES = [
  ...EXPORTS,
  'cli',
  'functions',
  'infra',
  'installation',
  'models',
  'project',
  'runtime',
  'scripts',
  'state-machines',
];

const embedSnappy: Plugin = {
  name: 'embed-snappy',
  setup: ({ onLoad }) => onLoad({ filter: /snappy-binary\.ts$/ }, () => ({ contents: snappyBinary, loader: 'binary' })),
};

/** The language detector's 50,000 n-grams are written as code. As JSON they load four times as fast, with 50 MB less memory. */
const ngramsAsJson: Plugin = {
  name: 'ngrams-as-json',
  setup: ({ onLoad }) =>
    onLoad({ filter: /[\\/]eld[\\/]src[\\/]ngrams[\\/]/ }, async ({ path }) => {
      const { ngramsData } = await import(pathToFileURL(path).href);
      return { contents: `export const ngramsData = JSON.parse(${JSON.stringify(JSON.stringify(ngramsData))});` };
    }),
};

const shared = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  mainFields: ['module', 'main'],
  // A dynamic import becomes a file of its own, which a process that does not need it never reads.
  splitting: true,
  chunkNames: 'chunks/[name]-[hash]',
  // Names stay as they are, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  charset: 'utf8',
  lineLimit: 200,
  logLevel: 'error',
  metafile: true,
  banner: requireBanner,
  plugins: [unusedModules, embedSnappy, ngramsAsJson],
} satisfies BuildOptions;

/** This holds the control and admin functions under 5 MB. It slows down code that makes closures, to set their names. */
const smaller = { minifyIdentifiers: true, keepNames: true } satisfies BuildOptions;

function filesUnder(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((name) => filesUnder(join(path, name)));
}

function fingerprint(): string {
  const hash = createHash('sha256');
  const files = [...SOURCES, 'package-lock.json'].flatMap((source) => filesUnder(join(root, source)));
  for (const file of files) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

const stamp = join(dist, '.fingerprint');
const current = fingerprint();

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== current) {
  rmSync(dist, { recursive: true, force: true });
  const results = await Promise.all([
    ...FUNCTIONS.map((name) =>
      build({
        ...shared,
        ...(name === 'execute' ? {} : smaller),
        entryPoints: { index: `functions/handlers/${name}.ts` },
        outdir: join(dist, 'functions', name),
        outExtension: { '.js': '.mjs' },
        external: ['onnxruntime-node', 'pg-native'],
      }),
    ),
    build({
      ...shared,
      entryPoints: PROGRAMS,
      outbase: root,
      outdir: dist,
      // These carry binaries or data beside their code, or must be the very copy that the user's CDK app has.
      external: ['onnxruntime-node', 'pg-native', '@electric-sql/*', 'esbuild', 'aws-cdk-lib', 'constructs'],
    }),
    build({
      absWorkingDir: root,
      entryPoints: ['app.tsx', 'app.css', 'index.html', 'icon.svg'].map((file) => `cli/ui/page/${file}`),
      outdir: join(dist, 'ui'),
      loader: { '.html': 'copy', '.svg': 'copy' },
      bundle: true,
      format: 'esm',
      minify: true,
      logLevel: 'error',
      metafile: true,
    }),
  ]);
  const metafiles = results.map(({ metafile }) => metafile);
  writeFileSync(join(dist, 'THIRD-PARTY-NOTICES.txt'), notices(root, metafiles));
  (await import('./declarations.ts')).writeDeclarations(root, 'index.ts', dist);
  chmodSync(join(dist, 'cli/main.js'), 0o755);
  writeFileSync(stamp, current);
}

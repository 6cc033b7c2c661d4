// Builds the three Lambda assets. Each is a bundle from dist/functions, the manifest, and only the models and steps that
// its functions load.
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { Code } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { ConfigError } from '../functions/errors.ts';
import { modelNames, usesEncoder } from '../functions/job/job.ts';
import type { Manifest } from '../functions/job/manifest.ts';
import { packagePath } from '../installation/paths.ts';
import { loadConfig } from '../project/config.ts';
import { buildManifest } from '../project/manifest.ts';
import type { Settings } from './settings.ts';

export const MANIFEST_FILE = 'manifest.json';
const LAMBDA_MAX_BYTES = 250 * 2 ** 20;

export type Bundle = 'control' | 'execute' | 'admin';

/** The bundles that need each kind of file. Executors get their models from the work store, as Check pinned them. */
const NEEDED_BY = { model: ['control', 'admin'], encoder: ['execute'], code: ['execute'] } satisfies Record<
  string,
  Bundle[]
>;

/** What a deployment ships: the manifest, and the files of each asset by their path in it. */
export interface AssetPlan {
  manifest: Manifest;
  files: Record<Bundle, Map<string, string>>;
}

/** Resolves the configuration, compiling the encoder if need be. Nothing is copied yet. */
export function planAssets({ config, concurrency }: Settings): AssetPlan {
  const bundle = (name: Bundle) => new Map([['.', packagePath('dist/functions', name)]]);
  const files = { control: bundle('control'), execute: bundle('execute'), admin: bundle('admin') };
  const places = new Map<string, string>();
  const manifest = buildManifest(loadConfig(config), {
    env: process.env,
    concurrency,
    place(source, kind) {
      const path = places.get(source) ?? `${kind}/${places.size + 1}-${basename(source)}`;
      places.set(source, path);
      for (const name of NEEDED_BY[kind]) files[name].set(path, source);
      return path;
    },
  });
  if (manifest.jobs.some(usesEncoder) && manifest.encoder && 'error' in manifest.encoder.compiled) {
    throw new ConfigError(`The encoder cannot be deployed: ${manifest.encoder.compiled.error}`);
  }
  const inProcess = manifest.jobs.some((job) => usesEncoder(job) || modelNames(job).length > 0);
  if (inProcess) for (const [path, source] of onnxRuntimeFiles()) files.execute.set(path, source);
  return { manifest, files };
}

/** ONNX Runtime's package holds every platform's binary, so Lambda's is there wherever this runs. */
function onnxRuntimeFiles(): [string, string][] {
  const main = createRequire(packagePath('package.json')).resolve('onnxruntime-node');
  const node = join(main, '../..');
  const common = join(createRequire(main).resolve('onnxruntime-common'), '../../..');
  const from = (name: string, root: string, ...paths: string[]) =>
    paths.map((path): [string, string] => [`node_modules/${name}/${path}`, join(root, path)]);
  // Named one by one, because the install script may have put CUDA libraries beside them.
  const binaries = ['libonnxruntime.so.1', 'onnxruntime_binding.node'].map((name) => `bin/napi-v6/linux/x64/${name}`);
  return [
    ...from('onnxruntime-node', node, 'package.json', 'dist', ...binaries),
    ...from('onnxruntime-common', common, 'package.json', 'dist/cjs'),
  ];
}

/** Lays out the assets in a temporary folder for `use`, which must make the functions: CDK copies an asset then. */
export function withAssets<T>(scope: Construct, plan: AssetPlan, use: (code: (bundle: Bundle) => Code) => T): T {
  const root = mkdtempSync(join(tmpdir(), 'pressrun-assets-'));
  try {
    return use((bundle) => {
      const folder = join(root, bundle);
      if (!existsSync(folder)) writeAsset(plan, bundle, folder);
      return Code.fromAsset(folder);
    });
  } finally {
    // With `--no-staging` CDK copies nothing, and the assembly points here.
    if (!scope.node.tryGetContext('aws:cdk:disable-asset-staging')) rmSync(root, { recursive: true, force: true });
  }
}

function writeAsset({ manifest, files }: AssetPlan, bundle: Bundle, folder: string): void {
  let bytes = 0;
  for (const [path, source] of files[bundle]) bytes += copyReadable(source, join(folder, path));
  if (bytes > LAMBDA_MAX_BYTES) {
    const size = `${Math.ceil(bytes / 2 ** 20)} MB, and Lambda takes 250`;
    const advice =
      bundle === 'execute'
        ? 'Use a smaller encoder.'
        : 'Keep heads and ONNX text models in S3. For a Hugging Face classifier, use an int8 ONNX export or an endpoint.';
    throw new ConfigError(`The ${bundle} function would be ${size}. ${advice}`);
  }
  writeFileSync(join(folder, MANIFEST_FILE), JSON.stringify(manifest));
  chmodSync(join(folder, MANIFEST_FILE), 0o644);
}

/** Copies a file or folder and returns its size. A zip keeps modes, and Lambda's user is not the files' owner. */
function copyReadable(source: string, target: string): number {
  const stats = statSync(source);
  if (stats.isDirectory()) {
    return readdirSync(source).reduce((sum, name) => sum + copyReadable(join(source, name), join(target, name)), 0);
  }
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(source, target);
  chmodSync(target, 0o644);
  return stats.size;
}

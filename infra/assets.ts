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
import type { Precision } from '../models/encoder/source.ts';
import { loadConfig } from '../project/config.ts';
import { buildManifest } from '../project/manifest.ts';
import type { Settings } from './settings.ts';

export const MANIFEST_FILE = 'manifest.json';

export type Bundle = 'control' | 'execute' | 'admin';

/** The bundles that need each kind of file. Executors get their models from the work store, as Check pinned them. */
const NEEDED_BY = { model: ['control', 'admin'], encoder: ['execute'], code: ['execute'] } satisfies Record<
  string,
  Bundle[]
>;

/** A file or folder that ships with the functions. */
export interface ShippedFile {
  source: string;
  kind: keyof typeof NEEDED_BY;
}

/** What a deployment ships: the manifest, and the files of each asset by their path in it. */
export interface AssetPlan {
  manifest: Manifest;
  files: Record<Bundle, Map<string, string>>;
  /** The user's models and code, and the compiled encoders. */
  shipped: ShippedFile[];
  encoderPrecision: Precision;
}

/** Resolves the configuration, compiling the encoder if need be. Nothing is copied yet. */
export function planAssets({ config, concurrency }: Settings): AssetPlan {
  const bundle = (name: Bundle) => new Map([['.', packagePath('dist/functions', name)]]);
  const files = { control: bundle('control'), execute: bundle('execute'), admin: bundle('admin') };
  const places = new Map<string, string>();
  const shipped: ShippedFile[] = [];
  const loaded = loadConfig(config);
  const manifest = buildManifest(loaded, {
    env: process.env,
    concurrency,
    place(source, kind) {
      const path = places.get(source) ?? `${kind}/${places.size + 1}-${basename(source)}`;
      if (!places.has(source)) shipped.push({ source, kind });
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
  return { manifest, files, shipped, encoderPrecision: loaded.encoder.precision };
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
  for (const [path, source] of files[bundle]) copyReadable(source, join(folder, path));
  writeFileSync(join(folder, MANIFEST_FILE), JSON.stringify(manifest));
  chmodSync(join(folder, MANIFEST_FILE), 0o644);
}

/** Copies a file or folder. A zip keeps modes, and Lambda's user is not the files' owner. */
function copyReadable(source: string, target: string): void {
  if (statSync(source).isDirectory()) {
    for (const name of readdirSync(source)) copyReadable(join(source, name), join(target, name));
    return;
  }
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(source, target);
  chmodSync(target, 0o644);
}

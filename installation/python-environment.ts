import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { cachePath } from './paths.ts';

/** The release that the requirements were resolved for. */
const PYTHON = 'python3.11';

/** Keeps the Python libraries from calling home, and from looking for a model hub or a cloud. */
const OFFLINE = {
  HF_HUB_OFFLINE: '1',
  HF_HUB_DISABLE_TELEMETRY: '1',
  MLFLOW_DISABLE_TELEMETRY: 'true',
  MLFLOW_MODEL_CATALOG_URI: '',
  ORT_DISABLE_TELEMETRY: '1',
  AWS_EC2_METADATA_DISABLED: 'true',
  DO_NOT_TRACK: '1',
};

export interface PythonEnvironment {
  /** The path of one of its programs, such as `python`. */
  program(name: string): string;
  /** Variables to run its programs with. */
  env: Record<string, string>;
}

/**
 * A virtual environment with these pinned requirements and nothing else, installed on first use. It lives in the user's
 * cache under the requirements' hash, so every checkout shares it and a changed pin gets a new one.
 */
export function pythonEnvironment(requirements: string): PythonEnvironment {
  const hash = createHash('sha256').update(PYTHON).update(readFileSync(requirements)).digest('hex');
  const folder = cachePath('python', hash.slice(0, 16));
  const bin = join(folder, 'bin');
  const stamp = join(folder, 'installed');

  if (!existsSync(stamp)) {
    process.stderr.write(`Installing ${requirements} into ${folder}. This takes a few minutes, once.\n`);
    // A virtual environment holds its own path, so it cannot be made elsewhere and renamed when it is whole.
    rmSync(folder, { recursive: true, force: true });
    run(PYTHON, '-m', 'venv', folder);
    run(join(bin, 'pip'), 'install', '--quiet', '--no-compile', '--no-deps', '--requirement', requirements);
    writeFileSync(stamp, '');
  }
  return {
    program: (name) => join(bin, name),
    env: {
      ...OFFLINE,
      VIRTUAL_ENV: folder,
      PATH: bin + delimiter + process.env.PATH,
      // Nothing was compiled at install. Unless bytecode is kept, every start would compile PyTorch again.
      PYTHONDONTWRITEBYTECODE: '',
    },
  };
}

function run(program: string, ...args: string[]): void {
  try {
    execFileSync(program, args, { stdio: ['ignore', 2, 2] });
  } catch (cause) {
    throw new Error(`Could not make the Python environment, which needs ${PYTHON} with venv on the PATH.`, { cause });
  }
}

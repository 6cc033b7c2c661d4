import { execFileSync } from 'node:child_process';
import { packagePath } from '../../installation/paths.ts';
import { pythonEnvironment } from '../../installation/python-environment.ts';

export const taggerScript = (name: string) => packagePath('models', 'tagger', 'python', name);

/** Runs one of the scripts beside this file, on one thread. It may fetch the teacher from the Hugging Face hub. */
export function runPython(script: string, ...args: string[]): void {
  const { program, env } = pythonEnvironment(taggerScript('requirements.txt'));
  // Unless it is told to keep them, glibc hands each large tensor's pages back to the kernel at every step.
  const memory = { MALLOC_TRIM_THRESHOLD_: '1000000000', MALLOC_MMAP_THRESHOLD_: '1000000000' };
  execFileSync(program('python'), [taggerScript(script), ...args], {
    env: { ...process.env, ...env, ...memory, HF_HUB_OFFLINE: process.env.HF_HUB_OFFLINE, OMP_NUM_THREADS: '1' },
    stdio: ['ignore', 2, 2],
  });
}

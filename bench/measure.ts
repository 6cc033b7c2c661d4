import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { packagePath } from '../installation/paths.ts';

const SAMPLE_MS = 200;

export interface Measurement {
  /** From the command's start to its end. */
  seconds: number;
  stdout: string;
  /** The highest sum of resident memory over its processes, sampled five times a second. Linux only. */
  treeMb: number;
  /** Each process's own high-water mark, as last seen. */
  processes: { role: 'command' | 'control' | 'executor' | 'other'; peakMb: number }[];
}

export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

/** Lists a process and its descendants. Each parent is read once, so that sampling takes little from what is measured. */
export function treeOf(root: string): () => string[] {
  let parents = new Map<string, string | undefined>();
  const parentOf = (pid: string) => parents.get(pid) ?? /\) . (\d+)/.exec(readProc(`${pid}/stat`))?.[1];
  return () => {
    const pids = existsSync('/proc') ? readdirSync('/proc').filter((name) => /^\d+$/.test(name)) : [];
    parents = new Map(pids.map((pid) => [pid, parentOf(pid)]));
    const tree = [root];
    for (const member of tree) tree.push(...pids.filter((pid) => parents.get(pid) === member));
    return tree;
  };
}

export function roleOf(pid: string): Measurement['processes'][number]['role'] {
  const command = readProc(`${pid}/cmdline`);
  return command.includes('/execute/') ? 'executor' : command.includes('/control/') ? 'control' : 'other';
}

interface MeasureOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** When to give the program up for hung. */
  timeoutMs?: number;
  /** Processes that work for the program without being its children. Their memory counts as its own. */
  servers?: number[];
}

/** Runs a program to its end, and throws unless it exits with 0. */
export async function measure(program: string, args: string[], options: MeasureOptions = {}): Promise<Measurement> {
  const started = performance.now();
  const child = spawn(program, args, {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: options.timeoutMs,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));

  const processes = new Map<string, Measurement['processes'][number]>();
  const tree = treeOf(String(child.pid));
  let treeMb = 0;
  const timer = setInterval(() => {
    let sum = 0;
    for (const pid of [...tree(), ...(options.servers ?? []).map(String)]) {
      const status = readProc(`${pid}/status`);
      const megabytes = (field: string) =>
        (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)?.[1] ?? 0) * 1024) / 1e6;
      if (megabytes('VmRSS') === 0) continue;
      sum += megabytes('VmRSS');
      processes.set(pid, { role: pid === String(child.pid) ? 'command' : roleOf(pid), peakMb: megabytes('VmHWM') });
    }
    treeMb = Math.max(treeMb, sum);
  }, SAMPLE_MS);

  const [code] = await once(child, 'close').finally(() => clearInterval(timer));
  if (code !== 0) throw new Error(`${args.join(' ')} exited with ${code}:\n${output.stderr.slice(-2000)}`);
  return {
    seconds: (performance.now() - started) / 1000,
    stdout: output.stdout,
    treeMb,
    processes: [...processes.values()],
  };
}

/** Measures the built command. */
export function measurePressrun(args: string[], options: MeasureOptions & { cwd: string }): Promise<Measurement> {
  return measure(process.execPath, [packagePath('dist/cli/main.js'), ...args], {
    ...options,
    env: { PRESSRUN_HOME: '', ...options.env },
  });
}

/** The peak of the largest process in each role, such as `command 90 MB, executor 210 MB`. */
export function peaksByRole(...measurements: Measurement[]): string {
  const peaks = new Map<string, number>();
  for (const { role, peakMb } of measurements.flatMap(({ processes }) => processes))
    peaks.set(role, Math.max(peakMb, peaks.get(role) ?? 0));
  return [...peaks].map(([role, peak]) => `${role} ${peak.toFixed(0)} MB`).join(', ');
}

/** The order of a round, counted from 1. Every other is reversed, so that a machine whose speed drifts favours nobody. */
export const orderOfRound = <T>(entrants: T[], round: number) => (round % 2 === 1 ? entrants : entrants.toReversed());

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1);
  return middle.reduce((sum, value) => sum + value, 0) / middle.length;
}

import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { errorCode } from '../../functions/errors.ts';

/** When a process started, in the kernel's own terms. Empty where there is no /proc, and `gone` for a zombie. */
function startOf(pid: number): string {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? 'gone' : (fields[19] ?? '');
  } catch {
    return '';
  }
}

/** Names this process among all that have ever run: a process id alone is used again. */
export const thisProcess = [encodeURIComponent(hostname()), process.pid, startOf(process.pid)].join('+');

export const isOnThisComputer = (name: string) => thisProcess.startsWith(`${name.split('+')[0]}+`);

export function describeProcess(name: string): string {
  const [host = '', pid] = name.split('+');
  return isOnThisComputer(name) ? `process ${pid}` : `process ${pid} on ${decodeURIComponent(host)}`;
}

/** Whether a process is known to have ended. Nothing is known of those on another computer. */
export function hasEnded(name: string): boolean {
  const [, pid, start] = name.split('+');
  if (!isOnThisComputer(name)) return false;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (errorCode(error) === 'ESRCH') return true;
  }
  const now = startOf(Number(pid));
  return now !== '' && now !== start;
}

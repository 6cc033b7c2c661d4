import { isUsageError } from '../functions/errors.ts';
import type { RunSummary } from '../functions/history/records.ts';
import type { ExecutionInput } from '../functions/run/state.ts';
import type { Runtime } from '../runtime/runtime.ts';
import { summaryJson } from '../runtime/runtime.ts';
import { counted, note, print, printJson } from './output.ts';
import { progressDisplay } from './progress.ts';
import { printSummary } from './summary.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm and npx forward the signal that the terminal has already sent, so only a later signal forces an exit. */
const ECHO_MS = 2000;

/** Runs an execution for a user: shows its progress and summaries, stops it on Ctrl-C, and returns the exit code. */
export async function followExecution(runtime: Runtime, input: ExecutionInput, json: boolean): Promise<number> {
  const display = progressDisplay();
  let [exitCode, shown] = [0, 0];
  const stop = stopOnSignal(() => {
    display.clear();
    note('Stopping. What is not finished stays to be done.');
    exitCode ||= 1;
  });

  function ended(summary: RunSummary): void {
    display.clear();
    if (json) printJson(summaryJson(summary));
    else if (summary.batches > 0 || !summary.error) {
      if (shown++ > 0) print('');
      printSummary(summary);
    }
    for (const line of problemLines(summary)) note(line);
    if (summary.status !== 'succeeded') exitCode = Math.max(exitCode, isUsageError(summary.error?.name ?? '') ? 2 : 1);
  }

  try {
    await runtime.execute(
      input,
      { progress: (run) => stop.signal.aborted || display.progress(run), ended },
      stop.signal,
    );
  } finally {
    display.clear();
  }
  return exitCode;
}

/** Aborts on Ctrl-C or SIGTERM, after calling `onStop`. A later signal ends the process at once. */
export function stopOnSignal(onStop: () => void): AbortController {
  const stop = new AbortController();
  let stoppedAt = 0;
  function interrupt(): void {
    if (stop.signal.aborted) {
      if (Date.now() - stoppedAt > ECHO_MS) process.exit(1);
      return;
    }
    stoppedAt = Date.now();
    onStop();
    stop.abort();
  }
  for (const signal of SIGNALS) process.on(signal, interrupt);
  return stop;
}

export function problemLines({ job, warnings, error, reasons, failed, deferred }: RunSummary): string[] {
  const lines = warnings.map((warning) => `Warning: ${warning}`);
  if (error) return [...lines, `pressrun: ${error.message}`];
  const first = (kind: string) => reasons.find((reason) => reason.kind === kind)?.reason;
  if (deferred > 0)
    lines.push(`pressrun: ${counted(deferred, 'row')} of ${job} must wait for the next run: ${first('deferred')}`);
  if (failed > deferred) {
    lines.push(`pressrun: ${counted(failed - deferred, 'row')} of ${job} failed: ${first('failed')}`);
  }
  return lines;
}

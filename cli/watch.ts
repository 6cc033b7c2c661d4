import { ConfigError } from '../functions/errors.ts';
import type { RunSummary } from '../functions/history/records.ts';
import type { ExecutionInput } from '../functions/run/state.ts';
import { type Runtime, summaryJson } from '../runtime/runtime.ts';
import { problemLines, stopOnSignal } from './follow.ts';
import { counted, formatDuration, formatNumber, note, print, printJson } from './output.ts';
import { progressDisplay } from './progress.ts';

/** Warnings that quote a count differ from run to run, and must not pile up for ever. */
const REMEMBERED_WARNINGS = 100;

/** `run --watch`. Its output is a log: a line for each run, and each warning once. Being stopped is its normal end. */
export async function followWatch(runtime: Runtime, input: ExecutionInput, json: boolean): Promise<void> {
  if (!runtime.watch) throw new ConfigError('--watch is for this computer. A stack runs its jobs on its schedule.');
  const display = progressDisplay();
  const stop = stopOnSignal(() => display.clear());
  const said = new Set<string>();
  function warn(warnings: string[]): void {
    if (said.size > REMEMBERED_WARNINGS) said.clear();
    for (const warning of warnings.filter((each) => !said.has(each))) {
      said.add(warning);
      note(`Warning: ${warning}`);
    }
  }

  await runtime.watch(
    input,
    {
      started(warnings) {
        warn(warnings);
        note(`Watching ${[input.job].flat().join(', ')} for new and edited rows. Ctrl-C stops.`);
      },
      reportError: (message) =>
        note(message === undefined ? 'Watching again.' : `pressrun: ${message} (It will keep trying.)`),
      progress(run) {
        // In a log, a line of progress before every small run would only double its length.
        if (process.stderr.isTTY && !stop.signal.aborted) display.progress(run);
      },
      ended(summary) {
        display.clear();
        if (json) printJson(summaryJson(summary));
        else print(logLine(summary));
        warn(summary.warnings);
        for (const line of stop.signal.aborted ? [] : problemLines({ ...summary, warnings: [] })) note(line);
      },
    },
    stop.signal,
  );
}

function logLine({ startedAt, job, processed, skipped, failed, postponed, seconds }: RunSummary): string {
  const others = Object.entries({ skipped, failed, postponed }).filter(([, rows]) => rows > 0);
  const counts = [
    `${counted(processed, 'row')} processed`,
    ...others.map(([kind, rows]) => `${formatNumber(rows)} ${kind}`),
  ];
  return `${startedAt.slice(0, 19)}Z ${job}: ${counts.join(', ')} in ${formatDuration(seconds)}`;
}

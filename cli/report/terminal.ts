import type { RunRecord } from '../../functions/history/records.ts';
import { summaryJson } from '../../runtime/runtime.ts';
import { formatDollars } from '../cost.ts';
import { columns, counted, formatDuration, formatNumber, print, printHeading } from '../output.ts';
import { printSection, printSummary } from '../summary.ts';
import { costLines, formatTime, type RunDetail, rowsDone, STAGES, WAVE_HEADINGS, waveFigures } from './run-detail.ts';

const MAX_LINES = 20;

/** A run as `--json` gives it. */
export function runJson(run: RunRecord) {
  if (run.status !== 'running') return summaryJson(run);
  const { version: _version, ...progress } = run;
  return progress;
}

export function detailJson({ run, done, batches, executors, retries, cost }: RunDetail) {
  return {
    ...runJson(run),
    ...(run.status === 'running' && { done }),
    executors,
    retries,
    estimatedDollars: cost,
    timeline: batches,
  };
}

export function printRuns(runs: RunRecord[]): void {
  const rows = runs.map((run) => [
    run.runId,
    run.refresh ? `${run.job} (refresh)` : run.job,
    run.status,
    formatTime(run.startedAt),
    run.status === 'running' ? '' : formatDuration(run.seconds),
    run.processed,
    run.skipped,
    run.failed,
  ]);
  const [heading = '', ...lines] = columns([
    ['Run', 'Job', 'Status', 'Started', 'Time', 'Processed', 'Skipped', 'Failed'],
    ...rows,
  ]);
  printHeading(heading);
  print(...lines);
}

export function printRun(detail: RunDetail): void {
  const { run, waves, batches, executors, retries, error, cost } = detail;
  if (run.status === 'running') printUnended(detail);
  else printSummary(run);
  printSection('Error', error ? [`  ${error.name}: ${error.message}`] : []);
  printSection(
    'Warnings',
    run.warnings.map((warning) => `  ${warning}`),
  );
  printSection(`Run ${run.runId}`, [
    `  Started ${formatTime(run.startedAt)}`,
    `  ${counted(detail.waveCount, 'wave')}, ${counted(batches.length, 'batch', 'batches')} on ${counted(executors, 'executor')}, ${counted(retries, 'retry', 'retries')}`,
  ]);
  printSection('Waves', waves.length > 0 ? shortened(columns([WAVE_HEADINGS, ...waves.map(waveFigures)])) : []);
  printSection(
    'Batches with no result',
    shortened(
      batches.flatMap(({ batch, rows, error }) => (error ? `  batch ${batch}, ${counted(rows, 'row')}: ${error}` : [])),
    ),
  );
  printSection(
    'Time by stage',
    columns(STAGES.map(({ stage, name, does }) => [name, formatDuration(run.stages[stage] / 1000), does])),
  );
  printSection(`Estimated cost on AWS: ${formatDollars(cost.total)}`, [
    ...columns(costLines(detail).map(([service, dollars]) => [service, formatDollars(dollars)])),
    '  This leaves out the database, endpoints and logs.',
  ]);
}

function printUnended({ run, done }: RunDetail): void {
  const written = rowsDone(run);
  const ofAll = run.pending === null ? '' : ` of ${formatNumber(run.pending)}`;
  printHeading(
    done > written
      ? `${run.job} has not ended: about ${formatNumber(done)}${ofAll} rows are done, of which ${formatNumber(written)} are written.`
      : `${run.job} has not ended: ${counted(run.processed, 'row')} processed so far.`,
  );
}

function shortened(lines: string[]): string[] {
  if (lines.length <= MAX_LINES + 1) return lines;
  return [...lines.slice(0, MAX_LINES), `  and ${formatNumber(lines.length - MAX_LINES)} more; --json has every batch`];
}
